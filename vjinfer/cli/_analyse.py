"""The command `analyse`: its folder, what it prints, and its files."""

import textwrap
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import vjinfer as vj

from .._cores import using
from .._progress import phase
from ..model._settings import conditions_of
from ..posterior._measures import MEASURES
from ..posterior._reported import SPEED
from ..posterior._trips import Limits
from ..report._analysis import FIGURES, RESULTS, analysis_page, figures
from ..report._level_plots import TREND_COLUMNS, plot_trend
from ..report._sections import PLOTS
from ..report._style import png, svg
from ..tracks._coordinates import POSITION
from ..tracks._levels import levels_of
from ..tracks._tracks import treatments
from ..workflow._folder import PROGRESS, ResultsFolder
from ..workflow.analysis._result import by_replicate
from ..workflow.analysis._trends import check_trend
from . import _inputs
from ._outputs import (
    FIT_FILES,
    results,
    show,
    show_notes,
    show_recording,
    show_tracks,
    write,
    write_tables,
)
from ._repeat import Repeat, reading_again

_REPORT = "report.html"
_STILL = "without_runs_"  # before the names of the files of a second fit
FILES = (
    *("results.csv", "candidates.csv", "comparison.csv", "methods.txt"),
    *("persistence.csv", "time_above.csv", "replicates.csv"),
    *("trend.csv", "trend_band.csv", "trend.svg"),
    *(f"{name}.svg" for name in FIGURES),
    *FIT_FILES,
    *(_STILL + name for name in FIT_FILES if name != _REPORT),
)


def _show(analysis: "vj.Analysis") -> None:
    for note in analysis.notes:
        print("Note:", note)
    print(f"\n{textwrap.fill(analysis.verdict, 100, break_on_hyphens=False)}")
    if len(numbers := analysis.summary()):
        show(numbers.drop(columns=["sd", "rivals_differ"]))


def _tables(analysis: "vj.Analysis") -> dict[str, pd.DataFrame]:
    """Those that have rows. The results name the thresholds of each measured number."""
    results = analysis.summary()
    if is_measured := [name for name in results.index if name.partition("[")[0] in MEASURES]:
        for name in Limits._fields:
            results.loc[results.index.isin(is_measured), name] = getattr(analysis, name)
    tables = {
        "results.csv": results,
        "persistence.csv": analysis.persistence,
        "time_above.csv": analysis.time_above(),
        "replicates.csv": by_replicate(analysis),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _trends(analysis: "vj.Analysis", asked: Sequence[tuple[str, str]]) -> Iterator[pd.DataFrame]:
    """One that these results cannot give must not cost the user the rest."""
    for quantity, curve in asked:
        try:
            trend = analysis.trend(quantity, curve)
        except ValueError as error:
            print(f"Warning: there is no trend of {quantity}. {error}")
            continue
        print(f"The trend of {quantity}. {trend.attrs['verdict']}")
        show(trend[list(TREND_COLUMNS)])
        yield trend


def _write_trends(
    analysis: "vj.Analysis", trends: Sequence[pd.DataFrame], folder: ResultsFolder
) -> None:
    named = [{name: x.attrs[name] for name in ("quantity", "curve")} for x in trends]
    rows = [
        x[list(TREND_COLUMNS)]
        .rename_axis("parameter")
        .reset_index()
        .assign(**k, fits=x.attrs["fits"])
        for x, k in zip(trends, named, strict=True)
    ]
    bands = [pd.DataFrame(k | x.attrs["band"]) for x, k in zip(trends, named, strict=True)]
    tables = {"trend.csv": rows, "trend_band.csv": bands}
    write(folder, {name: pd.concat(each, ignore_index=True) for name, each in tables.items()})
    write(folder, {"trend.svg": svg(plot_trend(analysis, *trends))})


def _write(
    analysis: "vj.Analysis", folder: ResultsFolder, repeat: Repeat, trends: Sequence[pd.DataFrame]
) -> str:
    """Returns the command that repeats the fit, if there is one."""
    write(folder, {"candidates.csv": analysis.candidates} | _tables(analysis))
    command = ""
    if analysis.fit is not None:
        analysis.fit.save(folder.draft("fit.nc"), overwrite=True)
        write(folder, {"methods.txt": f"{analysis.methods}\n".encode()})
        write_tables(analysis.fit, folder)
        command = repeat.command(analysis)
    if analysis.fit_without_runs is not None:
        analysis.fit_without_runs.save(folder.draft(f"{_STILL}fit.nc"), overwrite=True)
        write_tables(analysis.fit_without_runs, folder, _STILL)
    if analysis.comparison is not None:
        write(folder, {"comparison.csv": analysis.comparison})
    if trends:
        _write_trends(analysis, trends, folder)
    with phase("Writing the report"):
        drawn = {}
        for name, figure in figures(analysis):
            if name in (*PLOTS, *RESULTS):
                drawn[name] = png(figure)
                figure.set_layout_engine("none")  # it has been laid out, which is half the work
            write(folder, {f"{name}.svg": svg(figure)})
        write(folder, {_REPORT: analysis_page(analysis, command, drawn, trends).encode()})
    return command


def analyse_into(
    folder: ResultsFolder,
    repeat: Repeat,
    tracks: "vj.Tracks",
    assay: str,
    options: Mapping[str, Any],
    scheduler: str | None = None,
    trends: Sequence[tuple[str, str]] = (),
) -> str:
    """Returns the command that repeats the fit, if there is one."""
    progress = folder.path / PROGRESS
    # Cargo may be fitted in the plane, and its projection onto a line then does not matter.
    relevant = treatments(tracks, on_the_line=assay != "cargo")
    held_back = [note for note in tracks.notes if note not in relevant]
    show_tracks(tracks, but=held_back)
    show_recording(tracks.time_unit, options)
    if progress.is_dir():
        print(f"Resuming in {folder.path}, from whatever there still applies.", flush=True)
    with _inputs.executor(scheduler) as executor:
        analysis = vj.analyse(tracks, assay, folder=progress, executor=executor, **options)
    if analysis.fit is None or analysis.fit.settings["coordinates"] == POSITION:
        show_notes(tracks, held_back)
    with using(options.get("cores")):
        _show(analysis)
        return _write(analysis, folder, repeat, list(_trends(analysis, trends)))


def point_to_the_results(folder: Path, command: str) -> None:
    if command:
        print(f"\nThis repeats the chosen fit:\n{command}\n")
    print(f"Results are in {folder}. Open {folder / _REPORT} for the checks and every track.")


def _pair(flag: str, text: str, default: str = "") -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not (name or default):
        raise ValueError(f"{flag} {text} lacks a condition; write CONDITION=LEVEL, as in low=10uM.")
    return name or default, value


def run(args: Namespace) -> None:
    options: dict[str, Any] = (
        _inputs.model(args) | _inputs.sampling(args) | {"priors": _inputs.priors(args.priors)}
    )
    if args.network:
        options |= _inputs.network(args.network, args.priors)[1]
    options |= {name: getattr(args, name) for name in ("thin", "paired", *Limits._fields)}
    options["levels"] = args.levels and dict(_pair("--levels", x) for x in args.levels)
    trends, tracks = [_pair("--trend", x, SPEED) for x in args.trend or ()], _inputs.unthinned(args)
    for _, curve in trends:
        check_trend(levels_of(conditions_of(tracks), options["levels"]), curve)
    with results(args, *FILES) as folder:
        repeat = Repeat(folder, reading_again(args, folder.path))
        command = analyse_into(folder, repeat, tracks, args.assay, options, args.scheduler, trends)
    point_to_the_results(folder.path, command)
