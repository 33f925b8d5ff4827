"""What commands print and write."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import pandas as pd

import vjinfer as vj

from .._readable import readable
from ..process._recording import WHOLE_FRAME
from ..tracks._statistics import describe
from ..tracks._tracks import cautions_of
from ..tracks._units import rate_in, spell_rate, spell_time, time_in
from ..workflow._folder import Plan, ResultsFolder, result_file, results_folder
from ._inputs import files_read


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
