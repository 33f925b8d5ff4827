"""A model whose runs pass through two stages, so that their durations have a gamma law of shape 2.

An exponential law has many runs that are too brief to see, and counts the pauses between them. Data say
little about those. This model has few, and so shows how much a number rests on them. It can be scored,
but has no decoder or simulator of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..likelihood.lanes._job import Parameters
from ._likelihood import Likelihood, Values

_ALIKE = ("velocities", "diffusion", "spreads", "off_rates")  # in both stages


def in_two_stages(p: Parameters, moving: np.ndarray) -> Parameters:
    """Each stage is left at twice the rate, so that mean durations stay. All turning falls in the first."""
    stages = np.where(moving, 2, 1)
    owner, last = np.repeat(np.arange(len(moving)), stages), np.cumsum(stages) - 1
    first, continues = last + 1 - stages, np.append(False, np.diff(owner) == 0)
    transitions = np.zeros((len(p.transitions), len(owner), len(owner), *p.transitions.shape[3:]))
    transitions[:, last[:, None], first] = p.transitions
    transitions[:, first[moving], last[moving]] = 1.0
    factors = dict.fromkeys(_ALIKE, np.ones(len(owner))) | {
        "rates": stages[owner],
        "turning": stages[owner] * ~continues,
        "start": 1 / stages[owner],
    }
    split = {
        name: np.einsum("gs...,s->gs...", getattr(p, name)[:, owner], factor)
        for name, factor in factors.items()
        if len(getattr(p, name))
    }
    return p._replace(transitions=transitions, continues=1.0 * continues, **split)


@dataclass(frozen=True)
class Staged(Likelihood):
    def parameters(self, values: Values) -> Parameters:
        return in_two_stages(super().parameters(values), self.moving[self.structure.levels.owner])
