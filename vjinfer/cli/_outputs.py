"""What commands print and write."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import vjinfer as vj

from .._progress import phase
from ..tracks._statistics import describe
from ..workflow._files import atomic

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
    from ..report._tables import readable

    print(f"\n{readable(table).to_string(index=table.index.name is not None, index_names=False)}\n")


def show_tracks(tracks: "vj.Tracks") -> None:
    for name, fact in describe(tracks):
        print(f"{name:14}{fact}")
    for note in tracks.notes:
        print("Note:", note, flush=True)


def write(folder: Path, outputs: dict[str, "pd.DataFrame | Figure | bytes"]) -> None:
    """Tables and figures, into a folder that has been checked."""
    from ..report._style import png
    from ..report._tables import write_csv

    for name, content in outputs.items():
        with phase(f"Writing {name}"):
            if isinstance(content, pd.DataFrame):
                write_csv(content, folder / name, overwrite=True)
            else:
                with atomic(folder / name, overwrite=True) as draft:
                    draft.write_bytes(content if isinstance(content, bytes) else png(content))


def with_units(tracks: "vj.Tracks") -> pd.DataFrame:
    names = {"time": f"time ({tracks.time_unit})", "position": f"position ({tracks.length_unit})"}
    return tracks.to_dataframe().rename(columns=names)


def write_tables(result: "vj.Fit", folder: Path) -> None:
    """Those of `FIT_FILES` that follow from the fit, but for the report."""
    from ..report._tables import annotated
    from ..report._track_plots import states_png

    for name in ("contrasts.csv", "classes.csv"):  # an overwritten run may have left them
        (folder / name).unlink(missing_ok=True)
    if result.settings["classes"]:
        write(folder, {"classes.csv": result.classes()})
    if result.settings["differ"]:
        write(folder, {"contrasts.csv": annotated(result.contrasts())})
    write(
        folder,
        {"summary.csv": annotated(result.summary(per_track=True)), "states.csv": result.states()},
    )
    write(folder, {"segments.csv": result.segments(), "states.png": states_png(result)})
