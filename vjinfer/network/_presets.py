"""The preset networks: each state's velocity, and its links where not all switches are allowed."""

from typing import Any

# In place of a velocity: a state that only diffuses, and more than a pause does.
DIFFUSE = "diffuse"
# Likewise: a state whose runs go in any direction, each at its own speed.
ANY = "any"

PRESETS: dict[str, dict[str, Any]] = {
    "constant": {"states": {"run": "+"}},
    "run_pause": {"states": {"run": "+", "pause": 0}},
    "bidirectional": {"states": {"forward": "+", "backward": "-"}},
    "bidirectional_pause": {"states": {"forward": "+", "backward": "-", "pause": 0}},
    "two_speed_pause": {"states": {"fast": "+", "slow": "+", "pause": 0}},
    "bidirectional_pause_diffuse": {
        "states": {"forward": "+", "backward": "-", "pause": 0, "diffuse": DIFFUSE}
    },
    # Without runs: what a claim of runs has to beat.
    "diffusive": {"states": {"diffuse": DIFFUSE}},
    "pause_diffuse": {"states": {"pause": 0, "diffuse": DIFFUSE}},
    # On all coordinates. Each form without runs is nested in the one with them.
    "cargo": {"states": {"run": ANY, "pause": 0}},
    "cargo_diffuse": {"states": {"run": ANY, "pause": 0, "diffuse": DIFFUSE}},
    "cargo_no_runs": {"states": {"pause": 0}, "all_coordinates": True},
    "cargo_diffuse_no_runs": {"states": {"pause": 0, "diffuse": DIFFUSE}, "all_coordinates": True},
    # The networks of Ceccarelli, Browning and Baker.
    "two_state": {"states": {"F": "+", "B": "-"}},
    "three_state": {"states": {"F": "+", "B": "-", "SL": 0}},
    "four_state": {
        "states": {"F": "+", "B": "-", "SL": 0, "SS": 0},
        "links": {"F": ["SL", "SS"], "B": ["SL", "SS"], "SL": ["SS"], "SS": ["F", "B"]},
    },
    "six_state": {
        "states": {"F": "+", "B": "-", "SL": 0, "SS": 0, "PF": 0, "PB": 0},
        "links": {
            "F": ["SS", "PF"],
            "B": ["SS", "PB"],
            "SL": ["PF", "PB"],
            "SS": ["F", "B"],
            "PF": ["F", "SL"],
            "PB": ["B", "SL"],
        },
    },
}

MOTOR, CARGO = ASSAYS = "motor", "cargo"
