"""The Laplace method: a quick fit, and draws from the Gaussian at its mode.

Conditions that share nothing are fitted apart, side by side. The draws are not weighted. Their importance
weights only say how far the Gaussian can be trusted.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special, stats

from .._cores import side_by_side
from .._progress import phase
from ..model._build import ALL_FIXED
from ..model._compat import leave_one_out_weights
from ..sampling._options import Sampling
from ..sampling._sample import NEGLIGIBLE_BIAS, Sample
from ..sampling._start import NO_START
from ._datasets import dataset_of, posterior_dataset
from ._gaussian_draws import drawn_from
from ._likelihood import Likelihood, Values
from ._pointwise import scored
from ._quick import QuickFit
from ._search import FRESH_STARTS, search

LOG_WEIGHT = "log_weight"  # among the statistics, by condition if those were fitted apart
_AUTO_DRAWS = 512  # in all chains; they are independent


def _members(model: Likelihood) -> list[np.ndarray]:
    """Which tracks belong to each part that is fitted apart."""
    places = model.groups.condition_of_track * model.structure.shares_nothing
    return list(np.equal.outer(np.unique(places), places))


def _parts(model: Likelihood) -> dict[str, Likelihood]:
    """By condition; or under "", the whole."""
    if not model.structure.shares_nothing:
        return {"": model}
    alone = replace(model.structure.changed(differ=()), conditions=())
    each = (Likelihood(alone, model.tracks[members]) for members in _members(model))
    return dict(zip(model.structure.conditions, each, strict=True))


def _joined(model: Likelihood, parts: Sequence[Values]) -> Values:
    """From each part's named quantities or free variables, with a first axis of draws."""
    if len(parts) == 1:
        return parts[0]
    structure, joined = model.structure, {}
    order = np.argsort(np.concatenate(list(map(np.flatnonzero, _members(model)))))
    for name in parts[0]:
        each = [part[name] for part in parts]
        axes = structure.dims(name) if name in structure.rows else ("condition",)
        if "track" in axes:
            joined[name] = np.hstack(each)[:, order]
        else:
            joined[name] = np.stack(each, axis=1) if "condition" in axes else each[0]
    return joined


def _modes(model: Likelihood, starts: Mapping[str, Values]) -> list[QuickFit]:
    def mode_of(name: str) -> QuickFit:
        if name in starts:
            return search(parts[name], starts[name], 0)
        return search(parts[name], {}, FRESH_STARTS + 2 * (len(model.moving) - 1))

    parts = _parts(model)
    model.family.link()  # in a worker, the line of progress would not say that it compiles
    found = side_by_side(mode_of, parts)
    if not all(x.parameters or x.problem.spreads for x in found):
        raise ValueError(ALL_FIXED)
    if not np.isfinite([x.logp for x in found]).all():
        raise ValueError(NO_START)
    return found


def _with_rivals(model: Likelihood, modes: Sequence[QuickFit]) -> xr.Dataset:
    """Two draws: the mode, and any other point that is about as high."""
    each = []
    for found in modes:
        points = np.array(
            [found.near.centre, found.near.centre if found.rival is None else found.rival]
        )
        each.append(
            found.problem.population.points(points[:, : found.near.coordinates.population]).values
        )
    return dataset_of(_joined(model, each), model.structure)


def _bias_of_the_cheapest(found: QuickFit) -> float:
    problem, centre = found.problem, found.near.centre
    exact = replace(problem.model, structure=problem.model.structure.changed(max_switches=None))
    return found.near.newton_move(replace(problem, model=exact)(centre)[1] - problem(centre)[1])


def _pareto_k(log_weights: np.ndarray) -> float:
    """The greatest over the parts, from (draw, part)."""
    if np.isfinite(log_weights).mean(axis=0).min() < 0.5:
        return np.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(np.max(leave_one_out_weights(-log_weights.T.clip(-1e300), 1.0)[1]))


def with_laplace(
    model: Likelihood, auto_kernel: bool, run: Sampling, vet_mode: Callable[[xr.Dataset], None],
    starts: Mapping[str, Values],
) -> Sample:  # fmt: skip
    """The kernel is chosen as for NUTS. `starts` has any modes that are known, under the names of `_parts`."""
    bias = None
    with phase("Searching for the mode"):
        if auto_kernel:
            model = replace(model, structure=model.structure.changed(max_switches=1))
        modes = _modes(model, starts)
        vet_mode(_with_rivals(model, modes).isel(draw=[0]))
        gradients = sum(next(x.problem.gradients) for x in modes)
        if auto_kernel and not (bias := max(map(_bias_of_the_cheapest, modes))) < NEGLIGIBLE_BIAS:
            model = replace(model, structure=model.structure.changed(max_switches=None))
            modes = _modes(model, dict(zip(_parts(model), (x.values for x in modes), strict=True)))
            gradients += sum(next(x.problem.gradients) for x in modes)
        vet_mode((rivals := _with_rivals(model, modes)).isel(draw=[0]))
    length = run.draws if isinstance(run.draws, int) else -(-_AUTO_DRAWS // run.chains)
    seeds = np.random.default_rng(run.seed).spawn(len(modes))
    with phase("Drawing"):
        drawn = side_by_side(
            lambda k: drawn_from(modes[k], length * run.chains, seeds[k]), range(len(modes))
        )
    values, free, expected = (
        _joined(model, each) for each in zip(*(x[:3] for x in drawn), strict=True)
    )
    by_track, logp = scored(model, values | expected), []
    for part, members in zip(drawn, _members(model), strict=True):
        by_track[:, members] += part.correction
        logp.append(by_track[:, members].sum(axis=1) + part.log_prior)
    log_weights = np.nan_to_num(
        np.subtract(logp, [x.log_proposal for x in drawn]).T, nan=-np.inf, neginf=-np.inf
    )
    posterior, shape = posterior_dataset(model, values, free, run.chains), (run.chains, length)
    statistics = {
        "logp": (("chain", "draw"), np.sum(logp, axis=0).reshape(shape)),
        "diverging": (("chain", "draw"), np.zeros(shape, bool)),
        LOG_WEIGHT: (("chain", "draw", "part"), log_weights.reshape(*shape, -1)),
    }
    labels = {"chain": posterior["chain"], "draw": posterior["draw"], "part": list(_parts(model))}
    most = model.settings.max_switches
    return Sample(
        posterior,
        xr.Dataset(statistics, labels),
        most,
        bias,
        rivals,
        gradients,
        _pareto_k(log_weights),
        by_track,
    )


def shortfall(draws: np.ndarray, log_weights: np.ndarray) -> float:
    """How far, in sd, the true 95% interval of a quantity reaches beyond that of these draws.

    The weights show that by the mean and the sd that they give the draws' normal scores. What their
    unevenness could give by chance does not count.
    """
    weights, scores = (
        special.softmax(log_weights),
        special.ndtri(stats.rankdata(draws) / (len(draws) + 1)),
    )
    shift = weights @ scores
    spread = np.sqrt(weights @ (scores - shift) ** 2)
    return float(abs(shift) + 2 * (spread - 1) - 4 * np.linalg.norm(weights))
