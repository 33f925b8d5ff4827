"""`fit`: from tracks and a network to a posterior."""

import secrets
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..model._build import OBSERVED, assemble
from ..model._priors import resolve
from ..model._settings import DEFAULT_DIFFUSION, make_settings
from ..network._network import Network, as_network
from ..tracks._tracks import Tracks, require_tracks, whole
from ._draws import Draws
from ._pointwise import MAX_STORED
from ._result import Fit
from ._ridge import ridge_unit
from ._sample import Sampling, available_cores, sample
from ._target import Target, graph_work, prior_draws
from ._warnings import diagnose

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
    max_switches: int | str | None = "auto",
    noise: str = "correlated",
    diffusion: str = DEFAULT_DIFFUSION,
    per_track: Sequence[str] = (),
    outliers: bool = False,
    differ: Sequence[str] | None = None,
    draws: int = 1000,
    tune: int = 300,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float = 0.85,
    sampler: str = "nutpie",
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
    began, auto, network = time.perf_counter(), max_switches == "auto", as_network(network)
    kernel: Any = None if auto else max_switches
    settings = make_settings(
        require_tracks(tracks), kernel, noise, diffusion, per_track, outliers, differ
    )
    run = Sampling(
        draws,
        tune,
        chains,
        float(target_accept),
        sampler,
        secrets.randbelow(2**31) if seed is None else seed,
    )
    cores = available_cores() if cores is None else whole("cores", cores)
    with graph_work():
        chosen = resolve(tracks, network, settings, priors)
        model = assemble(tracks, network, chosen, settings)
    prior = prior_draws(model, 500, run.seed)
    target = Target(model, ridge_unit(chosen, tracks.dt))
    result = sample(target, settings, auto, run, cores, progressbar)
    posterior = Draws(result.posterior, tracks, replace(settings, max_switches=result.max_switches))
    groups = {
        "posterior": result.posterior,
        "sample_stats": result.stats,
        "prior": prior.drop_dims("track", errors="ignore"),
    }
    record = {
        **asdict(posterior.settings),
        "one_switch_bias": result.one_switch_bias,
        **asdict(run),
        "versions": {"vjinfer": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    made = Fit(groups | _log_likelihood(posterior, cores), tracks, network, chosen, record, [])
    made.warnings += diagnose(posterior, result, chosen, made.summary(per_track=True))
    made.settings["seconds"] = round(time.perf_counter() - began, 1)
    return made
