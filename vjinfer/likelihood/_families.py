"""The choice of a family."""

from ._family import Family
from .lanes._entry import PER_STATE
from .per_run._family import PerRun
from .per_state._family import PerState


def family_for(velocity: str, max_switches: int | None = None, noise: str = "correlated") -> Family:
    """`velocity` is "per_state" or "per_run"."""
    paper = PerState(max_switches, noise)
    if velocity == PER_STATE:
        return paper
    if paper != PerState():
        raise ValueError(
            "Runs with their own velocity have one kernel, with any number of switches and "
            "correlated noise; leave out max_switches and noise."
        )
    return PerRun()
