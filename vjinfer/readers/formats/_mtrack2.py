"""MTrack2's table: X, Y and Flag for each track, in blocks of tracks that each start again at frame 1."""

import re

import pandas as pd

from .._spots import Options, Spots
from ..tables._cells import split_lines
from ._dataframe import read_dataframe

_HEADER = re.compile(r'^\W*Frame"?([\t,;])"?X1"?\1"?Y1"?\1"?Flag1\b', re.MULTILINE | re.IGNORECASE)
_BLOCK = re.compile(r"Tracks (\d+) to \d+")


def is_mtrack2(text: str) -> bool:
    return _HEADER.search(text[:10_000]) is not None


def read_mtrack2(text: str, options: Options) -> Spots:
    header = _HEADER.search(text)
    assert header is not None
    points, first, flagged = [], 1, 0
    for _, cells in split_lines(text[header.start() :], header[1]):
        lead = cells[0].strip() if cells else ""
        if block := _BLOCK.fullmatch(lead):
            first = int(block[1])
        elif lead == "Track":  # the lengths of the paths follow
            break
        elif lead and lead.casefold() != "frame":
            for track, k in enumerate(range(1, len(cells) - 1, 3), first):
                if cells[k].strip():
                    points.append((track, lead, cells[k], cells[k + 1]))
                    flagged += "*" in "".join(cells[k + 2 : k + 3])
    spots = read_dataframe(pd.DataFrame(points, columns=["track", "frame", "x", "y"]), options)
    spots.format, spots.row_word, spots.first_frame = "MTrack2", "point", 1
    if flagged:
        spots.cautions.append(
            f"MTrack2 flagged {flagged:,} points at which it could have linked another particle; they are kept."
        )
    return spots
