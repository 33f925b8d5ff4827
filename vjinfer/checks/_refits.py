"""Quick fits that put a fit to the test: of its own model on other tracks, and of other models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..model._build import assemble
from ..model._data import ReusableModel
from ..model._inputs import EFFECTS, SIGMA_FLOOR
from ..model._prior import FIXED, Prior
from ..model._priors import Priors, resolve
from ..model._settings import Settings
from ..network._network import Network
from ..posterior._draws import Draws, Values
from ..posterior._free import Free
from ..posterior._quick import Problem, QuickFit, quick_fit
from ..sampling._graphs import graph_work
from ..sampling._quantities import prior_draws
from ..tracks._tracks import Tracks, arrays_of

_PRIOR_DRAWS = 40
_MOST_SPREADS = 5  # a quick fit's Gaussian can be far too wide for a track that says little
# Starts about the prior's median, as factors on its speeds and on its rates.
_STARTS = ((1.0, 1.0), (0.3, 0.3), (0.1, 0.1), (2.0, 10.0))
_OF_THE_NOISE = ("sigma", SIGMA_FLOOR, "outlier_scale")


class Fitted(NamedTuple):
    """A fit, sampled or quick, with what it takes to fit its tracks again."""

    draws: Draws
    network: Network
    priors: Priors


def thinned(tracks: Tracks, settings: Settings, every: int) -> tuple[Tracks, Settings] | None:
    """Without the tracks that are left too short to count. None if fewer remain than a fit needs."""
    coarse, least = tracks.thin(every), 2
    if settings.shortest and every > 1:  # tracks with this many points cannot have been discarded
        least = max(-((1 - settings.shortest) // every) + 1, least)
        settings = replace(settings, shortest=least)
    if every == 1:
        return tracks, settings
    kept = np.diff(arrays_of(coarse).starts) >= least
    return (coarse[kept], settings) if kept.sum() >= min(len(tracks), 2) else None


def with_motion_held(draws: Draws) -> Free:
    return Free(draws, dict.fromkeys(("velocity", "rate", "transition"), True))


def drawn_effects(draws: Draws, tracks: Tracks) -> Values:
    """By kind, the logs of the effects of some of a fit's tracks, as one draw has them.

    A draw and the data are jointly as the model makes them, which a mode and the data are not. It is
    shifted to go with the population's median.
    """
    drawn, typical, effects = next(draws.spread(1)), draws.median(), {}
    kept = np.isin(draws.tracks.names, tracks.names)
    for kind in draws.settings.per_track:
        reach = _MOST_SPREADS * typical[f"{kind}_spread"]
        with np.errstate(divide="ignore"):
            own, usual = (
                np.log(x[EFFECTS[kind]] / draws.without_effect(kind, x)).clip(-reach, reach)
                for x in (drawn, typical)
            )
        effects[kind] = (own - np.median(own - usual))[kept]
    return effects


def refit(model: Draws, free: Free, known: Values | None = None) -> QuickFit:
    """The mode nearest to the median of some draws, on the tracks that `model` applies them to."""
    problem = Problem.around(model, free, model.median(), known)
    return quick_fit(problem, [problem.centre])


def _kept_priors(fitted: Fitted, network: Network) -> dict[str, Prior]:
    """The values that the user fixed, as far as they have a meaning in another model."""
    of_states = ("velocity[", "rate[") if network == fitted.network else ()
    return {SIGMA_FLOOR: Prior.of(FIXED, value=0.0)} | {
        key: prior
        for key, prior in fitted.priors.items()
        if prior.family == FIXED and (key in _OF_THE_NOISE or key.startswith(of_states))
    }


def fit_afresh(
    tracks: Tracks, network: Network, settings: Settings, given: Mapping[str, Any],
    start: Mapping[str, np.ndarray], others: int = len(_STARTS),
) -> tuple[Priors, QuickFit]:  # fmt: skip
    """A quick fit from `start`, and from so many other points. Of `given` priors it takes the medians."""
    settings = replace(settings, max_switches=None, per_replicate=())
    with graph_work():
        priors = resolve(tracks, network, settings, given)
        model = assemble(tracks, network, priors, settings, ReusableModel)
        prior = Draws(prior_draws(model, _PRIOR_DRAWS, 0), tracks, settings)
    free, typical = Free(prior, {"bleaching": True}), prior.median()
    spreads: Values = {k: v for k, v in start.items() if k.endswith("_spread")}
    problem = Problem.around(prior, free, typical | spreads)
    starts = [problem.point(dict(start))] if "rate" in start else []
    for speed, rate in _STARTS[:others]:
        changed = {"velocity": speed * typical["velocity"], "rate": rate * typical["rate"]}
        starts.append(free.point(changed, problem.centre))
    return priors, quick_fit(problem, starts, spreads=True)


def fit_other(
    fitted: Fitted, tracks: Tracks, network: Network, settings: Settings,
    start: Mapping[str, np.ndarray] | None = None, others: int = len(_STARTS),
) -> tuple[Fitted, QuickFit]:  # fmt: skip
    """Another model, under its default priors, but with what the user fixed."""
    known = fitted.draws.median()
    settings = replace(
        settings, bleaching=float(known["bleaching"]) if settings.detachment else None
    )
    start = {k: v for k, v in known.items() if k.endswith("_spread")} | dict(start or {})
    priors, found = fit_afresh(
        tracks, network, settings, _kept_priors(fitted, network), start, others
    )
    return Fitted(found.draws(), network, priors), found
