"""Each movie of an analysis: its field with its filaments and their ends, and the drift of its stage."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..tracks._drift import Drift
from ..tracks._tracks import Tracks, arrays_of
from ..workflow.analysis._result import Analysis, details_of
from ..workflow.search._prepared import Seen
from ._style import ALERT, DATA, MODEL, colour, entitle, label, legend, panels

FILAMENTS, DRIFT = "filaments", "drift"
_MOST_MOVIES = 60


def _draw_tip(ax: Axes, line: np.ndarray, has_an_end: bool) -> None:
    """The axis of y points down, as in the movie."""
    heading = line[-1] - line[-2]
    angle = -np.degrees(np.arctan2(heading[1], heading[0]))
    marker, shade = ((2, 2, angle), ALERT) if has_an_end else ((3, 0, angle - 90), MODEL)
    ax.plot(*line[-1], marker=marker, ms=10 if has_an_end else 5, mew=1.5 * has_an_end, color=shade)


def _draw_field(ax: Axes, seen: Seen, length: str, time: str) -> None:
    """The tracks that stop at an end stand out."""
    colours = np.where(np.isin(np.arange(len(seen.paths)), seen.arrivals), ALERT, DATA)
    ax.add_collection(LineCollection(seen.paths, colors=colours, lw=0.5, rasterized=True))
    ax.plot(*np.transpose([x[0] for x in seen.paths]), ".", ms=1.5, color=DATA)
    if seen.axes:
        ax.add_collection(LineCollection(seen.lines, colors=MODEL, lw=4, alpha=0.3, zorder=1))
        for line, end in zip(seen.lines, seen.ends, strict=True):
            _draw_tip(ax, line, end is not None)
        ax.set_aspect("equal", "datalim")
        label(ax, *(f"{axis} ({length})" for axis in seen.axes))
    else:
        for line, end in zip(seen.lines, seen.ends, strict=True):
            if end is not None:
                first, last = line[[0, -1], 0]
                ax.axvline(first + end * np.sign(last - first), color=ALERT, ls="--", lw=1)
        label(ax, f"position ({length})", f"time ({time})")
    ax.invert_yaxis()


def _say_what_is_left_out(figure: Figure, movies: int) -> None:
    if movies > _MOST_MOVIES:
        figure.supxlabel(f"The first {_MOST_MOVIES} of {movies} movies", fontsize=9)


def _plot_fields(fields: Mapping[str, Seen], tracks: Tracks) -> Figure:
    size = (6.6, 5.4) if len(fields) == 1 else (3.3, 3.1)
    figure, axes = panels(min(len(fields), _MOST_MOVIES), 3, size)
    for ax, (name, seen) in zip(axes, fields.items(), strict=False):
        _draw_field(ax, seen, tracks.length_unit, tracks.time_unit)
        entitle(ax, name, width=36)
    _say_what_is_left_out(figure, len(fields))
    return figure


def _plot_drifts(drifts: Mapping[str, Drift], tracks: Tracks) -> Figure:
    figure, axes = panels(min(len(drifts), _MOST_MOVIES), 3, (3.6, 2.5))
    for ax, (name, drift) in zip(axes, drifts.items(), strict=False):
        lines = [ax.plot(drift.times, x, color=colour(k))[0] for k, x in enumerate(drift.shifts.T)]
        label(ax, f"time ({tracks.time_unit})", f"drift ({tracks.length_unit})")
        entitle(ax, name, width=36)
    if names := arrays_of(tracks).coordinates.axes:
        legend(figure, lines, names)
    _say_what_is_left_out(figure, len(drifts))
    return figure


def movie_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    if fields := details_of(analysis).fields:
        yield FILAMENTS, _plot_fields(fields, analysis.tracks)
    if drifts := details_of(analysis).drifts:
        yield DRIFT, _plot_drifts(drifts, analysis.tracks)
