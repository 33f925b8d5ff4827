"""A filter that runs back through the tracks, for a smoother to join to the one that runs forward.

The tracks are mirrored as well as reversed, so that each state keeps its velocity. An exposure then
ends where it began, so a belief is of the time at which its point's exposure begins.
"""

import numpy as np
from scipy.special import softmax

from .._chains import flows, stationary_laws
from .._evaluate import UNUSED, detail, for_each
from .._steps import Steps, row
from ..lanes._job import Parameters
from ..native._simd import Array


def log_stationary(p: Parameters, steps: Steps) -> Array:
    """Shape (point, state). The filter's log weights, less these, are the likelihood of the future."""
    laws = row(stationary_laws(flows(p)), steps.groups)
    return np.repeat(np.log(laws), np.diff(steps.offsets) + 1, axis=0)


def beliefs_from_the_future(p: Parameters, steps: Steps, options: Array, log_end: Array) -> Array:
    """Of the network's states, in the order of the points. Positions have the opposite sign.

    Reversing the switches by the stationary law leaves the off-rates as they are.
    """
    laws = stationary_laws(flows(p))
    arriving = (laws[:, :, None] * flows(p)).mT
    with np.errstate(invalid="ignore"):
        transitions = np.nan_to_num(arriving / arriving.sum(axis=2, keepdims=True))
    backwards = p._replace(
        transitions=transitions,
        **{name: getattr(p, name)[::-1] for name in ("sigma", "stretch", "own_diffusion")},
        **{name: x for name, x in UNUSED.items() if name.startswith(("start", "class"))},
    )
    reverse = steps._replace(
        increments=steps.increments[::-1],
        intervals=steps.intervals[::-1],
        errors=steps.errors[::-1],
        offsets=steps.offsets[-1] - steps.offsets[::-1],
        groups=steps.groups[::-1],
        exposure=steps.exposure[::-1],
        frames=steps.frames[::-1],
        shortest=steps.shortest[::-1],
        censored=np.ones(1, np.int64),
    )
    if len(p.off_rates):
        start = softmax(np.log(row(laws, steps.groups)) + log_end, axis=1)[::-1]
        backwards = for_each(backwards, reverse.groups)._replace(start=start)
        reverse = reverse._replace(groups=np.arange(len(start)))
    return detail("beliefs", backwards, reverse, options)[::-1]
