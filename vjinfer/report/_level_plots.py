"""An analysis's numbers against the levels of its conditions, and the curves through them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from ..workflow.analysis._result import Analysis, details_of
from ..workflow.analysis._titles import title_of
from ..workflow.analysis._trends import is_spread_out, points_of
from ._style import DATA, HEADROOM, MODEL, PRIOR, label, panels


def limit_height(ax: Axes, places: np.ndarray, rows: pd.DataFrame, others: pd.Series) -> None:
    """An interval that would dwarf the estimates leaves the plot, at an arrowhead."""
    top = min(1.05 * ax.get_ylim()[1], HEADROOM * max([*rows["median"], *others, 0]))
    beyond = places[rows["upper"] > top]
    ax.plot(beyond, [top] * len(beyond), "^", color=DATA, clip_on=False, in_layout=False)
    ax.set_ylim(min(0, rows["lower"].min()), top or None)


def label_number(ax: Axes, analysis: Analysis, name: str, across: str = "") -> None:
    numbers = details_of(analysis).numbers
    unit = numbers.summary.loc[[name], "unit"].iloc[0]
    label(ax, across, unit or "share", title_of(name, numbers.limits, analysis.tracks))


def draw_levels(ax: Axes, analysis: Analysis, name: str) -> None:
    """Each condition's interval, and a ring for each of its replicates."""
    numbers = details_of(analysis).numbers
    levels, points = numbers.levels, points_of(numbers, name)
    assert levels is not None
    rows = numbers.summary.loc[[name]].set_index("condition").loc[points["condition"].unique()]
    places, alone = rows.index.map(levels.values).to_numpy(), points[points["replicate"] != ""]
    ax.plot(alone["level"], alone["value"], "o", ms=4, color=PRIOR, mfc="none")
    ax.vlines(places, rows["lower"], rows["upper"], color=DATA, lw=1.5)
    ax.plot(places, rows["median"], "s", ms=5, color=DATA)
    if is_spread_out(np.array(list(levels.values.values()))):
        ax.set_xscale("log")
        ax.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    limit_height(ax, places, rows, points["value"])
    label_number(ax, analysis, name, f"level ({levels.unit})" if levels.unit else "level")


def plot_trend(analysis: Analysis, *trends: pd.DataFrame) -> Figure:
    """For each table from `analysis.trend`, its curve and 95% band through the estimates."""
    figure, axes = panels(len(trends), 2, (4.4, 3.0))
    for ax, trend in zip(axes, trends, strict=True):
        band = trend.attrs["band"]
        ax.fill_between(band["level"], band["lower"], band["upper"], color=MODEL, alpha=0.2, lw=0)
        ax.plot(band["level"], band["median"], color=MODEL)
        draw_levels(ax, analysis, trend.attrs["quantity"])
    return figure
