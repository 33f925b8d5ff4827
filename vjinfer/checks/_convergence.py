"""Whether the draws stand for the posterior, in plain words."""

import numpy as np
import pandas as pd

from .._arguments import option
from .._options import AUTO
from ..model._inputs import EFFECTS, REPLICATE_EFFECTS
from ..posterior._criteria import pareto_k_limit
from ..posterior._summary import DERIVED, R_HAT_LIMIT, meets_targets
from ..sampling._options import Sampling
from ..sampling._sample import Sample

_R_HAT_OF_A_TRACK = 1.05


def _is_of_a_track(summary: pd.DataFrame) -> np.ndarray:
    """Or of a replicate."""
    return summary.index.str.startswith((*EFFECTS.values(), *REPLICATE_EFFECTS.values()))


def _importance(sample: Sample, count: int) -> list[str]:
    limit = pareto_k_limit(count)
    if sample.pareto_k is None or sample.pareto_k <= limit:
        return []
    return [
        f"The posterior is too far from a Gaussian for the Laplace method: Pareto k is {sample.pareto_k:.2f}, "
        f"and should be under {limit:.2g}. Do not rely on these estimates; use {option('method', 'nuts')}."
    ]


def _cap(run: Sampling, summary: pd.DataFrame, count: int) -> list[str]:
    population = summary[~_is_of_a_track(summary)]
    short = population.index[~meets_targets(population)]
    if run.draws != AUTO or short.empty:
        return []
    return [
        f"Sampling stopped at its cap of {count:,} draws, before {short[0]} had R-hat under {R_HAT_LIMIT}, "
        "a bulk ESS over 1,000 and a tail ESS over 400. Give a larger number of draws, or use a simpler model."
    ]


def _mixing(run: Sampling, summary: pd.DataFrame) -> list[str]:
    found, table = [], summary[~summary.index.str.startswith(DERIVED)]
    r_hat = table["r_hat"].fillna(float("inf"))
    if run.draws == AUTO:
        # Such short chains put some of many tracks past the limit by chance alone.
        r_hat = r_hat[~_is_of_a_track(table) | (r_hat >= _R_HAT_OF_A_TRACK)]
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1).fillna(0)
    if r_hat.max() >= R_HAT_LIMIT:
        remedy = "Raise tune and draws; if it stays high, use a network with fewer states."
        if run.method == "laplace":
            remedy = f"Raise draws, or use {option('method', 'nuts')}."
        found.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, and should be "
            f"under {R_HAT_LIMIT}. {remedy}"
        )
    if ess.min() < 400:
        found.append(
            f"The effective sample size (ESS) is only {ess.min():.0f} for {ess.idxmin()}, so its interval is "
            "rough. Raise draws until it passes 400."
        )
    return found


def sampler_warnings(sample: Sample, run: Sampling, summary: pd.DataFrame) -> list[str]:
    diverging = sample.stats["diverging"]
    found = _importance(sample, diverging.size) + _cap(run, summary, diverging.size)
    found += _mixing(run, summary)
    if count := int(diverging.sum()):
        found.append(
            f"{count} of {diverging.size} draws ended in a divergence, so part of the posterior "
            f"may be missed. Use {option('target_accept', 0.95)}, or firmer priors."
        )
    return found
