"""The command `analyse`: what it prints, and the pictures that it adds to a saved analysis."""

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
from ..posterior._reported import SPEED
from ..posterior._trips import Limits
from ..report._analysis import report_files
from ..tracks._coordinates import POSITION
from ..tracks._levels import levels_of
from ..tracks._tracks import treatments
from ..workflow._folder import PROGRESS, ResultsFolder, write
from ..workflow._saving import REPORT
from ..workflow.analysis._result import overview_of, showing_trends
from ..workflow.analysis._saving import FILES, write_analysis
from ..workflow.analysis._trends import TREND_COLUMNS, check_trend
from . import _inputs
from ._outputs import results, show, show_notes, show_recording, show_tracks
from ._repeat import repeating_command

_WIDTH = 100


def _as_text(table: pd.DataFrame) -> str:
    """With each title wrapped over its column."""
    columns = [["", *table.index], *([title, *map(str, cells)] for title, cells in table.items())]
    widths = [max(map(len, [*title.split(), *cells])) for title, *cells in columns]
    titles = [textwrap.wrap(x[0], max(width, 1)) for x, width in zip(columns, widths, strict=True)]
    lines = max(map(len, titles))
    padded = [
        [cell.ljust(width) for cell in (*[""] * (lines - len(title)), *title, *column[1:])]
        for title, column, width in zip(titles, columns, widths, strict=True)
    ]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def _show(analysis: "vj.Analysis") -> None:
    for note in analysis.notes:
        print("Note:", note)
    print(f"\n{textwrap.fill(analysis.verdict, _WIDTH, break_on_hyphens=False)}\n")
    shown = overview_of(analysis)
    print(_as_text(shown.main), *shown.main_notes, sep="\n")


def _shown_trends(
    analysis: "vj.Analysis", asked: Sequence[tuple[str, str]]
) -> Iterator[tuple[str, str]]:
    """One that these results cannot give must not cost the user the rest."""
    for quantity, curve in asked:
        try:
            trend = analysis.trend(quantity, curve)
        except ValueError as error:
            print(f"Warning: there is no trend of {quantity}. {error}")
            continue
        print(f"\nThe trend of {quantity}. {trend.attrs['verdict']}")
        show(trend[list(TREND_COLUMNS)])
        yield quantity, curve


def analyse_into(
    folder: ResultsFolder,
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
        analysis = showing_trends(analysis, tuple(_shown_trends(analysis, trends)))
        write_analysis(analysis, folder)
        with phase("Writing the report"):
            write(folder, report_files(analysis))
    return repeating_command(analysis, folder) if analysis.fit else ""


def point_to_the_results(folder: Path, command: str) -> None:
    if command:
        print(f"\nThis repeats the chosen fit:\n{command}\n")
    print(f"Results are in {folder}. Open {folder / REPORT} for all numbers and every track.")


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
        command = analyse_into(folder, tracks, args.assay, options, args.scheduler, trends)
    point_to_the_results(folder.path, command)
