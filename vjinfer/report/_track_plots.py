"""Plots of tracks, plain and coloured by state."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._arguments import check_name
from ..network._network import topology_of
from ..tracks._coordinates import POSITION
from ..tracks._tracks import Tracks, arrays_of
from ._style import DATA, MODEL, colour, label, legend, panels, png, shortened

if TYPE_CHECKING:
    from ..workflow._result import Fit

_MOST_OVERLAID, _MOST_PANELS = 200, 12
# Of the typical tracks, by their range. Where runs are rare, only the first has any.
_RANKS = (0.03, 0.25, 0.55, 0.85)
_TYPICAL = len(_RANKS)
_drawn: "WeakKeyDictionary[Fit, tuple[np.ndarray, bytes]]" = WeakKeyDictionary()


def _label_plane(ax: Axes, axes: str, length: str, title: str) -> None:
    ax.set_aspect("equal", "datalim")
    label(ax, f"{axes[0]} ({length})", f"{axes[1]} ({length})", title)


def plot_tracks(tracks: Tracks) -> Figure:
    """Up to 200 tracks from a common origin, the histogram of all increments, and any paths in the plane."""
    arrays = arrays_of(tracks)
    plane = arrays.coordinates.axes[:2]
    figure, (left, right, *others) = panels(3 if plane else 2, 3, (4.2 if plane else 5, 3.6))
    shown = np.unique(np.linspace(0, len(tracks) - 1, _MOST_OVERLAID).astype(int))
    for k in shown:
        t, y = (
            x[arrays.starts[k] : arrays.starts[k + 1]] for x in (arrays.times, arrays.positions)
        )
        left.plot(t - t[0], y - y[0], lw=0.7, alpha=0.8, color=colour(k % 7))
        for ax in others:
            points = arrays.coordinates.at(slice(*arrays.starts[k : k + 2])).on(plane)
            ax.plot(*points.T, lw=0.7, alpha=0.8, color=colour(k % 7))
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


def _draw_path(ax: Axes, points: np.ndarray, colours: np.ndarray) -> None:
    """Each point colours the half steps on either side of it."""
    middles = np.vstack([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    halves = np.stack([middles[:-1], points, middles[1:]], axis=1)
    ax.add_collection(LineCollection(list(halves), colors=colours, lw=1.1))
    ax.autoscale()
    ax.locator_params(axis="x", nbins=3)


def plot_states(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """Tracks coloured by the most likely path of states.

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
    titles, is_few = {k: tracks.names[k] for k in chosen}, len(chosen) <= 3
    if fit.settings["coordinates"] == POSITION:
        size = max(1.75, 6 / len(chosen)), 6 if is_few else 3.3
        return _by_state(fit, chosen, titles, 6, size)
    return _by_state(fit, chosen, titles, 4, (4.5, 4.5) if is_few else (2.8, 2.6))


def plot_typical(fit: "Fit") -> Figure:
    """For each condition, four of its longer tracks, from one that ranges far to one that does not."""
    tracks, arrays, titles = fit.tracks, arrays_of(fit.tracks), {}
    points, labels = (
        np.diff(arrays.starts),
        np.array(tracks.conditions or [""] * len(tracks), object),
    )
    extent = np.array([np.ptp(x) for x in np.split(arrays.positions, arrays.starts[1:-1])])
    for condition in dict.fromkeys(labels):
        own = np.flatnonzero(labels == condition)
        own = own[np.argsort(-points[own], kind="stable")[: max(len(own) // 2, _TYPICAL)]]
        places = (len(own) * np.array(_RANKS)).astype(int)
        for k in own[np.argsort(-extent[own])][places]:
            name = tracks.names[k]
            titles[k] = f"{shortened(condition, 14)}: {shortened(name, 10)}" if condition else name
    size = max(2.45, min(4.5, 9.8 / len(titles))), 2.6 if len(titles) > 2 else 3.6
    return _by_state(fit, np.array(list(titles)), titles, _TYPICAL, size)


def _by_state(
    fit: "Fit",
    chosen: np.ndarray,
    titles: Mapping[int, str],
    columns: int,
    size: tuple[float, float],
) -> Figure:
    from ..workflow._result import best_path_of

    tracks, path, coordinates = fit.tracks, best_path_of(fit), fit.settings["coordinates"]
    arrays, length = arrays_of(tracks), tracks.length_unit
    figure, axes = panels(len(chosen), columns, size)
    shown = [*fit.network.states, *fit.settings["classes"]]
    skipped = not topology_of(fit.network).moving.any()  # the colour that runs have
    palette = np.array([colour(i + skipped) for i in range(len(shown))])
    for place, (k, ax) in enumerate(zip(chosen, axes, strict=True)):
        own, title = slice(*arrays.starts[k : k + 2]), titles[k]
        if coordinates == POSITION:
            y, time = arrays.positions[own], f"time ({tracks.time_unit})"
            _draw_path(ax, np.column_stack([y - y[0], arrays.times[own]]), palette[path[own]])
            ax.invert_yaxis()
            label(ax, f"position ({length})", "" if place % columns else time, title)
        else:
            points = arrays.coordinates.at(own).on(coordinates[:2])
            _draw_path(ax, points - points[0], palette[path[own]])
            ax.plot(0, 0, ".", color=DATA)
            _label_plane(ax, coordinates, length, title)
    legend(figure, [Line2D([], [], color=c, lw=3) for c in palette], shown)
    return figure


def states_png(fit: "Fit") -> bytes:
    """`plot_states` as an image, drawn once for both the report and the file beside it."""
    from ..workflow._result import best_path_of

    path = best_path_of(fit)
    if fit not in _drawn or _drawn[fit][0] is not path:
        _drawn[fit] = path, png(plot_states(fit))
    return _drawn[fit][1]
