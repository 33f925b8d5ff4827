"""Where filaments end: at a place that nothing passes, and where more motors stop together than chance allows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from ._filaments import DRAWN, Field, Filament

_FALSE_END = 0.02  # the chance to find one, among all filaments
_NEAR = 2.0  # times the noise


class Front(NamedTuple):
    """The foremost tracks of a filament."""

    filament: Filament
    place: float  # along it
    arrivals: np.ndarray  # the tracks that stop there, among the movie's
    # For each of those, the points that it has before it waits there; or all, if it does not wait.
    points: np.ndarray
    waits: bool  # most of them do
    together: int  # those of them that came from afar, and were not cut off by the movie's end
    chance: float  # that one more track would stop there too, if there were no end
    is_at_a_drawn_end: bool


def _before_waiting(along: np.ndarray, threshold: float, noise: float, step: float) -> int:
    """It waits if it stays past the threshold for twice as long as it would take to run on."""
    arrival = int(np.argmax(np.append(along, np.inf) > threshold))
    waits = (len(along) - arrival - 2) * step > 2 * (2 * _NEAR * noise)
    return arrival if waits else len(along)


def front_of(field: Field, filament: Filament, is_censored: np.ndarray) -> Front | None:
    """None if no track travels along it. A last point may lie up to one step short of the end."""
    members, noise = filament.members, field.noise
    if not (travels := field.travels[members]).any():
        return None
    paths = [filament.along(field.points(k)) for k in members]
    lasts, nets = np.transpose([(x[-1], x[-1] - x[0]) for x in paths])
    of_travellers = [x for x, far in zip(paths, travels, strict=True) if far]
    step = float(np.median([np.quantile(abs(np.diff(x)), 0.75) for x in of_travellers]))
    zone = max(step, _NEAR * noise) + _NEAR * noise
    *others, foremost = np.sort(lasts[travels])
    # One wild last point must not hide an end.
    place = others[-1] if others and foremost - others[-1] < zone else foremost
    is_there = (lasts > place - zone + noise) & (lasts < foremost + zone)
    there = [x for x, stops in zip(paths, is_there, strict=True) if stops]
    points = np.array([_before_waiting(x, place - 2 * _NEAR * noise, noise, step) for x in there])
    waits = points < [len(x) for x in there]
    return Front(
        filament,
        float(place),
        members[is_there],
        points,
        bool(waits.mean() > 0.5),
        int(np.sum(travels[is_there] & (waits | ~is_censored[members[is_there]]))),
        float(min(zone / np.mean(abs(nets[travels])), 1.0)),
        filament.is_drawn and place > filament.length - DRAWN * field.width,
    )


def are_ends(fronts: Sequence[Front]) -> list[bool]:
    """Of all movies. Two tracks are enough, where too many filaments have such a pair for chance."""
    tested = [x for x in fronts if len(x.filament.members) > 1]
    pairs = sum(x.together > 1 for x in tested)
    usual = np.mean([x.chance for x in tested] or [1.0])
    are_common = stats.binom.sf(pairs - 1, len(tested), usual) < _FALSE_END

    def is_an_end(front: Front) -> bool:
        alone = (2 * front.chance) ** (front.together - 1) * len(tested) < _FALSE_END
        return bool(front.is_at_a_drawn_end or (front.together > 1 and (are_common or alone)))

    return list(map(is_an_end, fronts))
