"""Example processes, in nm and seconds. The first four are those of Ceccarelli, Browning and Baker."""

from typing import Any

EXAMPLES: dict[str, dict[str, Any]] = {
    "two_state": {
        "states": ["F", "B"],
        "velocities": [2000, -1500],
        "rates": [1, 0.5],
        "transitions": [[0, 1], [1, 0]],
        "sigma": 50,
    },
    "three_state": {
        "states": ["F", "B", "SL"],
        "velocities": [2000, -1500, 0],
        "rates": [1, 0.5, 0.3],
        "transitions": [[0, 0.4, 0.6], [0.6, 0, 0.4], [0.6, 0.4, 0]],
        "sigma": 50,
    },
    "four_state": {
        "states": ["F", "B", "SL", "SS"],
        "velocities": [2000, -1500, 0, 0],
        "rates": [1, 0.5, 0.3, 2],
        "transitions": [[0, 0, 0.5, 0.5], [0, 0, 0.5, 0.5], [0, 0, 0, 1], [0.6, 0.4, 0, 0]],
        "sigma": 50,
    },
    "six_state": {
        "states": ["F", "B", "SL", "SS", "PF", "PB"],
        "velocities": [2000, -1500, 0, 0, 0, 0],
        "rates": [1, 0.5, 0.3, 2, 2.2, 1.8],
        "transitions": [
            [0, 0, 0, 0.2, 0.8, 0],
            [0, 0, 0, 0.2, 0, 0.8],
            [0, 0, 0, 0, 0.6, 0.4],
            [0.6, 0.4, 0, 0, 0, 0],
            [0.8, 0, 0.2, 0, 0, 0],
            [0, 0.8, 0.2, 0, 0, 0],
        ],
        "sigma": 50,
    },
    # A motor that takes 8 nm steps at random times has D = v x 4 nm while it runs.
    "kinesin": {
        "states": ["run", "pause"],
        "velocities": [800, 0],
        "rates": [0.5, 2],
        "transitions": [[0, 1], [1, 0]],
        "sigma": 15,
        "diffusion": [3200, 0],
    },
}
