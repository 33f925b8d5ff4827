"""The data and the script of the report's viewer of tracks."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..likelihood._steps import lengths
from ..tracks._coordinates import POSITION
from ..tracks._tracks import Tracks, arrays_of, owners_of, points_on
from ._style import colour

if TYPE_CHECKING:
    from ..workflow._result import Fit

_COLUMNS = ("positions", "seenX", "seenY", "path", "pathX", "pathY")
_ON_A_LINE = ("positions", "path")


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def _paths(tracks: Tracks, fit: "Fit | None") -> tuple[str, np.ndarray]:
    """The coordinates that are shown, and columns for each point as seen and then as smoothed.

    Each has its position, which off the line is its distance from the start, and then its place in the plane.
    """
    from ..workflow._result import smoothed_path_of

    axes = fit.settings["coordinates"] if fit else arrays_of(tracks).coordinates.axes or POSITION
    seen, first = points_on(tracks, axes), arrays_of(tracks).starts[owners_of(tracks)]
    columns = []
    for points in (seen, smoothed_path_of(fit) if fit else seen):
        away = points - seen[first]
        if axes == POSITION:
            columns += [away, np.zeros((len(away), 2))]
        else:
            columns += [lengths(away), away[:, :2]]
    return "" if axes == POSITION else axes[:2], np.column_stack(columns)


def viewer(each: Sequence[Tracks], fits: "Sequence[Fit]") -> dict[str, object]:
    """Of sets of tracks, one after the other. Either each has its fit, or none has."""
    from ..workflow._result import state_numbers

    arrays, tracks, states = [arrays_of(part) for part in each], each[0], state_numbers(fits)
    times = np.concatenate([x.times for x in arrays])
    starts = np.cumsum([0, *np.concatenate([np.diff(x.starts) for x in arrays])])
    tables = [
        fit.states().reindex(columns=[f"p_{x}" for x in states], fill_value=0) for fit in fits
    ]
    chances = pd.concat(tables) if fits else pd.DataFrame()
    drawn = [_paths(fit.tracks, fit) for fit in fits] or [_paths(tracks, None)]
    planes, parts = zip(*drawn, strict=True)
    columns = dict(zip(_COLUMNS, np.concatenate(parts).T, strict=True))
    script = files(__package__).joinpath("templates", "viewer.js").read_text(encoding="utf-8")
    content = {
        "names": [name for part in each for name in part.names],
        "conditions": tracks.conditions and [x for part in each for x in part.conditions or ()],
        "planes": [axes for axes, part in zip(planes, each, strict=True) for _ in part.names],
        "units": {"length": tracks.length_unit, "time": tracks.time_unit},
        "states": [{"name": name, "colour": colour(k)} for name, k in states.items()],
        "starts": starts.tolist(),
        "origins": times[starts[:-1]].tolist(),
        # From each track's first point, so that single precision is enough.
        "times": _packed(times - np.repeat(times[starts[:-1]], np.diff(starts)), "<f4"),
        **{
            k: _packed(x if any(planes) or k in _ON_A_LINE else x[:0], "<f4")
            for k, x in columns.items()
        },
        "chances": _packed(np.rint(255 * chances.to_numpy(float)), "u1"),
    }
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"content": content, "script": script, "digest": digest}
