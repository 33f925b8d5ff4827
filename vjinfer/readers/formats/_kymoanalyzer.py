"""KymoAnalyzer's own folders X_coor and Y_coor, which have a file each for every line that was drawn."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...tracks._units import PIXEL
from .._limits import LOOSE_TEXT
from .._spots import NoPositionsError, Spots


def is_one_axis(path: Path) -> bool:
    return re.fullmatch(r"[XY]_Coor_.+\.txt", path.name) is not None


def _numbers(path: Path) -> np.ndarray:
    LOOSE_TEXT.check(path.stat().st_size)
    try:
        return np.array(path.read_bytes().split(), float)
    except ValueError:
        raise ValueError(
            f"{path.name} should have one number on each line; save it again."
        ) from None


def read_line(path: Path) -> Spots:
    """X is the pixel and Y the frame. The line is given at every tenth of a frame."""
    if path.name.startswith("Y"):
        raise NoPositionsError(
            "it has only the frames of a KymoAnalyzer track; give the folder X_coor."
        )
    name = "Y" + path.name[1:]
    twins = [
        x
        for x in (path.resolve().parent.with_name("Y_coor") / name, path.with_name(name))
        if x.is_file()
    ]
    if not twins:
        raise ValueError(
            f"its frames are in {name}, which is missing; keep the folder Y_coor beside X_coor."
        )
    x, frames = _numbers(path), _numbers(twins[0])
    if len(x) != len(frames):
        raise ValueError(f"it has {len(x)} numbers and {name} has {len(frames)}; save both again.")
    rows = np.flatnonzero(abs(frames - np.rint(frames)) < 0.01)
    table = pd.DataFrame(
        {"track": "0", "row": rows + 1, "frame": np.rint(frames[rows]), "x": x[rows]}
    )
    notes = ["Kept the line at whole frames, and not at the tenths between them."]
    return Spots("KymoAnalyzer", table, PIXEL, has_ids=False, notes=notes)
