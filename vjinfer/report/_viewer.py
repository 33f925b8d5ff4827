"""The data and the script of the report's viewer of tracks."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..tracks._tracks import Tracks, arrays_of
from ._style import colour

if TYPE_CHECKING:
    from ..workflow._result import Fit


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def viewer(each: Sequence[Tracks], fits: "Sequence[Fit]") -> dict[str, object]:
    """Of sets of tracks, one after the other. Either each has its fit, or none has."""
    from ..workflow._result import smoothed_positions_of

    arrays, tracks = [arrays_of(part) for part in each], each[0]
    times, positions = (
        np.concatenate([getattr(x, k) for x in arrays]) for k in ("times", "positions")
    )
    starts = np.cumsum([0, *np.concatenate([np.diff(x.starts) for x in arrays])])
    first = np.repeat(starts[:-1], np.diff(starts))
    names = list(
        dict.fromkeys(x for fit in fits for x in (*fit.network.states, *fit.settings["classes"]))
    )
    tables = [
        fit.states().reindex(columns=[f"p_{name}" for name in names], fill_value=0) for fit in fits
    ]
    chances = pd.concat(tables) if fits else pd.DataFrame()
    smoothed = np.concatenate([smoothed_positions_of(fit) for fit in fits]) if fits else positions
    script = files(__package__).joinpath("templates", "viewer.js").read_text(encoding="utf-8")
    content = {
        "names": [name for part in each for name in part.names],
        "conditions": tracks.conditions and [x for part in each for x in part.conditions or ()],
        "units": {"length": tracks.length_unit, "time": tracks.time_unit},
        "states": [{"name": x, "colour": colour(i)} for i, x in enumerate(names)],
        "starts": starts.tolist(),
        "origins": times[starts[:-1]].tolist(),
        # From each track's first point, so that single precision is enough.
        "times": _packed(times - times[first], "<f4"),
        "positions": _packed(positions - positions[first], "<f4"),
        "path": _packed(smoothed - positions[first], "<f4"),
        "chances": _packed(np.rint(255 * chances.to_numpy(float)), "u1"),
    }
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"content": content, "script": script, "digest": digest}
