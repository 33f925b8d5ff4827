"""What a simulation knows and a microscope does not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..likelihood._simulate import Simulation
from ..tracks._coordinates import POSITION
from ..tracks._designs import walked, without_motion
from ..tracks._tracks import Tracks, arrays_of, name_column


class Truth(NamedTuple):
    """Off the line, the coordinates stand in place of the position."""

    frames: pd.DataFrame  # track, time, true position, state, switches since the frame before
    # track, time, true position and state, at the start and at every switch or turn
    path: pd.DataFrame


def truth_of(run: Simulation, blank: Tracks, states: Sequence[str], coordinates: str) -> Truth:
    names, axes = np.array(states), [POSITION] if coordinates == POSITION else list(coordinates)
    frames = without_motion(blank, coordinates).to_dataframe()
    frames[axes] = walked(blank, run.moves).reshape(len(frames), -1)
    frames["state"] = names[run.states]
    frames["switches"] = np.insert(run.switches, arrays_of(blank).offsets[:-1], 0)
    track, time, state, *places = run.events.T
    path = {
        "track": name_column(blank, track.astype(int)),
        "time": time,
        **dict(zip(axes, places, strict=True)),
        "state": names[state.astype(int)],
    }
    return Truth(frames.drop(columns=list({POSITION} - set(axes))), pd.DataFrame(path))
