"""Each reported number's name in words."""

from ...posterior._trips import Limits
from ...tracks._tracks import Tracks

# Braces take the state, the class or the direction.
_TITLES = {
    "speed": "Speed while running",
    "speed[": "Speed of {}",
    "time_above": "Share of time over {speed}",
    "time_above[": "Share of time over {speed}, {}",
    "trip_length": "Trip length",
    "trip_length[": "Trip length, {}",
    "trip_speed": "Trip speed",
    "trip_speed[": "Trip speed, {}",
    "trip_duration": "Trip duration",
    "trip_duration[": "Trip duration, {}",
    "trips_per_time": "Trips per time",
    "trips_per_time[": "Trips per time, {}",
    "processivity": "Processivity",
    "landing_rate": "Landing rate",
    "attachment_time": "Attachment time",
    "pauses_per_time": "Pauses per time running",
    "pauses_per_distance": "Pauses per distance",
    "run_duration": "Run duration",
    "pause_duration": "Pause duration",
    "one_way_duration": "Time running one way",
    "reversals": "Reversals",
    "time_in_runs": "Share of time running",
    "time_in[": "Share of time in {}",
    "diffusion[": "Diffusion coefficient of {}",
    "fraction[": "Fraction {}",
    "sigma": "Localisation error",
}


def speed_unit(tracks: Tracks) -> str:
    return f"{tracks.length_unit}/{tracks.time_unit}"


def title_of(name: str, limits: Limits | None, tracks: Tracks) -> str:
    kind, bracket, which = name.partition("[")
    speed = f"{limits.faster_than if limits else 0:g} {speed_unit(tracks)}"
    return _TITLES[kind + bracket].format(which[:-1], speed=speed)
