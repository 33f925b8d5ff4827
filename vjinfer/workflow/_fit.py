"""`fit`: from tracks and a network to a posterior."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr
from pytensor.tensor import TensorVariable

from .. import __version__
from .._options import AUTO, record_of
from .._progress import counted, phase, showing
from ..checks._collapse import refuse_collapse
from ..checks._warnings import diagnose
from ..model._build import OBSERVED, assemble
from ..model._data import ReusableModel
from ..model._priors import resolve
from ..model._settings import Settings, family_of, settings_from, settings_record
from ..network._network import Network, as_network
from ..posterior._draws import Draws
from ..posterior._pointwise import MAX_STORED
from ..posterior._summary import converged
from ..sampling._graphs import graph_work
from ..sampling._options import MOST_DRAWS, Sampling, sampling_from
from ..sampling._quantities import prior_draws
from ..sampling._ridge import ridge_unit
from ..sampling._sample import Judges, sample
from ..sampling._target import Target
from ..tracks._tracks import Tracks, require_tracks
from ._result import Fit

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")


def _log_likelihood(draws: Draws, cores: int) -> dict[str, xr.Dataset]:
    """The group that `az.loo` reads. With per-track effects it would mislead, so `compare` integrates."""
    if draws.settings.per_track or len(draws) * len(draws.tracks) > MAX_STORED:
        return {}
    pool = ThreadPoolExecutor(cores if len(draws.steps.intervals) > 1000 else 1)
    try:
        with phase("Scoring the tracks", len(draws)) as progress:
            rows = pool.map(draws.log_likelihood, draws.spread(len(draws)))
            values = np.array(list(counted(rows, progress)))
    finally:
        pool.shutdown(cancel_futures=True)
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
    start: str = Settings.start,
    detachment: bool = Settings.detachment,
    bleaching: float | Mapping[str, Any] | TensorVariable | None = None,
    shortest: int | None = Settings.shortest,
    classes: Sequence[str] = Settings.classes,
    exposure: float = Settings.exposure,
    per_replicate: Sequence[str] | None = None,
    tails: bool = Settings.tails,
    speed_per_run: bool = Settings.speed_per_run,
    symmetric: bool = Settings.symmetric,
    draws: int | str = Sampling.draws,
    tune: int = Sampling.tune,
    chains: int = Sampling.chains,
    cores: int | None = None,
    target_accept: float = Sampling.target_accept,
    sampler: str = Sampling.sampler,
    seed: int | None = None,
    progressbar: bool = True,
    method: str = Sampling.method,
) -> Fit:
    """Sample the posterior of a network's parameters.

    Args:
        network: A `Network`, or the name of a preset.
        priors: Replacements for any of `default_priors`: PyMC `.dist`s, or numbers to fix values.
            Keys are such as "sigma", "rate" (all states) or "rate[run]".
        max_switches: Switches allowed in a frame: 1, 2, None for any number, or "auto" for the
            cheapest kernel whose bias is negligible.
        noise: "correlated", or "independent" as in the paper.
        diffusion: "none", "shared" or "per_state". A state that only diffuses always has its own.
        per_track: Any of "sigma", "speed" and "diffusion", to let them vary between tracks.
        outliers: Allow for mislinked points, after which a track stays displaced.
        differ: Which of velocity, rate, transition, start, detachment_rate, class_fraction, sigma
            and diffusion differ between the tracks' conditions. By default all that the model has
            but the last two; [] pools the conditions.
        start: The first state of a track: "stationary", "free" to infer its law, or a state's name.
        detachment: Give each state an off-rate, inferred from the ends of the tracks that are not
            censored. The posterior gains `detachment_rate`, `processivity` and `attachment_time`.
        bleaching: The rate at which tracks end although the particle stays: a number or a prior.
        shortest: Tracks with fewer points were discarded. By default 2, unless a track has one.
        classes: Any of "static" and "diffusive", to mix in tracks that never run.
        exposure: The time over which each position is averaged.
        per_replicate: Which of speed, rate and detachment_rate vary between the tracks' replicates.
            By default all; [] pools the replicates.
        tails: Give the localisation error heavy tails, so that a bad point spoils one position.
        speed_per_run: Draw a new speed for each run. `velocity` is then the mean over runs.
        symmetric: Tie each backward state to a forward one, as when the polarity is unknown.
        draws: Draws in each chain. "auto" goes on until every parameter of the population has
            R-hat under 1.01, bulk ESS over 1,000 and tail ESS over 400, up to 20,000 draws in all.
        cores: By default, all. The result does not depend on it.
        sampler: "nutpie", or "pymc" for PyMC's own NUTS.
        seed: Repeats a run. Without one, a seed is drawn and recorded in `fit.settings`.
        method: "nuts", or "laplace" for the Gaussian at the mode, corrected by importance sampling.
            That is quicker, and `fit.warnings` says when it cannot be trusted.
    """
    return fit_within(MOST_DRAWS, **locals())


def fit_within(
    most_draws: int, tracks: Tracks, network: Network | str, priors: Mapping[str, Any] | None,
    **options: Any,
) -> Fit:  # fmt: skip
    """`fit`, where automatic draws stop once all chains together have so many."""
    settings, run = settings_from(require_tracks(tracks), options), sampling_from(options)
    auto_kernel = options.get("max_switches", AUTO) == AUTO
    with showing(run.progressbar):
        return _fit(tracks, as_network(network), priors, settings, auto_kernel, run, most_draws)


def _enough(most_draws: int, posterior: xr.Dataset) -> bool:
    return posterior.sizes["chain"] * posterior.sizes["draw"] >= most_draws or converged(posterior)


def _fit(
    tracks: Tracks,
    network: Network,
    priors: Mapping[str, Any] | None,
    settings: Settings,
    auto_kernel: bool,
    run: Sampling,
    most_draws: int,
) -> Fit:
    began, family = time.perf_counter(), family_of(settings)
    with graph_work(), phase("Preparing"):
        chosen = resolve(tracks, network, settings, priors)
        model = assemble(tracks, network, chosen, settings, ReusableModel)
        prior = prior_draws(model, 500, run.seed)
        target = Target(model, family, ridge_unit(chosen, tracks.dt))
    judges = Judges(
        partial(refuse_collapse, tracks, settings, chosen), partial(_enough, most_draws)
    )
    result = sample(target, family, auto_kernel, run, judges)
    posterior = Draws(result.posterior, tracks, replace(settings, max_switches=result.max_switches))
    groups = {
        "posterior": result.posterior,
        "sample_stats": result.stats,
        "prior": prior.drop_dims(["track", "replicate"], errors="ignore"),
    }
    record = {
        **settings_record(posterior.settings),
        "one_switch_bias": result.one_switch_bias,
        **record_of(run),
        "draws": result.posterior.sizes["draw"],
        "auto_draws": run.draws == AUTO,
        "pareto_k": result.pareto_k,
        "gradient_evaluations": result.gradients,
        "versions": {"vjinfer": __version__} | {name: version(name) for name in _LIBRARIES},
    }
    groups |= _log_likelihood(posterior, run.cores)
    made = Fit(groups, tracks, network, chosen, record, [])
    with phase("Diagnosing"):
        made.warnings += diagnose(posterior, result, run, chosen, made.summary(per_track=True))
    made.settings["seconds"] = round(time.perf_counter() - began, 1)
    return made
