"""Whether the draws stand for the posterior."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._options import AUTO
from .._thresholds import LARGEST_SHORTFALL, LEAST_ESS, R_HAT_LIMIT
from ..model._table import Role, row_of
from ..posterior._criteria import pareto_k_limit
from ..posterior._laplace import LOG_WEIGHT, shortfall
from ..posterior._summary import meets_targets, scalars, summarise
from ..sampling._options import LAPLACE, Sampling
from ..sampling._sample import Sample
from ..tracks._tracks import Tracks
from ._findings import Finding, Kind

# The short chains of automatic draws put some of many tracks past the usual limit by chance alone.
_R_HAT_OF_A_TRACK = 1.05
_ANOTHER_MODE = 6.0  # sd; no chain would wander so far


def _has_role(summary: pd.DataFrame, role: Role) -> np.ndarray:
    return np.array([row_of(label).role is role for label in summary.index], bool)


def _approximation(sample: Sample) -> Iterator[Finding]:
    log_weights, posterior = sample.stats[LOG_WEIGHT], sample.posterior
    limit, worst = pareto_k_limit(sample.stats["diverging"].size), (-np.inf, "")
    for part in log_weights["part"].to_numpy():
        weights = log_weights.sel(part=part).to_numpy().ravel()
        each = scalars(posterior.sel(condition=part) if part else posterior)
        worst = max(worst, *((shortfall(x.ravel(), weights), name) for name, x in each.items()))
    assert sample.pareto_k is not None
    if not sample.pareto_k <= limit or worst[0] > LARGEST_SHORTFALL:
        yield Finding(Kind.BAD_WEIGHTS, sample.pareto_k, worst[1], facts={"limit": limit})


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
        yield Finding(Kind.CHAINS_DISAGREE, r_hat.max(), r_hat.idxmax())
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


def _of_chains(sample: Sample, run: Sampling, summary: pd.DataFrame) -> Iterator[Finding]:
    diverging = sample.stats["diverging"]
    yield from _cap(run, summary, diverging.size)
    yield from _mixing(run, summary)
    if count := int(diverging.sum()):
        facts = {"count": count, "draws": diverging.size}
        yield Finding(Kind.DIVERGENCES, count / diverging.size, facts=facts)


def sampler_findings(sample: Sample, run: Sampling, tracks: Tracks) -> Iterator[Finding]:
    if run.method == LAPLACE:
        yield from _approximation(sample)
    else:
        yield from _of_chains(sample, run, summarise(sample.posterior, tracks, 0.95, True))
    yield from other_modes(sample)
