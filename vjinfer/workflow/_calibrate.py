"""`calibrate`: simulation-based calibration of the whole inference."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import whole
from .._progress import counted, phase
from ..model._build import assemble
from ..model._settings import settings_from
from ..model._structure import Structure
from ..model._table import Role, names_of, row_of
from ..network._network import Network, as_network
from ..posterior._draws import Draws
from ..posterior._likelihood import Values
from ..posterior._summary import scalars
from ..process._steps import tracks_for, with_new_lengths
from ..sampling._graphs import graph_work
from ..sampling._quantities import prior_draws
from ..tracks._designs import with_increments
from ..tracks._tracks import Tracks, require_tracks
from ._fit import fit
from ._many import run_all


def _replicate(truth: Mapping[str, float], **arguments: Any) -> pd.DataFrame:
    result = fit(**arguments)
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
        options: Passed to `fit`.

    Returns:
        A row for each replicate and parameter: the truth; the posterior's mean, sd and 90% interval;
        `rank`, the share of draws below the truth, which should be uniform; and `covered`.
    """
    network, rng = as_network(network), np.random.default_rng(seed)
    settings = settings_from(require_tracks(like), options | {"network": network})
    with graph_work():
        structure = Structure.of(like, network, settings, priors)
        model = assemble(like, structure)
    prior = Draws(structure, like, prior_draws(model, whole("replicates", replicates, 2), seed))
    unranked = set(names_of(Role.DERIVED)) - {"processivity", "attachment_time"}
    truths = {k: v[0] for k, v in scalars(prior.dataset).items() if row_of(k).name not in unranked}
    jobs = {
        k: {
            "truth": {label: column[k] for label, column in truths.items()},
            "tracks": _simulated(prior, values, rng),
            "network": network,
            "priors": structure.priors,
            "seed": int(rng.integers(2**31)),
            "progressbar": False,
            **options,
            "shortest": settings.shortest,
        }
        for k, values in enumerate(prior.spread(replicates))
    }
    with phase("Fitting the replicates", len(jobs)) as progress:
        tables = dict(counted(run_all(_replicate, jobs, executor), progress))
    return pd.concat({k: tables[k] for k in jobs}, names=["replicate"]).reset_index()
