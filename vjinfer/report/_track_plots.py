"""Plots of tracks, plain and coloured by state."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._arguments import check_name
from ..tracks._coordinates import POSITION
from ..tracks._origins import FILE, MOVIE, TRACK_ID
from ..tracks._tracks import Tracks, arrays_of, origins_of, points_on
from ._style import DATA, MODEL, colour, entitle, label, legend, panels, png

if TYPE_CHECKING:
    from ..workflow._result import Fit

_MOST_OVERLAID, _MOST_PANELS = 200, 12
# Of the typical tracks, by their range. Where runs are rare, only the first has any.
_RANKS = (0.03, 0.25, 0.55, 0.85)
_TYPICAL = len(_RANKS)
_FAINT = "#b8b8b8"
_drawn: "WeakKeyDictionary[Fit, tuple[np.ndarray, bytes]]" = WeakKeyDictionary()


def _label_plane(ax: Axes, axes: str, length: str, title: str = "") -> None:
    ax.set_aspect("equal", "datalim")
    label(ax, f"{axes[0]} ({length})", f"{axes[1]} ({length})", title)


class _Paths(NamedTuple):
    """Every point of a fit, as it was seen and as it is smoothed."""

    seen: np.ndarray  # (point, axis) on the coordinates that were fitted
    smoothed: np.ndarray
    colours: np.ndarray  # of its most likely state
    key: dict[str, str]  # the colour of each state

    @classmethod
    def of(cls, fit: "Fit", beside: Sequence["Fit"] = ()) -> "_Paths":
        """A state has one colour in all the fits that this one stands `beside`, itself among them."""
        from ..workflow._result import best_path_of, smoothed_path_of, state_numbers

        numbers = state_numbers(beside or [fit])
        key = {x: colour(numbers[x]) for x in (*fit.network.states, *fit.settings["classes"])}
        seen = points_on(fit.tracks, fit.settings["coordinates"])
        return cls(
            seen, smoothed_path_of(fit), np.array(list(key.values()))[best_path_of(fit)], key
        )

    def add_legend(self, figure: Figure) -> None:
        lines = [Line2D([], [], color=shade, lw=3) for shade in self.key.values()]
        dot = Line2D([], [], ls="", marker=".", color=_FAINT)
        legend(figure, [*lines, dot], [*self.key, "as seen"])


def _draw_path(
    ax: Axes, seen: np.ndarray, smoothed: np.ndarray, colours: np.ndarray, width: float = 1.3
) -> None:
    """The smoothed path over the faint points. Each point colours the half steps on either side of it."""
    ax.plot(*seen.T, ".", ms=1.8 * width, mew=0, color=_FAINT, zorder=1, rasterized=True)
    middles = np.vstack([smoothed[:1], (smoothed[1:] + smoothed[:-1]) / 2, smoothed[-1:]])
    halves = np.append(np.stack([middles[:-1], smoothed], axis=1), middles[-1])
    line, changes = halves.reshape(-1, 2), np.flatnonzero(colours[1:] != colours[:-1]) + 1
    edges = [0, *changes, len(colours)]
    stays = [line[2 * first : 2 * end + 1] for first, end in itertools.pairwise(edges)]
    ax.add_collection(LineCollection(stays, colors=colours[edges[:-1]], lw=width))
    ax.autoscale()


def plot_tracks(tracks: "Tracks | Fit") -> Figure:
    """Up to 200 tracks from a common origin, the histogram of all increments, and any paths in the plane.

    Given a fit, it draws the smoothed paths, coloured by state, on whatever coordinates that describes.
    """
    if isinstance(tracks, Tracks):
        return _overview(tracks, None)
    return _overview(tracks.tracks, tracks)


def _overview(tracks: Tracks, fit: "Fit | None") -> Figure:
    from ..workflow._result import smoothed_positions_of

    arrays = arrays_of(tracks)
    plane = arrays.coordinates.axes[:2]
    if fit is not None:
        paths, along = _Paths.of(fit), smoothed_positions_of(fit)
        plane = fit.settings["coordinates"][:2] if paths.seen.shape[1] > 1 else ""
    figure, (left, right, *others) = panels(3 if plane else 2, 3, (4.2 if plane else 5, 3.6))
    shown = np.unique(np.linspace(0, len(tracks) - 1, _MOST_OVERLAID).astype(int))
    for k in shown:
        stretch = slice(*arrays.starts[k : k + 2])
        t, y = arrays.times[stretch] - arrays.times[stretch][0], arrays.positions[stretch]
        if fit is None:
            left.plot(t, y - y[0], lw=0.7, alpha=0.8, color=colour(k % 7))
            for ax in others:
                ax.plot(
                    *arrays.coordinates.at(stretch).on(plane).T,
                    lw=0.7,
                    alpha=0.8,
                    color=colour(k % 7),
                )
        else:
            seen, smoothed = (np.column_stack([t, x - y[0]]) for x in (y, along[stretch]))
            _draw_path(left, seen, smoothed, paths.colours[stretch], 0.7)
            for ax in others:
                _draw_path(
                    ax,
                    paths.seen[stretch, :2],
                    paths.smoothed[stretch, :2],
                    paths.colours[stretch],
                    0.7,
                )
    if fit is not None:
        paths.add_legend(figure)
    for ax in others:
        _label_plane(ax, plane, tracks.length_unit, "Paths")
    label(
        left,
        f"time ({tracks.time_unit})",
        f"position ({tracks.length_unit})",
        f"{len(shown)} of {len(tracks)} tracks",
    )
    steps, margin = arrays.increments, 0.01 * abs(arrays.increments).max(initial=0) or 0.5
    span = (
        (steps.min() - margin, steps.max() + margin) if len(steps) else None
    )  # steps may all be equal
    right.hist(steps, bins=60, range=span, color=MODEL)
    label(right, f"increment ({tracks.length_unit})", "steps", "Increments")
    return figure


def _spanning(tracks: Tracks) -> np.ndarray:
    """Ranks that crowd towards the most travelled, since the longest runs say most about a fit."""
    arrays = arrays_of(tracks)
    order = np.argsort([-np.ptp(x) for x in np.split(arrays.positions, arrays.starts[1:-1])])
    count = min(len(order), _MOST_PANELS)
    extra = np.linspace(0, 1, count) ** 3 * (len(order) - count)
    return order[np.arange(count) + extra.round().astype(int)]


def plot_states(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """Smoothed paths over their faint points, coloured by the most likely states.

    A fit on a line gives kymographs, with time running down. Any other gives each path in the plane
    of its first two coordinates, from a dot. By default, twelve tracks that span the range from the
    most travelled to the least.
    """
    tracks = fit.tracks
    if names is None:
        chosen = _spanning(tracks)
    else:
        for name in names:
            check_name("track", name, tracks.names)
        chosen = np.array([tracks.names.index(name) for name in names])
    is_few = len(chosen) <= 3
    if fit.settings["coordinates"] == POSITION:
        size = max(1.75, 6 / len(chosen)), 6 if is_few else 3.3
        return _by_state(fit, chosen, 6, size)
    return _by_state(fit, chosen, 4, (4.5, 4.5) if is_few else (2.8, 2.6))


def plot_typical(fit: "Fit", beside: Sequence["Fit"] = ()) -> Figure:
    """For each condition, some of its longer tracks, from one that ranges far to one that does not."""
    tracks, arrays, chosen = fit.tracks, arrays_of(fit.tracks), list[int]()
    points, labels = (
        np.diff(arrays.starts),
        np.array(tracks.conditions or [""] * len(tracks), object),
    )
    extent = np.array([np.ptp(x) for x in np.split(arrays.positions, arrays.starts[1:-1])])
    ranks = np.array(_RANKS[:: math.ceil(len(set(labels)) * _TYPICAL / _MOST_PANELS)])
    for condition in dict.fromkeys(labels):
        members = np.flatnonzero(labels == condition)
        members = members[
            np.argsort(-points[members], kind="stable")[: max(len(members) // 2, _TYPICAL)]
        ]
        places = np.unique((len(members) * ranks).astype(int))
        chosen += list(members[np.argsort(-extent[members])][places])
    size = max(2.45, min(4.5, 9.8 / len(chosen))), 2.7 if len(chosen) > 2 else 3.6
    return _by_state(fit, np.array(chosen), _TYPICAL, size, beside)


def _title_of(tracks: Tracks, k: int) -> list[str]:
    """Its condition, and then where the user finds it."""
    origins, condition = (
        origins_of(tracks).tracks,
        tracks.conditions[k] if tracks.conditions else "",
    )
    files, movie = origins.get(FILE, [""] * len(tracks)), origins.get(MOVIE, [""] * len(tracks))[k]
    file = files[k].removeprefix(f"{condition}/") if len(set(files)) > 1 else ""
    if tracks.replicates and not (file or movie):
        movie = tracks.replicates[k]
    return [condition, ", ".join(filter(None, [file, movie, f"track {origins[TRACK_ID][k]}"]))]


def _by_state(
    fit: "Fit",
    chosen: np.ndarray,
    columns: int,
    size: tuple[float, float],
    beside: Sequence["Fit"] = (),
) -> Figure:
    tracks, paths, coordinates = fit.tracks, _Paths.of(fit, beside), fit.settings["coordinates"]
    arrays, length = arrays_of(tracks), tracks.length_unit
    figure, axes = panels(len(chosen), columns, size)
    for place, (k, ax) in enumerate(zip(chosen, axes, strict=True)):
        span = slice(*arrays.starts[k : k + 2])
        both = [x[span, :2] - paths.smoothed[span][0, :2] for x in (paths.seen, paths.smoothed)]
        if coordinates == POSITION:
            both = [np.column_stack([x, arrays.times[span]]) for x in both]
            ax.invert_yaxis()
            time = f"time ({tracks.time_unit})"
            label(ax, f"position ({length})", "" if place % columns else time)
        else:
            ax.plot(0, 0, ".", color=DATA, zorder=3)
            _label_plane(ax, coordinates, length)
        _draw_path(ax, both[0], both[1], paths.colours[span])
        entitle(ax, *_title_of(tracks, k), width=min(int(11 * size[0]), 44))
        ax.locator_params(axis="x", nbins=3)
    paths.add_legend(figure)
    return figure


def states_png(fit: "Fit") -> bytes:
    """`plot_states` as an image, drawn once for both the report and the file beside it."""
    from ..workflow._result import best_path_of

    path = best_path_of(fit)
    if fit not in _drawn or _drawn[fit][0] is not path:
        _drawn[fit] = path, png(plot_states(fit))
    return _drawn[fit][1]
