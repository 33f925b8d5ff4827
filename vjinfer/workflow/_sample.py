"""From a model to posterior draws: find the mode, choose the kernel, whiten, run NUTS."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from ..likelihood._evaluate import options
from ..model._build import OBSERVED
from ..model._compat import groups_of
from ..model._settings import Settings
from ..network._names import check_name
from ..tracks._tracks import whole
from . import _start
from ._target import Target

NEGLIGIBLE_BIAS = 0.1  # posterior sd
_RIVAL_NATS = 3.0


@dataclass(frozen=True)
class Sampling:
    draws: int
    tune: int
    chains: int
    target_accept: float
    sampler: str
    seed: int

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1), ("seed", 0)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least))
        check_name("sampler", self.sampler, ("nutpie", "pymc"))
        if not 0 < self.target_accept < 1:
            raise ValueError(
                f"target_accept is {self.target_accept}; give a number between 0 and 1."
            )


class Sample(NamedTuple):
    posterior: xr.Dataset
    stats: xr.Dataset
    max_switches: int | None
    one_switch_bias: float | None  # in posterior sd, where the kernel was chosen automatically
    rivals: xr.Dataset  # modes nearly as good as the best


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sample(
    target: Target, settings: Settings, auto: bool, run: Sampling, cores: int, progressbar: bool
) -> Sample:
    """With `auto`, one switch is kept if the exact kernel would hardly move any parameter.

    Two switches cost as much as any number, so they are never the cheapest adequate kernel.
    """

    def use(kernel: int | None, threads: int = 1) -> None:
        target.update(**{f"{OBSERVED}_options": options(kernel, settings.noise, threads)})

    rng, kernel, bias = np.random.default_rng(run.seed), settings.max_switches, None
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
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
        use(kernel, max(1, cores // run.chains))
        target.update(centre=point, scale=scale)
        trace = groups_of(
            target.sample(
                run.sampler,
                progressbar,
                int(rng.integers(2**31)),
                draws=run.draws,
                tune=run.tune,
                chains=run.chains,
                cores=min(cores, run.chains),
                target_accept=run.target_accept,
            )
        )
    draws = point + _start.stretch(scale, trace["posterior"]["z"].to_numpy())
    near = np.array([mode.point for mode in modes if mode.logp > modes[0].logp - _RIVAL_NATS])
    stats = trace["sample_stats"]
    stats = stats[
        [name for name in stats if stats[name].ndim == 2 and stats[name].dtype.kind in "biuf"]
    ]
    return Sample(target.named(draws), stats.drop_attrs(), kernel, bias, target.named(near[None]))
