"""Intervals that do not take the model as true: a posterior's draws, spread out about their median."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...posterior._sandwich import Sandwich, equivalent_sd


class Drawn(NamedTuple):
    """A number of one fit."""

    draws: np.ndarray
    sandwich: Sandwich
    models: Sequence[float | None]  # by the quick fits: the winner's value, and then each rival's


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

    def departures(self, models: Sequence[float | None]) -> np.ndarray:
        """Of each model from the winner; none, for one that lacks the number."""
        with np.errstate(all="ignore"):
            values = self.to(np.array(models, float))
            return np.nan_to_num(values - values[0], posinf=0, neginf=0)

    def widened(self, draws: np.ndarray, sd: float, between: float) -> np.ndarray:
        """To that sd if it is the larger, and by the variance `between` models."""
        values = self.to(draws)
        middle, own = np.median(values), values.std()
        if not own > 1e-9 * abs(middle):  # it was fixed
            return draws
        return self.back(middle + (values - middle) * np.sqrt(max(own, sd) ** 2 + between) / own)


def widened(number: Drawn, is_share: bool) -> np.ndarray:
    scale = _Scale.of(number.draws, is_share)
    sd = max(map(equivalent_sd, number.sandwich.scatter(scale.to(number.draws))))
    return scale.widened(number.draws, sd, np.mean(scale.departures(number.models) ** 2))


def widened_ratio(number: Drawn, base: Drawn) -> np.ndarray:
    ratio = number.draws / np.resize(base.draws, len(number.draws))
    scale = _Scale.of(ratio)
    if number.sandwich is base.sandwich:
        pairs = zip(number.models, base.models, strict=True)
        models = [own / other if own and other else None for own, other in pairs]
        return widened(Drawn(ratio, number.sandwich, models), is_share=False)
    # Two fits are independent, so each adds what it does to the ratio with the other held.
    above, below = number.draws / np.median(base.draws), np.median(number.draws) / base.draws
    levels = zip(
        number.sandwich.scatter(scale.to(above)),
        base.sandwich.scatter(scale.to(below)),
        strict=True,
    )
    between = sum(np.mean(_Scale(np.log, np.exp).departures(x.models) ** 2) for x in (number, base))
    return scale.widened(ratio, max(equivalent_sd(one + other) for one, other in levels), between)
