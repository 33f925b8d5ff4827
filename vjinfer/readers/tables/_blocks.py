"""Where the blocks of a table begin, and what they are called."""

import re

import numpy as np

from .._spots import combined
from . import _joints
from ._joints import Points
from ._labels import told_apart
from ._rows import Body


def _stem(title: str) -> str:
    return re.sub(r"\d+|\b\w\b", "", title.casefold()).strip()[:6]


def has_text_above(body: Body) -> np.ndarray:
    has_text = np.zeros(len(body.rows), bool)
    has_text[list(body.titles)] = True
    return has_text


def _blanks_above(body: Body) -> np.ndarray:
    """Beyond those that a file puts between all its rows."""
    spacing = np.quantile(body.blanks[1:], 0.1, method="lower")
    return (body.blanks - spacing).clip(0)


def _titles_form_a_series(body: Body) -> bool:
    """As 'Motor 1' and 'Motor 2' do. They then part tracks whatever the points say."""
    titles = list(body.titles.values())
    return len(set(titles)) > 1 and all(titles) and len(set(map(_stem, titles))) == 1


def separators(body: Body, unreadable: np.ndarray) -> np.ndarray:
    """The rows that follow an empty row or text. One without a time, such as a total, counts too."""
    opens = (_blanks_above(body) > 0) | unreadable | has_text_above(body)
    opens[0] = False
    return opens


def true_openings(opens: np.ndarray, body: Body, points: Points, valid: np.ndarray) -> np.ndarray:
    """Without the separators that a track runs on through. `valid` gives the row of each point."""
    blocks = np.cumsum(opens)[valid]
    if (ordinary := _joints.usual(points, combined(points.owner, blocks))) is None:
        return opens
    pairs = _joints.in_file(points)
    crosses = blocks[pairs.first] != blocks[pairs.second]
    frames = np.sign(np.median(pairs.interval[~crosses])) * pairs.interval / ordinary.tick
    # An empty row may stand for a missed frame.
    lines = (np.arange(len(opens)) + np.cumsum(_blanks_above(body)))[valid]
    most = np.maximum(
        lines[pairs.second] - lines[pairs.first] + 0.5, ordinary.longest / ordinary.tick
    )
    runs_on = crosses & (pairs.second == pairs.first + 1) & (frames > 0) & (frames <= most)
    runs_on &= ~_joints.breaks(points, pairs, ordinary)
    kept, binding = opens.copy(), has_text_above(body) & _titles_form_a_series(body)
    for first in pairs.first[runs_on]:
        between = slice(valid[first] + 1, valid[first + 1] + 1)
        kept[between] &= binding[between]
    return kept


def block_names(opens: np.ndarray, body: Body) -> np.ndarray:
    """For each row: its block's title if those differ, or else its number."""
    names = told_apart([body.titles.get(k, "") for k in (0, *np.flatnonzero(opens))])
    return np.array(names, object)[np.cumsum(opens)]
