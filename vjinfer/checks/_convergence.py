"""Whether the draws stand for the posterior."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._options import AUTO
from .._thresholds import LEAST_ESS, R_HAT_LIMIT
from ..model._table import Role, row_of
from ..posterior._criteria import pareto_k_limit
from ..posterior._summary import meets_targets
from ..sampling._options import Sampling
from ..sampling._sample import Sample
from ._findings import Finding, Kind

# The short chains of automatic draws put some of many tracks past the usual limit by chance alone.
_R_HAT_OF_A_TRACK = 1.05
_ANOTHER_MODE = 6.0  # sd; no chain would wander so far


def _has_role(summary: pd.DataFrame, role: Role) -> np.ndarray:
    return np.array([row_of(label).role is role for label in summary.index], bool)


def _importance(sample: Sample, count: int) -> Iterator[Finding]:
    limit = pareto_k_limit(count)
    if sample.pareto_k is not None and not sample.pareto_k <= limit:
        yield Finding(Kind.BAD_WEIGHTS, sample.pareto_k, facts={"limit": limit})


def _cap(run: Sampling, summary: pd.DataFrame, count: int) -> Iterator[Finding]:
    population = summary[~_has_role(summary, Role.EFFECT)]
    short = population.index[~meets_targets(population)]
    if run.draws == AUTO and count == run.checkpoints()[-1] * run.chains and not short.empty:
        yield Finding(Kind.CAPPED, count, short[0])


def _mixing(run: Sampling, summary: pd.DataFrame) -> Iterator[Finding]:
    table = summary[~_has_role(summary, Role.DERIVED)]
    r_hat = table["r_hat"].fillna(float("inf"))
    if run.draws == AUTO:
        r_hat = r_hat[~_has_role(table, Role.EFFECT) | (r_hat >= _R_HAT_OF_A_TRACK)]
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)
    if r_hat.max() >= R_HAT_LIMIT:
        yield Finding(
            Kind.CHAINS_DISAGREE, r_hat.max(), r_hat.idxmax(), facts={"method": run.method}
        )
    if ess.min() < LEAST_ESS:
        yield Finding(Kind.FEW_DRAWS, ess.min(), ess.idxmin())


def other_modes(sample: Sample) -> Iterator[Finding]:
    for name in ("velocity", "rate"):
        sd = sample.posterior[name].std(("chain", "draw"))
        apart = abs(sample.rivals[name] - sample.rivals[name].isel(draw=0))
        distance = float((apart / (sd + 1e-9 * abs(sample.rivals[name]) + 1e-300)).max())
        if distance > _ANOTHER_MODE:
            yield Finding(Kind.ANOTHER_MODE, distance, name)
            return


def sampler_findings(sample: Sample, run: Sampling, summary: pd.DataFrame) -> Iterator[Finding]:
    diverging = sample.stats["diverging"]
    yield from _importance(sample, diverging.size)
    yield from _cap(run, summary, diverging.size)
    yield from _mixing(run, summary)
    if count := int(diverging.sum()):
        facts = {"count": count, "draws": diverging.size}
        yield Finding(Kind.DIVERGENCES, count / diverging.size, facts=facts)
    yield from other_modes(sample)
