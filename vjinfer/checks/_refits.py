"""Quick fits that put a fit to the test: of its own model on other tracks, and of other models."""

from dataclasses import replace

import numpy as np

from ..model._defaults import BASE_RATE, FLOORS, SIGMA_FLOOR
from ..model._prior import FIXED, Prior
from ..model._priors import Priors, defaults, slots_of
from ..model._settings import Settings
from ..model._structure import Structure
from ..model._table import EFFECTS, REPLICATE_EFFECTS, spread_of
from ..network._network import Network
from ..posterior._draws import Draws
from ..posterior._likelihood import Likelihood, Values
from ..posterior._population import Population
from ..posterior._quick import Problem, QuickFit, quick_fit
from ..posterior._search import fit_afresh, spreads_near
from ..process._recording import for_tracks, on_thinning
from ..process._steps import SHORTEST
from ..tracks._tracks import Tracks, arrays_of

_MOST_SPREADS = 5  # a quick fit's Gaussian can be far too wide for a track that says little
_OF_THE_NOISE = (*FLOORS, *FLOORS.values(), "outlier_scale")


def thinned(tracks: Tracks, settings: Settings, every: int) -> tuple[Tracks, Settings] | None:
    """Without the tracks that are left too short to count. None if fewer remain than a fit needs."""
    if every == 1:
        return tracks, settings
    coarse = tracks.thin(every)

    def sure_to_be_kept(cut_off: int) -> int:
        """Thinned tracks with so many points cannot have been discarded."""
        return max(-((1 - cut_off) // every) + 1, SHORTEST)

    settings = replace(
        settings,
        exposure=on_thinning(settings.exposure, every, float),
        shortest=settings.shortest and on_thinning(settings.shortest, every, sure_to_be_kept),
    )
    arrays = arrays_of(coarse)
    kept = np.diff(arrays.starts) >= for_tracks(settings.shortest or SHORTEST, arrays.frames)
    return (coarse[kept], settings) if kept.sum() >= min(len(tracks), 2) else None


def drawn_effects(draws: Draws, tracks: Tracks) -> Values:
    """By kind, the logs of the effects of some of a fit's tracks, as one draw has them.

    A draw and the data are jointly as the model makes them, which a mode and the data are not. It is
    shifted to go with the population's median.
    """
    drawn, typical, effects = next(draws.spread(1)), draws.median(), {}
    kept = np.isin(draws.tracks.names, tracks.names)
    for kind in draws.settings.per_track:
        reach = _MOST_SPREADS * draws.spreads(typical, [kind])[:, 0]
        with np.errstate(divide="ignore"):
            in_the_draw, usual = (
                np.log(x[EFFECTS[kind]] / draws.without_effect(kind, x)).clip(-reach, reach)
                for x in (drawn, typical)
            )
        effects[kind] = (in_the_draw - np.median(in_the_draw - usual))[kept]
    return effects


def under_default_priors(draws: Draws) -> Structure:
    """A fit's model, with no prior of the user's that could hold an artefact in place.

    What was fixed stays so. What the defaults would fix, such as bleaching, is held at its median.
    """
    structure, median, entries = draws.structure, draws.median(), {}
    usual = defaults(draws.tracks, structure.network, replace(draws.settings, bleaching=None))
    slots = slots_of(usual)
    for key, prior in structure.priors.items():
        slot = slots[key]
        if prior.family == FIXED:
            entries[key] = prior
        elif usual[slot].family == FIXED:
            entries[key] = Prior.of(FIXED, value=median[key])
        else:  # a limit on brief runs stays lifted, or the fit itself might lie beyond it
            entries[key if slot.startswith(BASE_RATE) else slot] = usual[slot]
    return replace(structure, priors=Priors(entries, structure.network))


def refit(
    model: Likelihood, start: Values, held: Values | None = None, known: Values | None = None
) -> QuickFit:
    """The mode nearest to `start`, which also gives the spreads and the replicates' factors.

    `held` is as for `Population`, and `known` as for `Problem`.
    """
    structure, known = model.structure, known or {}
    factors = {name: start[name] for name in REPLICATE_EFFECTS.values() if name in structure.rows}
    kinds = [kind for kind in model.settings.per_track if kind not in known]
    population = Population(structure, factors | (held or {}))
    problem = Problem(model, population, spreads_near(structure, start, kinds), known)
    return quick_fit(problem, [population.nearest(start)])


def fit_other(
    draws: Draws, network: Network, settings: Settings, start: Values, others: int
) -> QuickFit:
    """Another model of a fit's tracks, under its default priors but with the noise that the user fixed."""
    known, priors = draws.median(), draws.structure.priors
    settings = replace(
        settings, bleaching=float(known["bleaching"]) if settings.detachment else None
    )
    fixed = {SIGMA_FLOOR: Prior.of(FIXED, value=0.0)} | {
        key: priors[key] for key in _OF_THE_NOISE if key in priors and priors[key].family == FIXED
    }
    spreads = {spread_of(kind): known[spread_of(kind)] for kind in draws.settings.per_track}
    return fit_afresh(draws.tracks, network, settings, fixed, spreads | start, others)
