"""Columns in which a tracker marks the rows that are no localisation."""

import numpy as np

from .._spots import Spots, coded, column_option
from . import _labels
from ._header import Header
from ._rows import Body

_YES, _NO = ("1", "true"), ("0", "false", "")


def _is_set(cells: np.ndarray) -> np.ndarray | None:
    """None unless the cells are yes or no."""
    codes, distinct = coded(_labels.tidy(cells))
    words = [word.casefold() for word in distinct]
    return np.isin(words, _YES)[codes] if set(words) <= {*_YES, *_NO} else None


def is_final(final: np.ndarray | None, iteration: np.ndarray | None) -> np.ndarray | None:
    """Which of MINFLUX's rows end a localisation, if either column tells. The others are coarser tries."""
    if final is not None and final.any():
        return final
    return None if iteration is None else iteration == np.nanmax(iteration, initial=0)


def note_hidden(spots: Spots, hidden: int, tracks: int) -> None:
    if hidden:
        spots.cautions.append(
            f"Left out {hidden} of {tracks} tracks that TrackMate's own filter hides; all_tracks=True "
            "(--all-tracks) reads them."
        )


def blank_flagged(spots: Spots, header: Header, body: Body, all_tracks: bool) -> None:
    flags = {
        x: _is_set(body.cells[x]) for x in ("final", "valid", "visible", "dummy") if x in body.cells
    }
    for role in (role for role, flag in flags.items() if flag is None):
        spots.cautions.append(
            f"Ignored {header.name(role)!r}, whose cells are not 1 and 0, or true and false."
        )
    iteration = spots.table.pop("iteration").to_numpy() if "iteration" in spots.table else None
    final = is_final(flags.get("final"), iteration)
    if final is not None and not final.all():
        spots.blank(~final)
        spots.notes.append(
            f"Took the last iteration of each localisation, and left out {np.sum(~final):,} coarser ones."
        )
    if (valid := flags.get("valid")) is not None and not valid.all():
        spots.blank(~valid)
        spots.cautions.append(f"Left out {np.sum(~valid):,} rows that are marked as not valid.")
    if (visible := flags.get("visible")) is not None and not all_tracks:
        ids = spots.table["track"].where(spots.table["track"] != "")
        spots.blank(~visible & ids.notna())
        note_hidden(spots, ids[~visible].nunique(), ids.nunique())
    if (dummy := flags.get("dummy")) is not None and dummy.any():
        spots.blank(dummy)
        spots.cautions.append(
            f"Left out {dummy.sum():,} rows marked {header.name('dummy')!r}, as the tracker's stand-ins for "
            f"missed frames; {column_option('dummy', None)} keeps them."
        )
