"""Intervals that do not take the model as true: a posterior's draws, spread out about their median."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...checks._posterior_check import PosteriorCheck, shifts_by
from ...posterior._sandwich import Sandwich, equivalent_sd
from ._replicates import Replicate, with_errors

_ENDS = [0.025, 0.975]


class Drawn(NamedTuple):
    """A number of one fit."""

    draws: np.ndarray
    sandwich: Sandwich
    models: Sequence[float]  # by the quick fits: the winner's value, and then each rival's


class Shift(NamedTuple):
    """Of a failed check on a number."""

    check: str  # its title
    value: float  # that the number would then have
    part: float  # of the interval's width, by which it would have moved


class _Scale(NamedTuple):
    """On which a number has no bounds."""

    to: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, draws: np.ndarray, is_share: bool = False) -> "_Scale":
        if not draws.min() > 0:
            return cls(np.asarray, np.asarray)
        return (
            cls(special.logit, special.expit)
            if is_share and draws.max() < 1
            else cls(np.log, np.exp)
        )

    def reach(self, models: Sequence[float]) -> np.ndarray:
        """How far the rivals that have the number lie below the winner, and above it."""
        with np.errstate(all="ignore"):
            values = self.to(np.array(models, float))
            departures = np.nan_to_num(values - values[0], posinf=0, neginf=0)
        return np.array([-departures.min(), departures.max()])

    def widened(self, draws: np.ndarray, sd: float, reach: np.ndarray) -> np.ndarray:
        """To that sd if it is the larger. Each end of the 95% interval then goes further by its `reach`."""
        values = self.to(draws)
        middle, plain_sd = np.median(values), values.std()
        if not plain_sd > 1e-9 * abs(middle):  # it was fixed
            return draws
        lower, upper = max(sd / plain_sd, 1) + reach / abs(
            np.quantile(values, _ENDS) - middle
        ).clip(1e-3 * plain_sd)
        return self.back(middle + (values - middle) * np.where(values < middle, lower, upper))


def widened(number: Drawn, is_share: bool) -> np.ndarray:
    scale = _Scale.of(number.draws, is_share)
    sd = max(map(equivalent_sd, number.sandwich.scatter(scale.to(number.draws))))
    return scale.widened(number.draws, sd, scale.reach(number.models))


def shifts_of(
    draws: np.ndarray, wide: np.ndarray, is_share: bool, check: PosteriorCheck
) -> Iterator[Shift]:
    """`wide` are the draws once widened."""
    scale = _Scale.of(draws, is_share)
    values, width = scale.to(draws), np.ptp(scale.to(np.quantile(wide, _ENDS)))
    for title, shift in shifts_by(values, check).items():
        if shift and width > 0:
            yield Shift(title, float(scale.back(np.median(values) + shift)), abs(shift) / width)


def by_tracks(number: Drawn) -> Drawn:
    """As if its replicates were alike."""
    return number._replace(sandwich=number.sandwich._replace(coarse=number.sandwich.fine))


def by_replicate(number: Drawn, condition: str, is_share: bool) -> dict[str, Replicate]:
    """What each replicate of the condition would give alone, to first order: the jackknife's pseudo-values."""
    if condition not in number.sandwich.replicates:
        return {}
    names, units = number.sandwich.replicates[condition]
    scale = _Scale.of(number.draws, is_share)
    values, own = scale.to(number.draws), by_tracks(number)._replace(models=number.models[:1])
    alone = scale.back(np.median(values) + units.moves(values) / units.shares)
    return with_errors(names, alone, float(widened(own, is_share).std()), units.shares)


def widened_ratio(number: Drawn, base: Drawn) -> np.ndarray:
    ratio = number.draws / np.resize(base.draws, len(number.draws))
    scale = _Scale.of(ratio)
    if number.sandwich is base.sandwich:
        pairs = zip(number.models, base.models, strict=True)
        models = [above / below if below else np.nan for above, below in pairs]
        return widened(Drawn(ratio, number.sandwich, models), is_share=False)
    # Two fits are independent, so each adds what it does to the ratio with the other held.
    above, below = number.draws / np.median(base.draws), np.median(number.draws) / base.draws
    levels = zip(
        number.sandwich.scatter(scale.to(above)),
        base.sandwich.scatter(scale.to(below)),
        strict=True,
    )
    logs = _Scale(np.log, np.exp)
    reach = logs.reach(number.models) + logs.reach(base.models)[::-1]
    return scale.widened(ratio, max(equivalent_sd(one + other) for one, other in levels), reach)
