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
from .._options import AUTO, among, record_of, takes
from .._progress import phase, showing, tell
from .._thresholds import MAX_STORED
from ..checks._collapse import refuse_collapse
from ..checks._heading import with_either_sign
from ..checks._warning_words import warning_of
from ..checks._warnings import diagnose
from ..model._build import OBSERVED, assemble
from ..model._data import ReusableModel
from ..model._settings import Settings, family_of, settings_record
from ..model._structure import Structure
from ..network._network import Network
from ..posterior._datasets import prior_dataset
from ..posterior._draws import Draws
from ..posterior._laplace import with_laplace
from ..posterior._likelihood import Likelihood
from ..posterior._pointwise import scored
from ..posterior._speeds import with_speeds
from ..posterior._summary import converged
from ..sampling._graphs import graph_work
from ..sampling._options import LAPLACE, Sampling, sampling_from
from ..sampling._ridge import ridge_unit
from ..sampling._sample import Judges, Sample, sample
from ..sampling._target import Target
from ..tracks._tracks import Tracks
from ._result import Fit
from .search._plan import Plan, plan_for
from .search._scene import Scene

_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz")
_PRIOR_DRAWS = 500


def _log_likelihood(draws: Draws, known: np.ndarray | None) -> dict[str, xr.Dataset]:
    """The group that `az.loo` reads. Only `known` values have any effects integrated out."""
    if (draws.settings.per_track and known is None) or len(draws) * len(draws.tracks) > MAX_STORED:
        return {}
    coords = {
        "chain": draws.dataset["chain"],
        "draw": draws.dataset["draw"],
        "track": list(draws.tracks.names),
    }
    values = scored(draws, draws.flat) if known is None else known
    values = values.reshape([len(labels) for labels in coords.values()])
    return {"log_likelihood": xr.Dataset({OBSERVED: (tuple(coords), values)}, coords)}


@takes(Settings, Scene, Sampling, max_switches=AUTO)
def fit(
    tracks: Tracks, network: Network | str, priors: Mapping[str, Any] | None = None, **options: Any
) -> Fit:
    """Sample the posterior of a network's parameters.

    An option of the model that is left at None is chosen from the tracks, as `analyse` would for this
    network, and `fit.notes` says what was taken. An option that is given stays fixed.

    Args:
        network: A `Network`, or the name of a preset.
        priors: Replacements for any of `default_priors`: PyMC `.dist`s, or numbers to fix values.
            Keys are such as "sigma", "rate" (all states) or "rate[run]".
    """
    with showing(options["progressbar"]), using(sampling_from(options).cores):
        plan = plan_for(tracks, network, priors, options)
        tell(plan.notes)
    return fit_from(plan, **among(Sampling, options))


def _with_nuts(model: Likelihood, auto_kernel: bool, run: Sampling, judges: Judges) -> Sample:
    tracks, structure = model.tracks, model.structure
    with graph_work(), phase("Preparing"):
        built = assemble(tracks, structure, ReusableModel)
        target = Target(built, model.family, ridge_unit(structure.priors, tracks.dt))
    with thread_pool() as pool:
        conditions = model.groups.condition_of_track
        return sample(target, model.family, conditions, auto_kernel, run, judges, pool)


def fit_from(plan: Plan, **sampling: Any) -> Fit:
    settings, run = plan.settings, sampling_from(sampling)
    auto_kernel = plan.options.get("max_switches", AUTO) == AUTO and family_of(settings).has_forms
    with showing(run.progressbar), using(run.cores):
        with graph_work():
            structure = Structure.of(plan.tracks, plan.network, settings, plan.priors)
        return _fit(Likelihood(structure, plan.tracks), auto_kernel, run, plan)


def _fit(model: Likelihood, auto_kernel: bool, run: Sampling, plan: Plan) -> Fit:
    began, tracks, structure = time.perf_counter(), model.tracks, model.structure
    vet_mode = partial(refuse_collapse, tracks, model.settings, structure.priors)
    if run.method == LAPLACE:
        result = with_laplace(model, auto_kernel, run, vet_mode, plan.modes)
    else:
        result = _with_nuts(model, auto_kernel, run, Judges(vet_mode, converged))
    posterior = Draws(structure.changed(max_switches=result.max_switches), tracks, result.posterior)
    with phase("Diagnosing"):
        findings = diagnose(posterior, result, run)
    groups = {
        "posterior": with_either_sign(with_speeds(posterior), findings, run.seed),
        "sample_stats": result.stats,
        "prior": prior_dataset(structure, _PRIOR_DRAWS, run.seed),
    }
    record = {
        **settings_record(posterior.settings),
        "left_open": plan.left_open,
        "notes": plan.notes,
        "one_switch_bias": result.one_switch_bias,
        **record_of(run),
        "draws": result.posterior.sizes["draw"],
        "auto_draws": run.draws == AUTO,
        "pareto_k": result.pareto_k,
        "gradient_evaluations": result.gradients,
        "versions": {"vjinfer": __version__, "vjinfer_code": _code.CODE}
        | {name: version(name) for name in _LIBRARIES},
    }
    groups |= _log_likelihood(posterior, result.by_track)
    warnings = [warning_of(finding, tracks) for finding in findings]
    record["seconds"] = round(time.perf_counter() - began, 1)
    return Fit(groups, tracks, structure.network, structure.priors, record, warnings, findings)
