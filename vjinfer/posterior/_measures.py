"""The numbers that are measured on the smoothed path, each with a 95% interval from how its units scatter.

A track's ends cut trips short. What a trip adds beyond shortest_trip is taken to be as likely to end at any
time, so its mean is all that was added over the trips that were seen to end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ._sandwich import Scatter, equivalent_sd
from ._trips import Limits, Tally

TIME_ABOVE, TRIPS_PER_TIME = "time_above", "trips_per_time"
TRIP_LENGTH, TRIP_SPEED, TRIP_DURATION = OF_TRIPS = "trip_length", "trip_speed", "trip_duration"
LANDING_RATE = "landing_rate"  # counted on the filaments, and not on the path
MEASURES = (TIME_ABOVE, *OF_TRIPS, TRIPS_PER_TIME)
_TAIL, _NUDGE = 0.025, 1e-6
_Z = stats.norm.isf(_TAIL)


class Interval(NamedTuple):
    median: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: np.ndarray) -> "Interval":
        return cls(*np.quantile(draws, [0.5, _TAIL, 1 - _TAIL]))

    @classmethod
    def of_a_rate(cls, rate: float, count: float) -> "Interval":
        """Poisson's, were it to rest on so many independent events."""
        ends = stats.gamma.ppf(_TAIL, count), stats.gamma.isf(_TAIL, count + 1)
        return cls(rate, *(rate * x / count for x in ends))

    @property
    def sd(self) -> float:
        """That of a normal law with so wide an interval."""
        return (self.upper - self.lower) / (2 * _Z)

    def reaching(self, rivals: Sequence[float], most: float = np.inf) -> "Interval":
        """Each end moves out by as far as the furthest rival lies on its side."""
        moves = np.nan_to_num(np.append(rivals, self.median) - self.median)
        lower = self.lower * (1 + moves.min() / self.median) if self.median else self.lower
        return Interval(self.median, lower, min(self.upper + moves.max(), most))

    def over(self, base: "Interval") -> "Interval":
        """The ratio of two independent numbers, either of which may be zero, by Donner and Zou's method.

        Its lower end is the r at which the lower end of self - r base is zero.
        """

        def lower_end(above: Interval, below: Interval) -> np.float64:
            product = np.float64(above.median * below.median)
            of_above = above.lower * (2 * above.median - above.lower)
            of_below = below.upper * (2 * below.median - below.upper)
            root = np.sqrt(max(product**2 - of_above * of_below, 0.0))
            return of_above / (product + root) if of_above else np.float64(0)

        if np.isnan(self.median + base.median) or self.median == base.median == 0:
            return UNKNOWN
        with np.errstate(divide="ignore"):
            ratio = np.float64(self.median) / base.median
            return Interval(ratio, lower_end(self, base), 1 / lower_end(base, self))


UNKNOWN = Interval(np.nan, np.nan, np.nan)


def summed(tally: Tally, units: np.ndarray) -> Tally:
    """`units` numbers the unit of each point."""
    return Tally(*(np.bincount(units, x) for x in tally))


def total_of(tally: Tally) -> Tally:
    return Tally(*(x.sum() for x in tally))


def estimates(total: Tally, limits: Limits, bleaching: float) -> dict[str, np.ndarray]:
    """Without trips, the means over them are NaN. `bleaching` is a rate at which trips only seem to end."""
    with np.errstate(divide="ignore", invalid="ignore"):
        speed, least = total.length / total.duration, limits.shortest_trip
        length = least + total.beyond / np.maximum(
            total.ended - bleaching * total.beyond / speed, 1
        )
        # A piece also shows trips that began before it, and misses those that pass the least length after it.
        unseen = (total.cut_starts * (length - least) - total.cut_ends * least) / speed
        rate = total.trips / np.maximum(total.time + unseen, total.duration)
        return {
            TIME_ABOVE: total.moving / total.time,
            TRIP_LENGTH: np.where(total.trips > 0, length, np.nan),
            TRIP_SPEED: speed,
            TRIP_DURATION: length / speed,
            TRIPS_PER_TIME: np.where(total.trips > 0, rate, 0.0),
        }


def _variance(moves: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> float:
    """The greater of those over each kind of unit, with Student's allowance for few."""
    each = (Scatter.of(x, weight / weight.sum()) for x, weight in zip(moves, weights, strict=True))
    return max(equivalent_sd([scatter]) for scatter in each) ** 2


def share_of_time(
    moving: Sequence[np.ndarray], time: Sequence[np.ndarray], over: float
) -> Interval:
    """From those two totals, for each kind of unit.

    This is Clopper and Pearson's interval, for as many independent moments as would scatter so much.
    There are no more of those than windows.
    """
    whole = time[0].sum()
    share, count = min(moving[0].sum() / whole, 1.0), whole / over
    moves = [(x - share * recorded) / whole for x, recorded in zip(moving, time, strict=True)]
    if (variance := _variance(moves, time)) * count > share * (1 - share) > 0:
        count = share * (1 - share) / variance
    above, below = count * share, count * (1 - share)
    lower = stats.beta.ppf(_TAIL, above, below + 1) if above else 0.0
    return Interval(share, lower, stats.beta.isf(_TAIL, above + 1, below) if below else 1.0)


def intervals(levels: Sequence[Tally], limits: Limits, bleaching: float) -> dict[str, Interval]:
    """`levels` has the sums over each kind of unit: tracks or blocks of time, and any replicates."""
    total, times = total_of(levels[0]), [units.time for units in levels]
    found = dict.fromkeys(MEASURES, UNKNOWN)
    found[TIME_ABOVE] = share_of_time([units.moving for units in levels], times, limits.over)
    if not total.trips:
        return found | {TRIPS_PER_TIME: Interval(0.0, 0.0, stats.gamma.isf(_TAIL, 1) / total.time)}
    values = {name: float(x) for name, x in estimates(total, limits, bleaching).items()}
    nudged = [
        estimates(
            Tally(*(x + _NUDGE * part for x, part in zip(total, units, strict=True))),
            limits,
            bleaching,
        )
        for units in levels
    ]

    def variance_of_log(name: str, weights: Sequence[np.ndarray]) -> float:
        return _variance([np.log(part[name] / values[name]) / _NUDGE for part in nudged], weights)

    # Counting sets the least variance. Trips of a single unit show nothing of how speeds scatter.
    of_length = (1 - limits.shortest_trip / values[TRIP_LENGTH]) ** 2 / max(float(total.ended), 1)
    of_speed = 1 / total.trips if np.count_nonzero(levels[0].trips) == 1 else 0.0
    floors = {TRIP_LENGTH: of_length, TRIP_SPEED: of_speed, TRIP_DURATION: of_length + of_speed}
    for name, floor in floors.items():
        variance = variance_of_log(name, [units.trips for units in levels])
        factor = np.exp(_Z * np.sqrt(max(variance, floor)))
        found[name] = Interval(values[name], values[name] / factor, values[name] * factor)
    # Poisson's interval, for as many independent trips as would scatter so much.
    rate, trips = values[TRIPS_PER_TIME], float(total.trips)
    count = 1 / max(variance_of_log(TRIPS_PER_TIME, times), 1 / trips)
    return found | {TRIPS_PER_TIME: Interval.of_a_rate(rate, count)}
