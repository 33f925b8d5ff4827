"""The command `analyse`: its folder, what it prints, and its files."""

import textwrap
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import vjinfer as vj

from .._cores import using
from .._progress import phase
from ..posterior._measures import MEASURES
from ..posterior._trips import Limits
from ..report._analysis import FIGURES, RESULTS, analysis_page, figures
from ..report._sections import PLOTS
from ..report._style import png, svg
from ..tracks._coordinates import POSITION
from ..tracks._tracks import treatments
from ..workflow._folder import PROGRESS, ResultsFolder
from ..workflow.analysis._result import by_replicate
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


def _write(analysis: "vj.Analysis", folder: ResultsFolder, repeat: Repeat) -> str:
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
    with phase("Writing the report"):
        drawn = {}
        for name, figure in figures(analysis):
            if name in (*PLOTS, *RESULTS):
                drawn[name] = png(figure)
                figure.set_layout_engine("none")  # it has been laid out, which is half the work
            write(folder, {f"{name}.svg": svg(figure)})
        write(folder, {_REPORT: analysis_page(analysis, command, drawn).encode()})
    return command


def analyse_into(
    folder: ResultsFolder,
    repeat: Repeat,
    tracks: "vj.Tracks",
    assay: str,
    options: Mapping[str, Any],
    scheduler: str | None = None,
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
        return _write(analysis, folder, repeat)


def point_to_the_results(folder: Path, command: str) -> None:
    if command:
        print(f"\nThis repeats the chosen fit:\n{command}\n")
    print(f"Results are in {folder}. Open {folder / _REPORT} for the checks and every track.")


def run(args: Namespace) -> None:
    options: dict[str, Any] = (
        _inputs.model(args) | _inputs.sampling(args) | {"priors": _inputs.priors(args.priors)}
    )
    if args.network:
        options |= _inputs.network(args.network, args.priors)[1]
    options |= {name: getattr(args, name) for name in ("thin", *Limits._fields)}
    tracks = _inputs.unthinned(args)
    with results(args, *FILES) as folder:
        repeat = Repeat(folder, reading_again(args, folder.path))
        command = analyse_into(folder, repeat, tracks, args.assay, options, args.scheduler)
    point_to_the_results(folder.path, command)
