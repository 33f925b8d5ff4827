"""Plots of the prior and posterior predictive checks."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ._style import ALERT, DATA, MODEL, label, legend, panels

if TYPE_CHECKING:
    from ..workflow._posterior_check import Curve, PosteriorCheck
    from ..workflow._prior_check import PriorCheck


def _outside(curve: "Curve") -> np.ndarray:
    return (curve.observed < curve.lower) | (curve.observed > curve.upper)


def _draw_joint(figure: Figure, axes: list[Any], curve: "Curve", length: str) -> None:
    norm, centres = (
        SymLogNorm(1, vmin=0, vmax=max(curve.observed.max(), 2)),
        (curve.x[1:] + curve.x[:-1]) / 2,
    )
    for ax, counts in zip(axes, (curve.observed, curve.expected), strict=True):
        mesh = ax.pcolormesh(curve.x, curve.x, counts.T, norm=norm, cmap="cividis")
    figure.colorbar(mesh, ax=axes[1]).set_label("pairs", fontsize=9)
    axes[0].plot(*centres[np.argwhere(_outside(curve)).T], "x", color=ALERT, mew=2)
    label(axes[1], f"increment ({length})", title="Successive increments: model")


def plot_checks(check: "PosteriorCheck") -> Figure:
    """The data against the band of the replicates, for each check of `Fit.check`."""
    from ..workflow._posterior_check import TITLES

    length, time = check._units
    figure, axes = panels(6, 3, (3.5, 2.9))
    layout = {
        "increments": (axes[0], f"increment ({length})", f"density (1/{length})"),
        "joint": (axes[1], f"increment ({length})", f"next increment ({length})"),
        "autocorrelation": (axes[3], "lag (steps)", "correlation"),
        "msd": (axes[4], f"time lag ({time})", f"MSD ({length}²)"),
        "residuals": (axes[5], "normal quantile", "residual quantile"),
    }
    for name, (ax, x, y) in layout.items():
        curve = check._curves[name]
        if name == "joint":
            _draw_joint(figure, axes[1:3], curve, length)
        else:
            ax.fill_between(curve.x, curve.lower, curve.upper, color=MODEL, alpha=0.3, lw=0)
            ax.plot(curve.x, curve.observed, ".-", color=DATA, lw=0.8, ms=4)
            ax.plot(
                curve.x[_outside(curve)], curve.observed[_outside(curve)], "x", color=ALERT, mew=2
            )
        label(ax, x, y, f"{TITLES[name]}: {'passes' if curve.passed else 'FAILS'}")
    axes[4].set(xscale="log", yscale="log")
    axes[4].tick_params(which="minor", labelbottom=False, labelleft=False)
    handles = [
        Line2D([], [], color=DATA, marker="."),
        Patch(color=MODEL, alpha=0.3),
        Line2D([], [], color=ALERT, marker="x", ls=""),
    ]
    legend(figure, handles, ["data", "model's band", "outside the band"])
    return figure


def _log_histogram(ax: Any, values: np.ndarray) -> None:
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        ax.text(0.5, 0.5, "none in this network", ha="center", transform=ax.transAxes)
        return
    ax.hist(
        values, np.geomspace(values.min() * 0.9, values.max() * 1.1, 30), color=MODEL, alpha=0.5
    )
    ax.set_xscale("log")
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def plot_prior_check(check: "PriorCheck") -> Figure:
    """Tracks, increments, dwell times, run lengths and switches under the prior, with the data."""
    design, table = check._design, check.summary()
    length, time = design.length_unit, design.time_unit
    figure, axes = panels(5 + len(table), 5, (2.7, 2.6))
    steps = [slice(*design._offsets[k : k + 2]) for k in range(len(design))]
    sources = [
        (check._increments[k], steps[k % len(steps)], MODEL)
        for k in range(min(30, len(check._increments)))
    ]
    sources += [(design._increments, own, DATA) for own in steps[:8] if check._has_data]
    for increments, own, shade in sources:
        t, y = (np.cumsum(np.append(0, x[own])) for x in (design._intervals, increments))
        axes[0].plot(t, y, color=shade, lw=0.7, alpha=0.5 if shade == MODEL else 1)
    label(axes[0], f"time ({time})", f"position ({length})", "Tracks")
    pooled = [(check._increments[:, :300].ravel(), MODEL)] + [
        (design._increments, DATA)
    ] * check._has_data
    ends = np.array([np.quantile(x, [0.02, 0.98]) for x, _ in pooled])
    for x, shade in pooled:
        axes[1].hist(
            x,
            np.linspace(ends.min(), ends.max(), 60),
            density=True,
            color=shade,
            alpha=0.5 if shade == MODEL else 1,
            histtype="stepfilled" if shade == MODEL else "step",
        )
    label(axes[1], length, "density", "Increments")
    expected = (
        (
            check._prior["dwell_time"].to_numpy(),
            time,
            "Mean dwell times",
            design._intervals.sum() / len(design),
            "track's duration",
        ),
        (
            check._prior["run_length"].to_numpy(),
            length,
            "Mean run lengths",
            abs(np.add.reduceat(np.append(design._increments, 0), design._offsets[:-1])).mean(),
            "track's net distance",
        ),
        (check._switches, "switches", "Switches per frame", 0.0, ""),
    )
    for ax, (values, unit, title, mark, meaning) in zip(axes[2:5], expected, strict=True):
        _log_histogram(ax, values)
        if mark > 0:
            ax.axvline(mark, color=DATA, ls="--")
        label(ax, f"{unit}; dashed: {meaning}" if mark > 0 else unit, title=title)
    for ax, (name, row), values in zip(
        axes[5:], table.iterrows(), check._statistics.T, strict=True
    ):
        seen = row.get("data", row["median"])
        if min(values.min(), seen) > 0:
            _log_histogram(ax, values)
        else:
            ax.locator_params(axis="x", nbins=4)
            ax.hist(values, 30, range=(row["lower"], row["upper"]), color=MODEL, alpha=0.5)
        inside = row["lower"] <= seen <= row["upper"]
        if check._has_data:
            ax.axvline(seen, color=DATA if inside else ALERT, lw=2)
        label(ax, row["unit"], title=str(name).capitalize() + ("" if inside else ": OUTSIDE"))
    legend(
        figure,
        [Patch(color=MODEL, alpha=0.5), Line2D([], [], color=DATA)][: 1 + check._has_data],
        ["simulated from the prior", "data"][: 1 + check._has_data],
    )
    return figure
