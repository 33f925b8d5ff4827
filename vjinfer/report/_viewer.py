"""The data and the script of the report's viewer of tracks."""

import base64
import hashlib
from importlib.resources import files

import numpy as np
import pandas as pd

from ..tracks._tracks import Tracks, arrays_of
from ._style import colour


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def viewer(tracks: Tracks, states: pd.DataFrame | None) -> dict[str, object]:
    """`states` is the table of `Fit.states`, if there is a fit."""
    arrays = arrays_of(tracks)
    first = np.repeat(arrays.starts[:-1], np.diff(arrays.starts))
    chances = pd.DataFrame() if states is None else states.filter(regex="^p_")
    names = [column.removeprefix("p_") for column in chances]
    script = files(__package__).joinpath("templates", "viewer.js").read_text(encoding="utf-8")
    content = {
        "names": tracks.names,
        "conditions": tracks.conditions,
        "units": {"length": tracks.length_unit, "time": tracks.time_unit},
        "states": [{"name": x, "colour": colour(i)} for i, x in enumerate(names)],
        "starts": arrays.starts.tolist(),
        "origins": arrays.times[arrays.starts[:-1]].tolist(),
        # From each track's first point, so that single precision is enough.
        "times": _packed(arrays.times - arrays.times[first], "<f4"),
        "positions": _packed(arrays.positions - arrays.positions[first], "<f4"),
        "chances": _packed(np.rint(255 * chances.to_numpy(float)), "u1"),
    }
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return {"content": content, "script": script, "digest": digest}
