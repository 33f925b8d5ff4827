"""Each reported number's name in words."""

from ..workflow.analysis._result import Analysis

# Braces take the state or the class.
_TITLES = {
    "speed": "Speed while running",
    "speed[": "Speed of {}",
    "time_above": "Share of time over {}",
    "processivity": "Processivity",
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


def speed_unit(analysis: Analysis) -> str:
    return f"{analysis.tracks.length_unit}/{analysis.tracks.time_unit}"


def title_of(name: str, analysis: Analysis) -> str:
    kind, bracket, which = name.partition("[")
    detail = which[:-1] if bracket else f"{analysis.faster_than or 0:g} {speed_unit(analysis)}"
    return _TITLES[kind + bracket].format(detail)
