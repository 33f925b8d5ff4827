"""Each unit's expected log predictive density (elpd), by LOO or WAIC."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import arviz as az
import numpy as np
import xarray as xr
from scipy.special import logsumexp

from .._progress import counted, phase
from .._thresholds import HIGHEST_K_LIMIT
from ..model._compat import leave_one_out_weights
from . import _pointwise
from ._draws import Draws

_DRAWS_FOR_LENGTHS = 100


class Scores(NamedTuple):
    """Arrays over units. All but the first are NaN for K-fold."""

    elpd: np.ndarray
    penalty: np.ndarray  # the effective number of parameters
    pareto_k: np.ndarray
    k_limit: np.ndarray  # above this, the draws are too few for the weights


def pareto_k_limit(draws: int) -> float:
    return float(min(1 - 1 / np.log10(draws), HIGHEST_K_LIMIT))


def total_and_error(gains: np.ndarray) -> tuple[float, float]:
    """The sum of each unit's gain, and its standard error."""
    return float(gains.sum()), float(np.sqrt(len(gains) * gains.var()))


def mean_density(block: np.ndarray) -> np.ndarray:
    """The log of each unit's density, averaged over the draws."""
    return logsumexp(block, axis=1) - np.log(block.shape[1])


def relative_efficiency(posterior: xr.Dataset, used: int) -> float:
    """Effective draws for each one used: the mean over all quantities, as `az.loo` takes it.

    Where only some draws are `used`, evenly spaced, they approach independence.
    """
    if posterior.sizes["chain"] == 1:
        return 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sizes = az.ess(posterior, method="mean")
    effective = np.nanmean(np.concatenate([np.ravel(sizes[name]) for name in posterior]))
    of_all = effective / (posterior.sizes["chain"] * posterior.sizes["draw"])
    return float(min(effective / used, max(of_all, 1.0)))


def score_blocks(blocks: Iterable[np.ndarray], criterion: str, efficiency: float = 1.0) -> Scores:
    """LOO or WAIC from blocks (unit, draw). Pareto k comes with both, as it warns of both."""
    parts = []
    for block in blocks:
        varies = np.ptp(block, axis=1) > 0  # a track with no steps has nothing to smooth
        within, k, elpd = mean_density(block), np.zeros(len(block)), block[:, 0].copy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            weights, k[varies] = leave_one_out_weights(block[varies], efficiency)
        elpd[varies] = logsumexp(weights + block[varies], axis=1)
        if criterion == "waic":
            elpd = within - block.var(axis=1)
        limit = np.full(len(block), pareto_k_limit(block.shape[1]))
        parts.append(Scores(elpd, within - elpd, k, limit))
    return Scores(*np.concatenate(parts, axis=1))


def given_lengths(scores: Scores, draws: Draws) -> Scores:
    """Of whole tracks, less the held-out log-density of how long each lasts."""
    each = map(draws.parameters, draws.spread(_DRAWS_FOR_LENGTHS))
    block = np.transpose([draws.family.length_log_density(p, draws.steps) for p in each])
    return scores._replace(elpd=scores.elpd + mean_density(-block))


def importance_scores(draws: Draws, stored: np.ndarray | None, criterion: str, unit: str) -> Scores:
    """`stored` is the log-likelihood (draw, track), if the fit holds it."""
    blocks: Iterable[np.ndarray]
    used = _pointwise.draws_used(draws, unit)
    with phase(f"Scoring each {unit}", used) as progress:
        if unit == "track" and stored is not None and not draws.settings.per_track:
            blocks, used = [stored.T], len(stored)
        else:
            rows = _pointwise.by_track(draws) if unit == "track" else _pointwise.by_step(draws)
            blocks = _pointwise.in_blocks(counted(rows, progress))
        return score_blocks(blocks, criterion, relative_efficiency(draws.dataset, used))
