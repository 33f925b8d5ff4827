"""How often a frame holds more switches than a family can follow."""

import numpy as np

from ..likelihood._chains import flows, generators, stationary_laws
from ..likelihood._evaluate import for_each, motion
from ..posterior._likelihood import Likelihood, Values
from ..process._theory import switch_probabilities

_QUANTILES = (np.arange(20) + 0.5) / 20  # of the intervals, which stand for them all


def missed_switches(model: Likelihood, values: Values) -> float:
    """Their share of the frames, in the condition where it is greatest; 0 if the family tolerates it."""
    most = model.family.resolved_switches
    if most is None:
        return 0.0
    # To pass from one stage of a run to the next changes no motion, and so is no switch.
    p = Likelihood(model.structure.changed(two_stages=False), model.tracks).parameters(values)
    firsts = np.unique(model.groups.condition_of_track, return_index=True)[1]
    by_condition = for_each(p, model.steps.groups[firsts])
    typical = np.quantile(model.steps.intervals, _QUANTILES, method="nearest")
    intervals, counts = np.unique(typical.astype(np.float32), return_counts=True)
    flow = flows(by_condition)
    velocities, _, spreads, turning = motion(by_condition, np.arange(len(flow)))
    # A turn counts as far as it changes the velocity.
    changed = (
        (1 - by_condition.memory[:, None]) * spreads**2 / (spreads**2 + velocities**2 + 1e-300)
    )
    turning = turning * np.minimum(changed, 1)
    chains = zip(stationary_laws(flow), generators(flow), turning[:, : flow.shape[1]], strict=True)
    resolved = [
        [switch_probabilities(law, generator, float(x), most, turns).sum() for x in intervals]
        for law, generator, turns in chains
    ]
    missed = 1 - np.average(resolved, axis=1, weights=counts).min()
    return missed if missed > model.family.tolerance(p, model.steps) else 0.0
