"""A column such as 'Distance' may hold positions, or the step since the row before."""

import numpy as np
import pandas as pd

from .._guesses import Ground, Reading, settle
from .._spots import CLOCKS, Spots, column_option, track_keys
from ._header import EITHER, POSITION, STEP, Header

_MOST = 0.9
_ENOUGH_STEPS = 30  # for noise to have gone backwards at least once
_LOST_SIGN = (
    "it cannot show a reversal, and adds up noise as distance; export the coordinates instead"
)


def _by_track(table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The values in the order of time, and the track of each."""
    clock = next(name for name in CLOCKS if name in table)
    tracks = table.groupby(track_keys(table)).ngroup()
    order = np.lexsort((table[clock], tracks))
    return table["x"].iloc[order], tracks.iloc[order]


def _lacks_a_step(values: pd.Series, ends: pd.Series) -> bool:
    """Whether the cells at these ends of the tracks are empty, or ImageJ's -1, and others are not."""
    stand_in = values.isna() | ((values == -1) & (values[~ends] >= 0).all())
    return bool(stand_in[ends].all() and stand_in[~ends].mean() < 1 - _MOST)


def _hover_off_zero(values: pd.Series, tracks: pd.Series) -> bool:
    """Further than a still particle's positions would, if they were counted from its first."""
    by_track = values.dropna().groupby(tracks)
    variance = by_track.var().mean()
    is_rough = (by_track.diff() ** 2).mean() > variance
    return bool(is_rough and (by_track.mean() ** 2).mean() > variance * (2 + 20 / by_track.ngroups))


def _readings(
    name: str, values: pd.Series, tracks: pd.Series, is_unsigned: bool
) -> list[Reading[str]]:
    first, last = ~tracks.duplicated(), ~tracks.duplicated(keep="last")
    poor = f", though without a sign {_LOST_SIGN}" * is_unsigned
    position = Reading(POSITION, "the position", f"give {column_option(POSITION, name)}")
    step = Reading(STEP, "the step since the row before", f"give {column_option(STEP, name)}{poor}")
    if _lacks_a_step(values, first) or _lacks_a_step(values, last):
        return [
            position,
            step.given(not is_unsigned, Ground.DATA, "each track lacks one at an end"),
        ]
    changes = values.groupby(tracks).diff().dropna()
    # Steps stay within a range that one switch can cross. Positions wander far beyond it.
    wanders = values.max() - values.min() > 5 * changes.abs().quantile(0.999)
    one_way = np.sign(changes).groupby(tracks).mean().abs().mean() > _MOST and len(changes) > 2
    position = position.given(not changes.any(), Ground.DATA, "it never changes")
    position = position.given(wanders or one_way, Ground.DATA, "it wanders, or keeps one direction")
    hovers = (values[first] == 0).all() and _hover_off_zero(values[~first], tracks)
    return [position, step.given(hovers and not is_unsigned, Ground.HABIT, "it hovers off zero")]


def _summed(spots: Spots, values: pd.Series, tracks: pd.Series) -> None:
    first, last = ~tracks.duplicated(), ~tracks.duplicated(keep="last")
    if _lacks_a_step(values, last) and not _lacks_a_step(values, first):
        values = values.groupby(tracks).shift()  # each row gave the step to the next
    unknown = values.isna() & ~first & values.groupby(tracks).bfill().notna()
    if unknown.any():
        piece = unknown.groupby(tracks).cumsum()
        names = spots.table["track"]
        spots.table["track"] = names.where(
            (piece == 0) | (names == ""), names + "+" + piece.astype(str)
        )
        spots.cautions.append(
            f"Split tracks at {unknown.sum():,} missing steps, which leave the position unknown."
        )
    spots.table["x"] = values.mask(first | unknown, 0).groupby(tracks).cumsum()


def to_positions(spots: Spots, header: Header) -> None:
    """Leave positions in the column x."""
    if header.holds == POSITION:
        return
    name, (values, tracks), holds = header.name("x"), _by_track(spots.table), header.holds
    is_unsigned = not (values[tracks.duplicated() & tracks.duplicated(keep="last")] < 0).any()
    if holds == EITHER:
        holds = settle(repr(name), _readings(name, values, tracks, is_unsigned), spots.cautions)
    if holds == STEP:
        _summed(spots, values, tracks)
        if is_unsigned:
            spots.cautions.append(
                f"No step in {name!r} is negative. If it has no sign, {_LOST_SIGN}."
            )
        return
    changes = values.groupby(tracks).diff().dropna()
    if len(changes) >= _ENOUGH_STEPS and (changes >= 0).all():
        spots.cautions.append(
            f"{name!r} never falls. If it is the length of the path so far, {_LOST_SIGN}."
        )
