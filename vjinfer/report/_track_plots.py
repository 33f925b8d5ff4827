"""Plots of tracks, plain and coloured by state."""

from collections.abc import Sequence
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._arguments import check_name
from ..tracks._tracks import Tracks, arrays_of
from ._style import MODEL, colour, label, legend, panels, png

if TYPE_CHECKING:
    from ..workflow._result import Fit

_MOST_OVERLAID, _MOST_PANELS = 200, 12
_drawn: "WeakKeyDictionary[Fit, tuple[np.ndarray, bytes]]" = WeakKeyDictionary()


def plot_tracks(tracks: Tracks) -> Figure:
    """Up to 200 tracks from a common origin, and the histogram of all increments."""
    figure, (left, right) = panels(2, 2, (5, 3.6))
    arrays = arrays_of(tracks)
    shown = np.unique(np.linspace(0, len(tracks) - 1, _MOST_OVERLAID).astype(int))
    for k in shown:
        t, y = (
            x[arrays.starts[k] : arrays.starts[k + 1]] for x in (arrays.times, arrays.positions)
        )
        left.plot(t - t[0], y - y[0], lw=0.7, alpha=0.8, color=colour(k % 7))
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


def plot_states(fit: "Fit", names: Sequence[str] | None = None) -> Figure:
    """Kymograph-style tracks, time running down, coloured by the most likely path of states.

    By default, twelve tracks that span the range from the most travelled to the least.
    """
    from ..workflow._result import best_path_of

    tracks, path = fit.tracks, best_path_of(fit)
    arrays = arrays_of(tracks)
    pieces = [slice(*arrays.starts[k : k + 2]) for k in range(len(tracks))]
    if names is None:
        order = np.argsort([-np.ptp(arrays.positions[piece]) for piece in pieces])
        # Ranks that crowd towards the top, since the longest runs say most about the fit.
        count = min(len(order), _MOST_PANELS)
        extra = np.linspace(0, 1, count) ** 3 * (len(order) - count)
        chosen = order[np.arange(count) + extra.round().astype(int)]
    else:
        for name in names:
            check_name("track", name, tracks.names)
        chosen = np.array([tracks.names.index(name) for name in names])
    figure, axes = panels(
        len(chosen), 6, (max(1.75, 6 / len(chosen)), 3.3 if len(chosen) > 3 else 6)
    )
    shown = [*fit.network.states, *fit.settings["classes"]]
    palette = np.array([colour(i) for i in range(len(shown))])
    for k, ax in zip(chosen, axes, strict=True):
        y, t, states = arrays.positions[pieces[k]], arrays.times[pieces[k]], path[pieces[k]]
        points = np.column_stack([y - y[0], t])
        # Each point colours the half steps on either side of it.
        middles = np.vstack([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
        ax.add_collection(
            LineCollection(
                list(np.stack([middles[:-1], points, middles[1:]], axis=1)),
                colors=palette[states],
                lw=1.1,
            )
        )
        ax.autoscale()
        ax.invert_yaxis()
        ax.locator_params(axis="x", nbins=3)
        label(
            ax,
            f"position ({tracks.length_unit})",
            f"time ({tracks.time_unit})" * (axes.index(ax) % 6 == 0),
            tracks.names[k],
        )
    legend(figure, [Line2D([], [], color=c, lw=3) for c in palette], shown)
    return figure


def states_png(fit: "Fit") -> bytes:
    """`plot_states` as an image, drawn once for both the report and the file beside it."""
    from ..workflow._result import best_path_of

    path = best_path_of(fit)
    if fit not in _drawn or _drawn[fit][0] is not path:
        _drawn[fit] = path, png(plot_states(fit))
    return _drawn[fit][1]
