"""Plots of the tables that `compare`, `design` and `calibrate` return."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator

from ._style import DATA, MODEL, PRIOR, colour, label, legend, literal, panels


def plot_comparison(table: pd.DataFrame) -> Figure:
    """Each model's elpd relative to the best, with two standard errors of the difference."""
    figure, (ax,) = panels(1, 1, (7, 1.1 + 0.45 * len(table)))
    rows = np.arange(len(table))
    ax.axvline(0, color=PRIOR, ls="--")
    ax.errorbar(-table["elpd_diff"], rows, xerr=2 * table["dse"], fmt="o", color=MODEL, capsize=4)
    ax.set_yticks(rows, [literal(name) for name in table.index], fontsize=10)
    ax.set_ylim(len(table) - 0.5, -0.5)
    label(
        ax,
        "elpd relative to the best, ± 2 se",
        title=f"{table['criterion'].iloc[0].upper()}, by {table['unit'].iloc[0]}",
    )
    return figure


def plot_design(table: pd.DataFrame) -> Figure:
    """Precision against the frame interval and the amount of data, and the switches per frame."""
    figure, axes = panels(3, 3, (3.6, 3.2))
    table = table.assign(
        steps=table["n_steps"] * table["n_tracks"],
        percent=100 * table["relative_se"].replace(np.inf, np.nan),
    )
    dt = np.sort(table["dt"].unique())[table["dt"].nunique() // 2]
    longest = table[table["n_steps"] == table["n_steps"].max()]
    most = longest[longest["n_tracks"] == longest["n_tracks"].max()].sort_values("dt")
    lines, names = [], table["parameter"].unique()
    for k, name in enumerate(names):
        style: dict[str, Any] = {"color": colour(k % 7), "marker": "osD^v"[k // 7 % 5], "ms": 4}
        of_parameter = most[most["parameter"] == name]
        lines += axes[0].plot(of_parameter["dt"], of_parameter["percent"], **style)
        of_parameter = table[(table["parameter"] == name) & (table["dt"] == dt)].sort_values(
            "steps"
        )
        axes[1].plot(of_parameter["steps"], of_parameter["percent"], **style)
    axes[2].plot(most["dt"], most["switches_per_frame"], "o-", color=DATA, ms=4)
    label(
        axes[0],
        "frame interval (s)",
        "standard error (%)",
        f"{most['n_tracks'].max()} tracks of {most['n_steps'].max()} steps",
    )
    label(axes[1], "steps in all", "standard error (%)", f"Frame interval {dt:g} s")
    label(axes[2], "frame interval (s)", "mean number", "Switches per frame")
    for ax in axes:
        ax.set(
            xscale="log",
            yscale="log" if ax is not axes[2] or most["switches_per_frame"].any() else "linear",
        )
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        if ax.get_yscale() == "log":
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        ticks = np.unique(table["steps" if ax is axes[1] else "dt"])
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
    legend(figure, lines, names)
    return figure


def plot_calibration(table: pd.DataFrame) -> Figure:
    """Histograms of the truth's rank, with the band that holds 99% of bars if all is well."""
    from scipy.stats import binom

    groups = table.groupby("parameter", sort=False)
    figure, axes = panels(len(groups), 4, (2.6, 1.9))
    for ax, (name, of_parameter) in zip(axes, groups, strict=True):
        ax.axhspan(*binom.interval(0.99, len(of_parameter), 0.1), color=PRIOR, alpha=0.3, lw=0)
        ax.hist(of_parameter["rank"], 10, range=(0, 1), color=MODEL, rwidth=0.85)
        label(
            ax, f"rank; 90% intervals cover {of_parameter['covered'].mean():.0%}", title=str(name)
        )
    return figure
