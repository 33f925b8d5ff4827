"""Columns that sort whole tracks into groups, which must not be pooled in silence."""

import numpy as np
import pandas as pd

from .._guesses import Ground, Reading, settle
from .._spots import LABELS, Options, Spots, column_option, combined, track_numbers
from ._names import GROUPS, TREATMENTS, split
from ._numbers import is_number
from ._rows import Body

_MOST_GROUPS = 24


def _is_a_treatment(spots: Spots, title: str, labels: np.ndarray) -> bool:
    """As against something that each point has, or that numbers the tracks."""
    tracks, codes = track_numbers(spots.table), combined(labels)
    order = np.argsort(tracks, kind="stable")
    changes = (np.diff(codes[order]) != 0) & (np.diff(tracks[order]) == 0)
    is_numbered = split(title)[0] in GROUPS and is_number(labels[0])
    may_be_ids = is_numbered and not (
        spots.has_ids and 0 < codes.max() < min(tracks.max(), _MOST_GROUPS)
    )
    return bool(changes.sum() <= combined(tracks, codes).max() and labels.any() and not may_be_ids)


def take_conditions(spots: Spots, body: Body, options: Options) -> None:
    """Several such columns give a condition for each of their combinations."""
    if "condition" in spots.table or "condition" in options.columns:
        return
    named = {title: x for title, x in body.spare.items() if split(title)[0] in TREATMENTS}
    if titles := [title for title, x in named.items() if _is_a_treatment(spots, title, x)]:
        codes = combined(*(each := [body.spare.pop(title) for title in titles]))
        firsts = np.unique(codes, return_index=True)[1]
        labels = np.array([" ".join(x[k] for x in each).strip() for k in firsts], object)
        spots.table["condition"] = pd.Series(labels[codes], dtype=object, copy=False)
        taken = Reading(
            True, "the condition", "", Ground.HABIT, "such a column labels whole tracks"
        )
        pooled = Reading(False, "one pool of tracks", f"give {column_option('condition', None)}")
        settle(" and ".join(map(repr, titles)), [taken, pooled], spots.cautions)


def warn_of_pooling(spots: Spots, body: Body, options: Options) -> None:
    """A number is a label only if many tracks share each; one with 'track' in its name measures its track."""
    if options.columns.get("condition", "") is None or not body.spare:
        return
    table, is_tracked = spots.table, (spots.table["track"] != "").to_numpy()
    rows = slice(None) if is_tracked.all() else is_tracked
    tracks = combined(track_numbers(table)[rows])
    known = [table[role][rows] for role in (*LABELS, "movie") if role in table]
    for title, labels in body.spare.items():
        name, codes = split(title)[0], combined(labels[rows])
        is_a_word = name in GROUPS or name in TREATMENTS or not all(map(is_number, labels[:100]))
        is_shared = (
            0 < codes.max(initial=0) < (tracks.max(initial=0) + 1) // (2 if is_a_word else 4)
        )
        if not is_shared or "track" in name or combined(tracks, codes).max() > tracks.max():
            continue
        if not known or combined(*known, codes).max() > combined(*known).max():
            known.append(codes)
            spots.cautions.append(
                f"{title!r} sorts the tracks into {codes.max() + 1} groups, which are pooled. To compare them, give "
                f"{column_option('condition', title)}; if they are cells or days, {column_option('replicate', title)}."
            )
