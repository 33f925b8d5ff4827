"""The data and the script of the report's viewer of tracks."""

import base64
import hashlib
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


def viewer(tracks: Tracks, fit: "Fit | None") -> dict[str, object]:
    arrays = arrays_of(tracks)
    first = np.repeat(arrays.starts[:-1], np.diff(arrays.starts))
    names = [] if fit is None else [*fit.network.states, *fit.settings["classes"]]
    chances = pd.DataFrame() if fit is None else fit.states()[[f"p_{name}" for name in names]]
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
