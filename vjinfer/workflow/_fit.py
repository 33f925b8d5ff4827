"""`fit`: from tracks and a network to a posterior."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from .._options import record_of
from ..checks._warnings import diagnose
from ..model._build import OBSERVED, assemble
from ..model._data import ReusableModel
from ..model._priors import resolve
from ..model._settings import AUTO, Settings, settings_from
from ..network._network import Network, as_network
from ..posterior._draws import Draws
from ..posterior._pointwise import MAX_STORED
from ..sampling._graphs import graph_work
from ..sampling._options import Sampling, sampling_from
from ..sampling._quantities import prior_draws
from ..sampling._ridge import ridge_unit
from ..sampling._sample import sample
from ..sampling._target import Target
from ..tracks._tracks import Tracks, require_tracks
from ._result import Fit

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")


def _log_likelihood(draws: Draws, cores: int) -> dict[str, xr.Dataset]:
    """The group that `az.loo` reads. With per-track effects it would mislead, so `compare` integrates."""
    if draws.settings.per_track or len(draws) * len(draws.tracks) > MAX_STORED:
        return {}
    with ThreadPoolExecutor(cores if len(draws.steps.intervals) > 1000 else 1) as pool:
        values = np.array(list(pool.map(draws.log_likelihood, draws.spread(len(draws)))))
    coords = {
        "chain": draws.dataset["chain"],
        "draw": draws.dataset["draw"],
        "track": list(draws.tracks.names),
    }
    values = values.reshape([len(labels) for labels in coords.values()])
    return {"log_likelihood": xr.Dataset({OBSERVED: (tuple(coords), values)}, coords)}


def fit(
    tracks: Tracks,
    network: Network | str,
    priors: Mapping[str, Any] | None = None,
    *,
    max_switches: int | str | None = AUTO,
    noise: str = Settings.noise,
    diffusion: str = Settings.diffusion,
    per_track: Sequence[str] = Settings.per_track,
    outliers: bool = Settings.outliers,
    differ: Sequence[str] | None = None,
    draws: int = Sampling.draws,
    tune: int = Sampling.tune,
    chains: int = Sampling.chains,
    cores: int | None = None,
    target_accept: float = Sampling.target_accept,
    sampler: str = Sampling.sampler,
    seed: int | None = None,
    progressbar: bool = True,
) -> Fit:
    """Sample the posterior of a network's parameters with NUTS.

    Args:
        network: A `Network`, or the name of a preset.
        priors: Replacements for any of `default_priors`: PyMC `.dist`s, or numbers to fix values.
            Keys are such as "sigma", "rate" (all states) or "rate[run]".
        max_switches: Switches allowed in a frame: 1, 2, None for any number, or "auto" for the
            cheapest kernel whose bias is negligible.
        noise: "correlated", or "independent" as in the paper.
        diffusion: "none", "shared" or "per_state".
        per_track: Any of "sigma" and "speed", to let them vary between tracks.
        outliers: Allow for mislinked points.
        differ: Which of velocity, rate, transition, sigma and diffusion differ between the tracks'
            conditions. By default the first three; [] pools the conditions.
        cores: By default, all. The result does not depend on it.
        sampler: "nutpie", or "pymc" for PyMC's own NUTS.
        seed: Repeats a run. Without one, a seed is drawn and recorded in `fit.settings`.
    """
    settings, run = settings_from(require_tracks(tracks), locals()), sampling_from(locals())
    began, network = time.perf_counter(), as_network(network)
    with graph_work():
        chosen = resolve(tracks, network, settings, priors)
        model = assemble(tracks, network, chosen, settings, ReusableModel)
    prior = prior_draws(model, 500, run.seed)
    target = Target(model, ridge_unit(chosen, tracks.dt))
    result = sample(target, settings, max_switches == AUTO, run)
    posterior = Draws(result.posterior, tracks, replace(settings, max_switches=result.max_switches))
    groups = {
        "posterior": result.posterior,
        "sample_stats": result.stats,
        "prior": prior.drop_dims("track", errors="ignore"),
    }
    record = {
        **record_of(posterior.settings),
        "one_switch_bias": result.one_switch_bias,
        **record_of(run),
        "versions": {"vjinfer": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    made = Fit(groups | _log_likelihood(posterior, run.cores), tracks, network, chosen, record, [])
    made.warnings += diagnose(posterior, result, chosen, made.summary(per_track=True))
    made.settings["seconds"] = round(time.perf_counter() - began, 1)
    return made
