"""How tracks were recorded, where files differ in their frame interval. Imports nothing heavy.

An exposure or a cut-off is one value for all tracks, or else one for each frame interval.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._arguments import positive
from ..tracks._units import time_argument, time_in

ByInterval: TypeAlias = tuple[tuple[float, Any], ...]  # each frame interval with its value, rising
Value = TypeVar("Value", int, float)
WHOLE_FRAME = "frame"  # in place of an exposure
_NEAR = 0.1  # in the log; a stated interval may be rounded, and a measured one may jitter


def _pairs_in(text: str) -> list[tuple[str, str]]:
    return [(x.partition("=")[0].strip(), x.partition("=")[2].strip()) for x in text.split(",")]


def by_interval_argument(one: Callable[[str], object]) -> Callable[[str], object]:
    """For a flag that takes `one` value, or text such as "0.1=5,0.25=3"."""

    def parse(text: str) -> object:
        if "=" not in text:
            return one(text)
        return {time_argument(interval): one(value) for interval, value in _pairs_in(text)}

    return parse


def exposure_argument(text: str) -> float | str:
    return text if text == WHOLE_FRAME else time_argument(text)


def spell_argument(pairs: ByInterval) -> str:
    return ",".join(f"{interval}={value}" for interval, value in pairs)


def by_interval(values: Mapping[float, Value]) -> Value | ByInterval:
    """One value, if they are all the same."""
    pairs = tuple(sorted((float(interval), value) for interval, value in values.items()))
    return pairs if len(set(values.values())) > 1 else pairs[0][1]


def values_of(stated: float | ByInterval) -> list[Any]:
    return [value for _, value in stated] if isinstance(stated, tuple) else [stated]


def for_tracks(stated: float | ByInterval, frames: np.ndarray) -> np.ndarray:
    """Shape (track,), by the nearest frame interval; or (1,), if all tracks have one value."""
    if not isinstance(stated, tuple):
        return np.array([stated])
    intervals, values = map(np.array, zip(*stated, strict=True))
    nearest = values[abs(np.log(frames[:, None] / intervals)).argmin(axis=1)]
    return nearest if np.ptp(nearest) else nearest[:1]


def on_thinning(
    stated: float | ByInterval, every: int, change: Callable[[Any], Value]
) -> Value | ByInterval:
    if not isinstance(stated, tuple):
        return change(stated)
    return by_interval({float(f"{interval * every:.12g}"): change(x) for interval, x in stated})


def checked(
    name: str, given: object, frames: np.ndarray, unit: str, check: Callable[[Any], Value]
) -> Value | ByInterval:
    """What the user gave, as one value or as a `ByInterval` that has one for each of these `frames`."""
    pairs = list(given.items()) if isinstance(given, Mapping) else given
    if not isinstance(pairs, list | tuple):
        return check(given)
    if not pairs or not all(isinstance(x, list | tuple) and len(x) == 2 for x in pairs):
        raise ValueError(
            f"{name} is {given!r}; give one value, or map each frame interval to its own, as in "
            "{0.1: ..., 0.25: ...}."
        )
    label = f"a frame interval in {name}"
    values = {positive(label, time_in(unit, label, key)): check(value) for key, value in pairs}
    lacking = frames[abs(np.log(frames[:, None] / list(values))).min(axis=1) > _NEAR]
    if len(lacking):
        raise ValueError(
            f"{name} has no value for the tracks whose frames are {lacking[0]:g} {unit} apart; add one."
        )
    return by_interval(values)


def spell(stated: float | ByInterval, words: str, unit: str) -> str:
    """`words` has a place for one value."""
    if not isinstance(stated, tuple):
        return words.format(stated)
    return " and ".join(
        f"{words.format(x)} at {interval:g} {unit} a frame" for interval, x in stated
    )
