"""The likelihood of each track, with its own effects integrated out under given values of the population."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model._inputs import by_track
from ..model._table import EFFECTS
from ..sampling._integration import Effects, Joint, integrated, located, scanned
from ._draws import Draws
from ._likelihood import Likelihood, Values

_ORDER = 5


def joint_density(model: Likelihood, values: Values, kinds: Sequence[str]) -> Joint:
    """Of each track together with the logs of these kinds of effect."""
    spreads = model.spreads(values, kinds)

    def joint(effects: np.ndarray) -> np.ndarray:
        with_effects = model.with_effects(values, dict(zip(kinds, effects.T, strict=True)))
        prior = -0.5 * (effects / spreads) ** 2 - np.log(spreads * np.sqrt(2 * np.pi))
        return model.log_likelihood(with_effects) + prior.sum(axis=1)

    return joint


def _population_level(model: Likelihood, values: Values) -> np.ndarray:
    """The log of the sigma, the speed or the diffusion that each track's effects multiply."""
    kinds, count = model.settings.per_track, len(model.tracks)
    typical = model.parameters(values | dict.fromkeys(EFFECTS.values(), np.ones(count)))
    level = {
        "sigma": model.without_effect("sigma", values),
        "speed": model.family.mean_speeds(typical, model.steps).max(axis=1),
    }
    if "diffusion" in kinds:
        diffusion = by_track("diffusion", values, model.settings, model.groups)
        level["diffusion"] = np.resize(diffusion.reshape(len(diffusion), -1).mean(axis=1), count)
    return np.log(np.maximum([level[kind] for kind in kinds], 1e-300)).T


def _integrated(
    model: Likelihood, values: Values, guess: Effects | None
) -> tuple[np.ndarray, Effects]:
    """Also gives the peaks of the effects."""
    kinds = model.settings.per_track
    joint, spreads = joint_density(model, values, kinds), model.spreads(values, kinds)
    peak = located(joint, guess or scanned(joint, spreads), spreads)
    return integrated(joint, peak, _ORDER)[0], peak


def integrated_at(model: Likelihood, values: Values) -> np.ndarray:
    """Shape (track,), for one set of the population's values. The model need not have effects."""
    if not model.settings.per_track:
        return model.log_likelihood(values)
    return _integrated(model, values, None)[0]


def with_likeliest_effects(model: Likelihood, values: Values) -> Values:
    """The population's values, with those of these tracks' own effects that are likeliest under them."""
    if not (kinds := model.settings.per_track):
        return values
    peak = _integrated(model, values, None)[1]
    return model.with_effects(values, dict(zip(kinds, peak.mean.T, strict=True)))


def integrated_log_likelihood(draws: Draws, count: int) -> Iterator[np.ndarray]:
    """Shape (track,), for each of `count` draws. Each search starts from the draw before."""
    peak, level_before = None, np.zeros(0)
    for values in draws.spread(count):
        level = _population_level(draws, values)
        if peak is not None:
            # The data pin a track's own sigma and speed, so its effects move against the population.
            peak = peak._replace(mean=peak.mean - (level - level_before))
        (logp, peak), level_before = _integrated(draws, values, peak), level
        yield logp
