"""Cells that name something: a track, a condition, a movie."""

import re
import unicodedata

import numpy as np

from ..._inert import as_written
from .._spots import coded
from . import _numbers

_SLIPS = 1 / 3  # of the rows that have the usual spelling
_PLAIN = _numbers.FULL_WIDTH | dict.fromkeys(
    map(ord, "\u200b\ufeff\xad")
)  # less what cannot be seen


def tidy(cells: np.ndarray) -> np.ndarray:
    """Labels without stray spaces or a spreadsheet's '.0' and apostrophe; empty where there is none."""
    codes, distinct = coded(cells)
    clean = [" ".join(unicodedata.normalize("NFC", x).translate(_PLAIN).split()) for x in distinct]
    # "2.000" is two if all labels look like that, but among others it may be two thousand.
    uniform = all(re.fullmatch(r"(-?\d+[.,]000)?", label) for label in clean)
    zeros = "000" if uniform else "(0{1,2}|0{4,})"
    for k, label in enumerate(clean):
        if re.fullmatch(r"-?\d+\.\d+[eE][-+]?\d+", label):
            label = repr(float(label))
        if re.fullmatch(r"-?\d{1,3}([, \xa0\u202f']\d{3}){2,}", label):
            label = re.sub(r"[^-\d]", "", label)
        clean[k] = re.sub(rf"^(-?\d+)[.,]{zeros}$", r"\1", as_written(label))
    return np.array(clean, object)[codes]


def in_one_spelling(cells: np.ndarray) -> np.ndarray:
    """Tidy labels. One that differs from another only in case or a final stop is a slip, if it is rare."""
    codes, distinct = coded(tidy(cells))
    keys = [unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in distinct]
    counts = np.bincount(codes)
    commonest = {keys[k]: k for k in np.argsort(counts)}
    usual = np.array([commonest[key] for key in keys], int)
    return np.where(counts <= _SLIPS * counts[usual], distinct[usual], distinct)[codes]


def without_unlinked(ids: np.ndarray, no_track: str) -> np.ndarray:
    """Empty for spots that belong to no track. Those have the id `no_track`, unless ids count downwards."""
    codes, distinct = coded(ids)
    others = set(distinct) - {no_track}
    is_an_id = (not others and no_track == "-1") or any(re.fullmatch(r"-\d+", x) for x in others)
    unlinked = _numbers.MISSING | (set() if is_an_id else {no_track})
    return np.array(["" if x.casefold() in unlinked else x for x in distinct], object)[codes]


def _carried(labels: np.ndarray) -> np.ndarray:
    return labels[np.maximum.accumulate(np.where(labels != "", np.arange(len(labels)), 0))]


def heads_blocks(ids: np.ndarray, clock: np.ndarray) -> bool:
    """Whether an id stands only in its track's first row. Time then runs on through the empty ones."""
    is_empty = ids == ""
    if is_empty[0] or is_empty.mean() < 0.4 or (ids[1:] == ids[:-1])[~is_empty[1:]].any():
        return False
    return bool(np.mean(np.diff(clock)[is_empty[1:]] > 0) >= 0.9)


def carried_down(labels: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """With the empty cells filled from above, if only rows that open a track have a label."""
    return _carried(labels) if labels[0] != "" and not (labels[~opens] != "").any() else labels


def told_apart(titles: list[str]) -> list[str]:
    """The titles if all differ, or else with their numbers."""
    if all(titles) and len(set(titles)) == len(titles):
        return titles
    return [f"{title} #{k}" if title else str(k) for k, title in enumerate(titles, 1)]
