"""Plots of the prior and posterior predictive checks."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ..tracks._tracks import arrays_of
from ._style import ALERT, DATA, MODEL, colour, label, legend, literal, panels

if TYPE_CHECKING:
    from ..checks._bands import Curve
    from ..checks._posterior_check import PosteriorCheck
    from ..checks._prior_check import PriorCheck, Simulations


def _outside(curve: "Curve") -> np.ndarray:
    return (curve.observed < curve.lower) | (curve.observed > curve.upper)


def _draw_joint(figure: Figure, axes: list[Axes], curve: "Curve", step: str) -> None:
    norm, centres = (
        SymLogNorm(1, vmin=0, vmax=max(curve.observed.max(), 2)),
        (curve.x[1:] + curve.x[:-1]) / 2,
    )
    for ax, counts in zip(axes, (curve.observed, curve.expected), strict=True):
        mesh = ax.pcolormesh(curve.x, curve.x, counts.T, norm=norm, cmap="cividis")
    figure.colorbar(mesh, ax=axes[1]).set_label("pairs", fontsize=9)
    axes[0].plot(*centres[np.argwhere(_outside(curve)).T], "x", color=ALERT, mew=2)
    label(axes[1], step, title="Successive increments: model")


def _draw_curves(ax: Axes, curve: "Curve") -> None:
    series = np.full(len(curve.x), "") if curve.series is None else curve.series
    for k, name in enumerate(dict.fromkeys(series.tolist())):
        members, shade = series == name, colour(k) if name else DATA
        x = curve.x[members]
        ax.fill_between(
            x, curve.lower[members], curve.upper[members], color=colour(k), alpha=0.3, lw=0
        )
        ax.plot(
            x, curve.observed[members], ".-", color=shade, lw=0.8, ms=4, label=" " + literal(name)
        )
    if curve.series is not None:
        ax.legend(fontsize=8, frameon=False, loc="lower left")
        ax.set_xscale("log")
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    ax.plot(curve.x[_outside(curve)], curve.observed[_outside(curve)], "x", color=ALERT, mew=2)


def plot_checks(check: "PosteriorCheck") -> Figure:
    """The data against the band of the replicates, for each curve of `Fit.check`."""
    from ..checks._posterior_check import curves_of

    curves, length, time, is_on_a_line = curves_of(check)
    step = f"{'increment' if is_on_a_line else 'step length'} ({length})"
    figure, axes = panels(len(curves) + 1, 3, (3.5, 2.9))
    layout = {
        "increments": (axes[0], step, f"density (1/{length})"),
        "joint": (axes[1], step, f"next {step}"),
        "autocorrelation": (axes[3], "lag (steps)", "correlation"),
        "msd": (axes[4], f"time lag ({time})", f"MSD ({length}²)"),
        "residuals": (axes[5], "normal quantile", "residual quantile"),
    }
    if "durations" in curves:
        layout["durations"] = axes[6], f"duration ({time})", "share that lasts longer"
        layout["distances"] = axes[7], f"net distance ({length})", "share that goes further"
    if "dwell_times" in curves:
        layout["dwell_times"] = axes[-1], f"dwell time ({time})", "share that stays longer"
    for name in layout.keys() & {"durations", "distances", "dwell_times"}:
        least = curves[name].observed[curves[name].observed > 1e-9].min(initial=1)
        layout[name][0].set(yscale="log", ylim=(max(least / 5, 1e-4), 1.2))
    for name, (ax, x, y) in layout.items():
        curve = curves[name]
        if name == "joint":
            _draw_joint(figure, axes[1:3], curve, step)
        else:
            _draw_curves(ax, curve)
        label(ax, x, y, f"{curve.title}: {'passes' if curve.passed else 'FAILS'}")
    axes[4].set(xscale="log", yscale="log")
    axes[4].tick_params(which="minor", labelbottom=False, labelleft=False)
    handles = [
        Line2D([], [], color=DATA, marker="."),
        Patch(color=MODEL, alpha=0.3),
        Line2D([], [], color=ALERT, marker="x", ls=""),
    ]
    legend(figure, handles, ["data", "model's band", "outside the band"])
    return figure


def _log_histogram(ax: Axes, values: np.ndarray) -> None:
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        ax.text(0.5, 0.5, "none in this network", ha="center", transform=ax.transAxes)
        return
    ax.hist(
        values,
        np.geomspace(values.min() * 0.9, values.max() * 1.1, 30).tolist(),
        color=MODEL,
        alpha=0.5,
    )
    ax.set_xscale("log")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def _draw_tracks(ax: Axes, simulated: "Simulations") -> None:
    design = arrays_of(simulated.design)
    steps = [slice(*ends) for ends in itertools.pairwise(design.offsets)]

    def draw(increments: np.ndarray, members: slice, shade: str, alpha: float) -> None:
        first_axis = increments.reshape(len(increments), -1)[:, 0]
        t, y = (np.cumsum(np.append(0, x[members])) for x in (design.intervals, first_axis))
        ax.plot(t, y, color=shade, lw=0.7, alpha=alpha)

    for increments, own in zip(simulated.increments[:30], itertools.cycle(steps)):
        draw(increments, own, MODEL, 0.5)
    if simulated.has_data:
        for own in steps[:8]:
            draw(simulated.observed, own, DATA, 1)


def _draw_increments(ax: Axes, simulated: "Simulations") -> None:
    expected, seen = simulated.increments[:, :300].ravel(), simulated.observed.ravel()
    ends = np.quantile(expected, [0.02, 0.98])
    if simulated.has_data:
        ends = np.append(ends, np.quantile(seen, [0.02, 0.98]))
    bins = np.linspace(ends.min(), ends.max(), 60).tolist()
    ax.hist(expected, bins, density=True, color=MODEL, alpha=0.5, histtype="stepfilled")
    if simulated.has_data:
        ax.hist(seen, bins, density=True, color=DATA, histtype="step")


def _draw_marked(
    ax: Axes, values: ArrayLike, unit: str, title: str, mark: float, meaning: str
) -> None:
    _log_histogram(ax, np.asarray(values))
    if mark > 0:
        ax.axvline(mark, color=DATA, ls="--")
    label(ax, f"{unit}; dashed: {meaning}" if mark > 0 else unit, title=title)


def _draw_statistic(ax: Axes, row: pd.Series, values: np.ndarray) -> None:
    seen = row.get("data", row["median"])
    if min(values.min(), seen) > 0:
        _log_histogram(ax, values)
    else:
        ax.locator_params(axis="x", nbins=4)
        ax.hist(values, 30, range=(row["lower"], row["upper"]), color=MODEL, alpha=0.5)
    inside = row["lower"] <= seen <= row["upper"]
    if "data" in row:
        ax.axvline(seen, color=DATA if inside else ALERT, lw=2)
    label(ax, row["unit"], title=str(row.name).capitalize() + ("" if inside else ": OUTSIDE"))


def plot_prior_check(check: "PriorCheck") -> Figure:
    """Tracks, increments, dwell times, runs and switches under the prior, with the data."""
    from ..checks._prior_check import simulations_of

    simulated, table = simulations_of(check), check.summary()
    prior, design = simulated.prior, arrays_of(simulated.design)
    length, time = simulated.design.length_unit, simulated.design.time_unit
    duration = design.intervals.sum() / len(simulated.design)
    distance = abs(np.add.reduceat(np.append(design.increments, 0), design.offsets[:-1])).mean()

    figure, (tracks, increments, dwells, runs, switches, *others) = panels(
        5 + len(table), 5, (2.7, 2.6)
    )
    _draw_tracks(tracks, simulated)
    label(tracks, f"time ({time})", f"position ({length})", "Tracks")
    _draw_increments(increments, simulated)
    label(increments, length, "density", "Increments")
    _draw_marked(
        dwells, prior["dwell_time"], time, "Mean dwell times", duration, "track's duration"
    )
    title = "Distance between switches"
    _draw_marked(runs, prior["run_length"], length, title, distance, "track's net distance")
    _log_histogram(switches, simulated.switches)
    label(switches, "switches", title="Switches per frame")
    for ax, (_, row), values in zip(others, table.iterrows(), simulated.statistics.T, strict=True):
        _draw_statistic(ax, row, values)
    entries: dict[str, Artist] = {"simulated from the prior": Patch(color=MODEL, alpha=0.5)}
    if simulated.has_data:
        entries["data"] = Line2D([], [], color=DATA)
    legend(figure, list(entries.values()), entries)
    return figure
