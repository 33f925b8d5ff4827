"""Diatrack's workspace: a struct for each frame, whose spots point to their successors in the next."""

from typing import Any

import numpy as np
import pandas as pd

from ...tracks._units import PIXEL
from .._spots import Spots
from ._nested import entries

_AXES = {
    "x": "RefinedCooY",
    "y": "RefinedCooX",
    "z": "RefinedCooZ",
}  # its X counts the image's rows


def is_diatrack(value: object) -> bool:
    return any(
        isinstance(x, dict) and {"RefinedCooX", "Successor"} <= set(x) for x in entries(value)
    )


def read_frames(frames: list[Any]) -> Spots:
    tables, linked, count = [], dict[int, int](), 0
    for frame, spots in enumerate(frames, 1):
        spots = spots if isinstance(spots, dict) else {}
        table = pd.DataFrame(
            {axis: np.ravel(spots[name]) for axis, name in _AXES.items() if name in spots}
        )
        rows = range(1, len(table) + 1)
        tracks = [linked.get(row) or (count := count + 1) for row in rows]
        linked = dict(zip(np.ravel(spots.get("Successor", ())).tolist(), tracks, strict=False))
        if tracks:
            tables.append(
                table.astype(float).assign(track=list(map(str, tracks)), row=rows, frame=frame)
            )
    whole = pd.concat(tables, ignore_index=True)
    return Spots("Diatrack", whole, PIXEL, row_word="spot", first_frame=1, first_pixel=1)
