"""What commands print and write."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import vjinfer as vj

from .._progress import phase
from .._readable import readable
from ..process._recording import WHOLE_FRAME
from ..tracks._coordinates import AXES, POSITION
from ..tracks._statistics import describe
from ..tracks._tracks import cautions_of
from ..tracks._units import rate_in, spell_rate, spell_time, time_in
from ..workflow._files import atomic
from ..workflow._folder import Plan, ResultsFolder, result_file, results_folder
from ._inputs import files_read

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIT_FILES = (
    "fit.nc",
    "summary.csv",
    "states.csv",
    "segments.csv",
    "contrasts.csv",
    "classes.csv",
    "states.png",
    "report.html",
)


def show(table: pd.DataFrame) -> None:
    print(f"\n{readable(table).to_string(index=table.index.name is not None, index_names=False)}\n")


def show_notes(tracks: "vj.Tracks", notes: Sequence[str]) -> None:
    for note in notes:
        print("Warning:" if note in cautions_of(tracks) else "Note:", note, flush=True)


def show_tracks(tracks: "vj.Tracks", but: Sequence[str] = ()) -> None:
    for name, fact in describe(tracks):
        print(f"{name:14}{fact}")
    show_notes(tracks, [note for note in tracks.notes if note not in but])


def show_recording(unit: str, options: Mapping[str, Any]) -> None:
    """The times and rates that the user gave, as they are understood where times are in `unit`."""
    priors = options.get("priors") or {}
    for name in ("dt", "exposure"):
        given = options.get(name)
        for interval, value in (given if isinstance(given, Mapping) else {None: given}).items():
            where = (
                f" at {spell_time(time_in(unit, name, interval), unit)} a frame" if interval else ""
            )
            if value == WHOLE_FRAME:
                print(f"{name:14}the whole frame")
            elif value is not None:
                print(f"{name:14}{spell_time(time_in(unit, name, value), unit)}{where}")
    rate = priors.get("bleaching", options.get("bleaching"))
    if isinstance(rate, float | int | str):
        print(f"{'bleaching':14}{spell_rate(float(rate_in(unit, 'bleaching', rate)), unit)}")
    elif rate is not None:
        print(f"{'bleaching':14}a prior on its rate per {unit}")


def _show_set_aside(paths: list[Path]) -> None:
    print(
        f"Moved to {paths[0].parent}, since they were in the way and may hold changes of yours: "
        f"{', '.join(path.name for path in paths)}."
    )


def _plan(args: Namespace, names: Sequence[str]) -> Plan:
    return Plan(args.command, names, files_read(args), args.overwrite, _show_set_aside)


def results(args: Namespace, *names: str) -> AbstractContextManager[ResultsFolder]:
    """The folder of a command that may write these files."""
    return results_folder(args.out or None, _plan(args, names))


def single_result(args: Namespace, path: Path) -> AbstractContextManager[Path]:
    return result_file(path, _plan(args, [path.name]))


def write(folder: ResultsFolder, outputs: Mapping[str, "pd.DataFrame | Figure | bytes"]) -> None:
    from ..report._style import png
    from ..report._tables import write_csv

    for name, content in outputs.items():
        with phase(f"Writing {name}"):
            if isinstance(content, pd.DataFrame):
                write_csv(content, folder.draft(name), overwrite=True)
            else:
                with atomic(folder.draft(name), overwrite=True) as draft:
                    draft.write_bytes(content if isinstance(content, bytes) else png(content))


def with_units(tracks: "vj.Tracks") -> pd.DataFrame:
    names = {name: f"{name} ({tracks.length_unit})" for name in (POSITION, *AXES)}
    names["time"] = f"time ({tracks.time_unit})"
    return tracks.to_dataframe().rename(columns=names)


def write_tables(result: "vj.Fit", folder: ResultsFolder, prefix: str = "") -> None:
    """Those of `FIT_FILES` that follow from the fit, but for the report."""
    from ..report._tables import annotated
    from ..report._track_plots import states_png

    if result.settings["classes"]:
        write(folder, {f"{prefix}classes.csv": result.classes()})
    if result.settings["differ"]:
        write(folder, {f"{prefix}contrasts.csv": annotated(result.contrasts())})
    write(folder, {f"{prefix}summary.csv": annotated(result.summary(per_track=True))})
    write(
        folder, {f"{prefix}states.csv": result.states(), f"{prefix}segments.csv": result.segments()}
    )
    write(folder, {f"{prefix}states.png": states_png(result)})
