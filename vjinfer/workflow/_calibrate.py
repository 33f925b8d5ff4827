"""`calibrate`: simulation-based calibration of the whole inference."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import whole
from .._options import among
from .._progress import counted, phase
from ..model._build import assemble
from ..model._structure import Structure
from ..model._table import Role, names_of, row_of
from ..network._network import Network
from ..posterior._draws import Draws
from ..posterior._likelihood import Values
from ..posterior._summary import scalars
from ..process._steps import tracks_for, with_new_lengths
from ..sampling._graphs import graph_work
from ..sampling._options import Sampling
from ..sampling._quantities import prior_draws
from ..tracks._designs import with_increments
from ..tracks._tracks import Tracks
from ._fit import fit_from
from ._many import run_all
from .search._plan import Plan, plan_for


def _replicate(truth: Mapping[str, float], **arguments: Any) -> pd.DataFrame:
    result = fit_from(**arguments)
    draws = scalars(result._group("posterior"))
    table = result.summary(0.9).loc[list(truth), ["mean", "sd", "lower", "upper", "r_hat"]]
    table.insert(0, "truth", list(truth.values()))
    return table.assign(
        rank=[np.mean(draws[label] < value) for label, value in truth.items()],
        covered=table["truth"].between(table["lower"], table["upper"]),
        divergences=int(result._group("sample_stats")["diverging"].sum()),
    )


def _simulated(prior: Draws, values: Values, rng: np.random.Generator) -> Tracks:
    p, steps, blank = prior.parameters(values), prior.steps, prior.tracks
    if prior.settings.detachment:
        steps = with_new_lengths(prior.family, p, steps, np.diff(steps.offsets).max(), rng)
        blank = tracks_for(steps, blank)
    increments = prior.family.simulate(p, steps, rng).increments
    return with_increments(blank, increments, coordinates=prior.settings.coordinates)


def calibrate(
    like: Tracks,
    network: Network | str,
    priors: Mapping[str, Any] | None = None,
    *,
    replicates: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Draw parameters from the priors, simulate tracks, fit them, and see where the truth falls.

    Args:
        like: Tracks that lend their times, and their scales to any default prior. With
            detachment, lengths are simulated too, and the longest of these tracks sets their limit.
        options: As for `fit`. What they leave open is chosen once, from `like`.

    Returns:
        A row for each replicate and parameter: the truth; the posterior's mean, sd and 90% interval;
        `rank`, the share of draws below the truth, which should be uniform; and `covered`.
    """
    plan, rng = plan_for(like, network, priors, options), np.random.default_rng(seed)
    like, network = plan.tracks, plan.network
    with graph_work():
        structure = Structure.of(like, network, plan.settings, plan.priors)
        model = assemble(like, structure)
    prior = Draws(structure, like, prior_draws(model, whole("replicates", replicates, 2), seed))
    unranked = set(names_of(Role.DERIVED)) - {"processivity", "attachment_time"}
    truths = {k: v[0] for k, v in scalars(prior.dataset).items() if row_of(k).name not in unranked}
    jobs = {
        k: {
            "truth": {label: column[k] for label, column in truths.items()},
            "plan": Plan(_simulated(prior, values, rng), network, structure.priors, plan.options),
            "seed": int(rng.integers(2**31)),
            "progressbar": False,
            **among(Sampling, options),
        }
        for k, values in enumerate(prior.spread(replicates))
    }
    with phase("Fitting the replicates", len(jobs)) as progress:
        tables = dict(counted(run_all(_replicate, jobs, executor), progress))
    return pd.concat({k: tables[k] for k in jobs}, names=["replicate"]).reset_index()
