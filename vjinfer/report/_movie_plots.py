"""Each movie of an analysis: its field with its filaments and their ends, and the drift of its stage."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..tracks._drift import Drift
from ..tracks._filaments import Filament
from ..tracks._tracks import Tracks, arrays_of
from ..workflow.analysis._result import Analysis, drifts_of, fields_of
from ..workflow.search._prepared import Seen
from ._style import ALERT, DATA, MODEL, colour, label, legend, panels

FILAMENTS, DRIFT = "filaments", "drift"
_MOST_MOVIES = 60


def _draw_tracks(ax: Axes, points: np.ndarray, seen: Seen) -> None:
    """Those that stop at an end stand out."""
    paths = np.split(points, arrays_of(seen.tracks).starts[1:-1])
    stop = np.isin(np.arange(len(paths)), [k for end in seen.ends for k in end.arrivals])
    ax.add_collection(
        LineCollection(paths, colors=np.where(stop, ALERT, DATA), lw=0.5, rasterized=True)
    )
    ax.plot(*np.transpose([x[0] for x in paths]), ".", ms=1.5, color=DATA)


def _draw_tip(ax: Axes, filament: Filament, has_an_end: bool) -> None:
    """The axis of y points down, as in the movie."""
    heading = filament.line[-1] - filament.line[-2]
    angle = -np.degrees(np.arctan2(heading[1], heading[0]))
    marker, shade = ((2, 2, angle), ALERT) if has_an_end else ((3, 0, angle - 90), MODEL)
    ax.plot(
        *filament.line[-1],
        marker=marker,
        ms=10 if has_an_end else 5,
        mew=1.5 * has_an_end,
        color=shade,
    )


def _draw_field(ax: Axes, name: str, seen: Seen) -> None:
    arrays, length, time = arrays_of(seen.tracks), seen.tracks.length_unit, seen.tracks.time_unit
    if axes := arrays.coordinates.axes:
        ax.add_collection(
            LineCollection([x.line for x in seen.filaments], colors=MODEL, lw=4, alpha=0.3)
        )
        _draw_tracks(ax, arrays.coordinates.points[:, :2], seen)
        for filament in seen.filaments:
            _draw_tip(ax, filament, any(filament is end.filament for end in seen.ends))
        ax.set_aspect("equal", "datalim")
        label(ax, f"{axes[0]} ({length})", f"{axes[1]} ({length})", name)
    else:
        _draw_tracks(ax, np.column_stack([arrays.positions, arrays.times]), seen)
        for filament, place, *_ in seen.ends:
            first, last = filament.line[[0, -1], 0]
            ax.axvline(first + place * np.sign(last - first), color=ALERT, ls="--", lw=1)
        label(ax, f"position ({length})", f"time ({time})", name)
    ax.invert_yaxis()


def _say_what_is_left_out(figure: Figure, movies: int) -> None:
    if movies > _MOST_MOVIES:
        figure.supxlabel(f"The first {_MOST_MOVIES} of {movies} movies", fontsize=9)


def _plot_fields(fields: Mapping[str, Seen]) -> Figure:
    size = (6.6, 5.4) if len(fields) == 1 else (3.3, 3.1)
    figure, axes = panels(min(len(fields), _MOST_MOVIES), 3, size)
    for ax, (name, seen) in zip(axes, fields.items(), strict=False):
        _draw_field(ax, name, seen)
    _say_what_is_left_out(figure, len(fields))
    return figure


def _plot_drifts(drifts: Mapping[str, Drift], tracks: Tracks) -> Figure:
    figure, axes = panels(min(len(drifts), _MOST_MOVIES), 3, (3.6, 2.5))
    for ax, (name, drift) in zip(axes, drifts.items(), strict=False):
        lines = [ax.plot(drift.times, x, color=colour(k))[0] for k, x in enumerate(drift.shifts.T)]
        label(ax, f"time ({tracks.time_unit})", f"drift ({tracks.length_unit})", name)
    if names := arrays_of(tracks).coordinates.axes:
        legend(figure, lines, names)
    _say_what_is_left_out(figure, len(drifts))
    return figure


def movie_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    if fields := fields_of(analysis):
        yield FILAMENTS, _plot_fields(fields)
    if drifts := drifts_of(analysis):
        yield DRIFT, _plot_drifts(drifts, analysis.tracks)
