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
    # Motors that land running and detach, among a few stuck ones, filmed at 10 Hz with no dark time.
    "assay": {
        "states": ["run", "pause"],
        "velocities": [700, 0],
        "rates": [0.4, 1.5],
        "transitions": [[0, 1], [1, 0]],
        "sigma": 18,
        "diffusion": [2870, 0],
        "start": "run",
        "detachment_rates": [0.7, 0.1],
        "shortest": 5,
        "classes": {"static": {"fraction": 0.03, "detachment_rate": 0.1}},
        "exposure": 0.1,
    },
    # An organelle in a flat cell, whose runs average 440 nm/s in any direction.
    "cargo": {
        "states": ["run", "pause"],
        "velocities": [0, 0],
        "rates": [0.6, 0.25],
        "transitions": [[0, 1], [1, 0]],
        "sigma": 25,
        "diffusion": 800,
        "velocity_spreads": [500, 0],
        "turning_rates": [0.2, 0],
        "coordinates": "xy",
    },
}
