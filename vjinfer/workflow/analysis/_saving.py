"""The files of an analysis in a folder of results, but for its report and pictures."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ...posterior._measures import MEASURES
from ...posterior._trips import Limits
from .._files import PathLike
from .._folder import Plan, ResultsFolder, results_folder, write
from .._napari import napari_files
from .._result import Fit
from .._saving import FIT_FILES, OF_EACH_FIT, tables_of
from . import _saved
from ._result import Analysis, fits_of, trends_of
from ._trends import TREND_COLUMNS

_WITHOUT_RUNS = "without_runs_"  # before the names of the files of a second fit
FITTED_TRACKS, FITTED_MODEL = "fitted_tracks.csv", "fitted_model.toml"
_FIGURES = (
    "tracks network checks prior_posterior chains states run_speeds run_lengths pauses msd time_above conditions "
    "filaments drift comparison trend"
)
# All that an analysis may have in its folder, so that none of an older one's stay beside it.
FILES = (
    *(
        "results.csv",
        "per_track.csv",
        "trips.csv",
        "time_above.csv",
        "replicates.csv",
        "methods.txt",
    ),
    *("persistence.csv", "candidates.csv", "comparison.csv", "trend.csv", "trend_band.csv"),
    *(FITTED_TRACKS, FITTED_MODEL, _saved.FILE),
    *(f"{name}.svg" for name in _FIGURES.split()),
    *(_WITHOUT_RUNS + name for name in OF_EACH_FIT),
    *FIT_FILES,
)


def with_prefixes(analysis: Analysis) -> Iterator[tuple[str, Fit]]:
    """Each fit, after what the names of its files begin with."""
    return zip(("", _WITHOUT_RUNS), fits_of(analysis), strict=False)


def _results(analysis: Analysis) -> pd.DataFrame:
    """With the thresholds of each measured number."""
    results = analysis.summary()
    if is_measured := [name for name in results.index if name.partition("[")[0] in MEASURES]:
        for name in Limits._fields:
            results.loc[results.index.isin(is_measured), name] = getattr(analysis, name)
    return results


def _trend_tables(trends: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    rows, bands = [], []
    for trend in trends:
        named = {name: trend.attrs[name] for name in ("quantity", "curve")}
        table = trend[list(TREND_COLUMNS)].rename_axis("parameter").reset_index()
        rows.append(table.assign(**named, fits=trend.attrs["fits"]))
        bands.append(pd.DataFrame(named | trend.attrs["band"]))
    tables = {"trend.csv": rows, "trend_band.csv": bands}
    return {name: pd.concat(each, ignore_index=True) for name, each in tables.items() if each}


def write_analysis(analysis: Analysis, folder: ResultsFolder) -> None:
    details = analysis._details
    _saved.write(analysis, folder.draft(_saved.FILE))
    tables = {
        "results.csv": _results(analysis),
        "per_track.csv": analysis.per_track(),
        "persistence.csv": analysis.persistence,
        "candidates.csv": analysis.candidates,
        "comparison.csv": analysis.comparison,
        "time_above.csv": analysis.time_above(),
        "replicates.csv": details.numbers.replicates,
    }
    write(folder, {name: x for name, x in tables.items() if x is not None and len(x)})
    write(folder, {"trips.csv": analysis.trips()} | _trend_tables(trends_of(analysis)))
    for prefix, fit in with_prefixes(analysis):
        fit.save(folder.draft(f"{prefix}fit.nc"), overwrite=True)
        write(folder, tables_of(fit, details.at_full_rate, prefix))
    write(folder, napari_files(fits_of(analysis), details.at_full_rate))
    if analysis.methods:
        write(folder, {"methods.txt": f"{analysis.methods}\n".encode()})


def _warn_of(set_aside: list[Path]) -> None:
    names = ", ".join(path.name for path in set_aside)
    warnings.warn(
        f"Moved to {set_aside[0].parent}, since they were in the way: {names}.", stacklevel=2
    )


def save(analysis: Analysis, target: PathLike, overwrite: bool) -> None:
    with results_folder(target, Plan("analyse", FILES, (), overwrite, _warn_of)) as folder:
        write_analysis(analysis, folder)
