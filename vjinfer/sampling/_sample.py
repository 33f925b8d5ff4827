"""From a model to posterior draws: find the mode, choose the kernel, whiten, run NUTS."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..likelihood._evaluate import options
from ..model._build import OBSERVED
from ..model._settings import Settings
from . import _start
from ._options import Sampling
from ._target import Target

NEGLIGIBLE_BIAS = 0.1  # posterior sd
_RIVAL_NATS = 3.0


class Sample(NamedTuple):
    posterior: xr.Dataset
    stats: xr.Dataset
    max_switches: int | None
    one_switch_bias: float | None  # in posterior sd, where the kernel was chosen automatically
    rivals: xr.Dataset  # modes nearly as good as the best


def sample(target: Target, settings: Settings, auto: bool, run: Sampling) -> Sample:
    """With `auto`, one switch is kept if the exact kernel would hardly move any parameter.

    Two switches cost as much as any number, so they are never the cheapest adequate kernel.
    """

    def use(kernel: int | None, threads: int = 1) -> None:
        target.update(**{f"{OBSERVED}_options": options(kernel, settings.noise, threads)})

    rng, kernel, bias = np.random.default_rng(run.seed), settings.max_switches, None
    with threadpool_limits(1), ThreadPoolExecutor(run.cores) as pool:
        use(1)
        modes = _start.search(target, rng, pool, 4 + 2 * len(target.model.coords["state"]))
        point = modes[0].point
        scale = _start.whitening(target, point, pool)
        if auto:
            cheap = target(point)[1]
            use(None)
            shift = _start.stretch(scale, _start.stretch(scale.T, target(point)[1] - cheap))
            sd = np.linalg.norm(scale, axis=1) if scale.ndim == 2 else scale
            bias = float(np.max(abs(shift) / sd))
            kernel = 1 if bias < NEGLIGIBLE_BIAS else None
        use(kernel)
        if kernel != 1:
            point = _start.climb(target, point, scale=scale).point
            scale = _start.whitening(target, point, pool)
        use(kernel, max(1, run.cores // run.chains))
        target.update(centre=point, scale=scale)
        trace = target.sample(run, int(rng.integers(2**31)))
    draws = point + _start.stretch(scale, trace["posterior"]["z"].to_numpy())
    near = np.array([mode.point for mode in modes if mode.logp > modes[0].logp - _RIVAL_NATS])
    stats = trace["sample_stats"]
    stats = stats[
        [name for name in stats if stats[name].ndim == 2 and stats[name].dtype.kind in "biuf"]
    ]
    return Sample(target.named(draws), stats.drop_attrs(), kernel, bias, target.named(near[None]))
