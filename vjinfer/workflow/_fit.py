"""`fit`: from tracks and a network to a posterior."""

import time
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__, _code
from .._cores import thread_pool, using
from .._options import AUTO, record_of, takes
from .._progress import counted, phase, showing
from .._thresholds import MAX_STORED
from ..checks._collapse import refuse_collapse
from ..checks._warning_words import warning_of
from ..checks._warnings import diagnose
from ..model._build import OBSERVED, assemble
from ..model._data import ReusableModel
from ..model._inputs import grouping
from ..model._settings import Settings, family_of, settings_from, settings_record
from ..model._structure import Structure
from ..network._network import Network, as_network
from ..posterior._draws import Draws
from ..posterior._speeds import with_speeds
from ..posterior._summary import converged, summarise
from ..sampling._graphs import graph_work
from ..sampling._options import Sampling, sampling_from
from ..sampling._quantities import prior_draws
from ..sampling._ridge import ridge_unit
from ..sampling._sample import Judges, sample
from ..sampling._target import Target
from ..tracks._tracks import Tracks, require_tracks
from ._result import Fit

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")


def _scored(draws: Draws, cores: int) -> np.ndarray:
    """Shape (draw, track)."""
    with (
        using(cores if len(draws.steps.intervals) > 1000 else 1),
        thread_pool() as pool,
        phase("Scoring the tracks", len(draws)) as progress,
    ):
        rows = pool.map(draws.log_likelihood, draws.spread(len(draws)))
        return np.array(list(counted(rows, progress)))


def _log_likelihood(draws: Draws, known: np.ndarray, cores: int) -> dict[str, xr.Dataset]:
    """The group that `az.loo` reads. Only the sampler's `known` values have any effects integrated out."""
    if draws.settings.per_track and not known.size:
        return {}
    if len(draws) * len(draws.tracks) > MAX_STORED:
        return {}
    coords = {
        "chain": draws.dataset["chain"],
        "draw": draws.dataset["draw"],
        "track": list(draws.tracks.names),
    }
    values = known if known.size else _scored(draws, cores)
    values = values.reshape([len(labels) for labels in coords.values()])
    return {"log_likelihood": xr.Dataset({OBSERVED: (tuple(coords), values)}, coords)}


@takes(Settings, Sampling, max_switches=AUTO)
def fit(
    tracks: Tracks, network: Network | str, priors: Mapping[str, Any] | None = None, **options: Any
) -> Fit:
    """Sample the posterior of a network's parameters.

    Args:
        network: A `Network`, or the name of a preset.
        priors: Replacements for any of `default_priors`: PyMC `.dist`s, or numbers to fix values.
            Keys are such as "sigma", "rate" (all states) or "rate[run]".
    """
    settings, run = (
        settings_from(require_tracks(tracks), options | {"network": network}),
        sampling_from(options),
    )
    auto_kernel = options.get("max_switches", AUTO) == AUTO and family_of(settings).has_forms
    with showing(run.progressbar), using(run.cores):
        return _fit(tracks, as_network(network), priors, settings, auto_kernel, run)


def _fit(
    tracks: Tracks,
    network: Network,
    priors: Mapping[str, Any] | None,
    settings: Settings,
    auto_kernel: bool,
    run: Sampling,
) -> Fit:
    began = time.perf_counter()
    with graph_work(), phase("Preparing"):
        structure = Structure.of(tracks, network, settings, priors)
        model, chosen = assemble(tracks, structure, ReusableModel), structure.priors
        prior = prior_draws(model, 500, run.seed)
        target = Target(model, structure.family, ridge_unit(chosen, tracks.dt))
    judges = Judges(partial(refuse_collapse, tracks, settings, chosen), converged)
    conditions = grouping(tracks, structure).condition_of_track
    with thread_pool() as pool:
        result = sample(target, structure.family, conditions, auto_kernel, run, judges, pool)
    posterior = Draws(structure.changed(max_switches=result.max_switches), tracks, result.posterior)
    groups = {
        "posterior": with_speeds(posterior),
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
        "versions": {"vjinfer": __version__, "vjinfer_code": _code.CODE}
        | {name: version(name) for name in _LIBRARIES},
    }
    groups |= _log_likelihood(posterior, result.by_track, run.cores)
    with phase("Diagnosing"):
        summary = summarise(result.posterior, tracks, 0.95, per_track=True)
        findings = diagnose(posterior, result, run, summary)
    warnings = [warning_of(finding, tracks) for finding in findings]
    record["seconds"] = round(time.perf_counter() - began, 1)
    return Fit(groups, tracks, network, chosen, record, warnings, findings)
