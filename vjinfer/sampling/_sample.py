"""From a model to posterior draws: find the mode, choose the kernel, whiten, and sample."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._progress import phase
from ..likelihood._family import Family
from ._chains import with_nutpie
from ._gaussian import Gaussian, gaussian_at
from ._options import Sampling
from ._pymc_nuts import with_pymc
from ._start import climb, search
from ._target import Target

NEGLIGIBLE_BIAS = 0.1  # posterior sd; a 95% interval then loses 0.1 point of its coverage
RIVAL_NATS = 3.0  # a mode that is lower by more holds under about 5% of the mass


class Sample(NamedTuple):
    posterior: xr.Dataset
    stats: xr.Dataset
    max_switches: int | None
    one_switch_bias: float | None  # in posterior sd, where the kernel was chosen automatically
    rivals: xr.Dataset  # modes nearly as good as the best
    gradients: int
    # By the Laplace method: how uneven its weights are, and each track's log-likelihood (draw, track).
    pareto_k: float | None = None
    by_track: np.ndarray | None = None


class Judges(NamedTuple):
    """What the layers above have to say, each given the named quantities."""

    vet_mode: Callable[[xr.Dataset], None]  # raises if sampling would be futile
    converged: Callable[[xr.Dataset], bool]


def _bias_of_the_cheapest(target: Target, family: Family, near: Gaussian) -> float:
    """The largest move, in sd, of a Newton step from its mode to that of the exact form."""
    gradients = []
    for form in (family.cheapest(), family.exact()):
        target.use(form)
        gradients.append(target(near.centre)[1])
    return near.newton_move(gradients[1] - gradients[0])


def _plain_statistics(stats: xr.Dataset) -> xr.Dataset:
    numbers = [name for name in stats if stats[name].ndim == 2 and stats[name].dtype.kind in "biuf"]
    return stats[numbers].drop_attrs()


def sample(
    target: Target,
    family: Family,
    conditions: np.ndarray,
    auto: bool,
    run: Sampling,
    judges: Judges,
    pool: Executor,
) -> Sample:
    """With `auto`, one switch is kept if the exact kernel would hardly move any parameter.

    Two switches cost as much as any number, so they are never the cheapest adequate kernel.
    """
    rng = np.random.default_rng(run.seed)
    target.use(family.cheapest())
    modes = search(target, conditions, rng, pool)
    near_best = [mode.point for mode in modes if mode.logp > modes[0].logp - RIVAL_NATS]
    rivals = target.named(np.array([near_best]))
    judges.vet_mode(rivals.isel(draw=[0]))

    with phase("Measuring the curvature"):
        near = gaussian_at(target, modes[0].point, pool)
        bias = None
        if auto:
            bias = _bias_of_the_cheapest(target, family, near)
            family = family.cheapest() if bias < NEGLIGIBLE_BIAS else family.exact()
        if family != family.cheapest():
            target.use(family)
            point = climb(target, near).point
            judges.vet_mode(target.named(point[None, None]))
            near = gaussian_at(target, point, pool)

    def enough(x: np.ndarray) -> bool:
        return judges.converged(target.named(x))

    target.use(family, max(1, run.cores // run.chains))
    nuts = with_pymc if run.sampler == "pymc" else with_nutpie
    points = nuts(target, near, run, int(rng.integers(2**31)), enough)
    posterior, stats = target.named(points.x), _plain_statistics(points.stats)
    return Sample(posterior, stats, family.max_switches, bias, rivals, points.gradients)
