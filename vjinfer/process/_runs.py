"""The arguments that give runs their own velocity, as `Process` and `VelocityJump` share them."""

from collections.abc import Mapping

from .._arguments import check_name
from ..tracks._coordinates import CHOICES, POSITION, has_own_sigma_z

# Each argument's field in the likelihood's `Parameters`.
RUN_INPUTS = {
    "velocity_spreads": "spreads",
    "turning_rates": "turning",
    "memory": "memory",
    "wander_rate": "wander",
    "sigma_z": "sigma_z",
    "forward_fraction": "forward",
}


def check_runs(coordinates: str, given: Mapping[str, object], stepping: bool) -> None:
    """Refuse arguments that would have no effect. None stands for one that was not given."""
    check_name("choice of coordinates", coordinates, CHOICES)
    needing = [
        name for name in ("turning_rates", "memory", "wander_rate") if given[name] is not None
    ]
    if coordinates != POSITION:
        needing.append("coordinates")
    if stepping:
        needing.append("stepping")
    if needing and given["velocity_spreads"] is None:
        raise ValueError(
            f"{needing[0]} is for runs with their own velocity; give velocity_spreads too."
        )
    if given["sigma_z"] is not None and not has_own_sigma_z(coordinates):
        raise ValueError(f"sigma_z is given, but coordinates is {coordinates!r}; use 'xyz'.")
    if given["forward_fraction"] is not None and coordinates != POSITION:
        raise ValueError("Only a line has a polarity; leave out forward_fraction, or coordinates.")
    if stepping and coordinates != POSITION:
        raise ValueError("Steps are modelled only on a line; leave out stepping, or coordinates.")
