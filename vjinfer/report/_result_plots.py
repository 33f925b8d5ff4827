"""The plots of an analysis's results: the data against the model, and conditions side by side."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..checks._field import MSD, PAUSES, RUN_LENGTHS, RUN_SPEEDS, TRAVEL, Comparison
from ..model._settings import conditions_of
from ..network._presets import MOTOR
from ..posterior._measures import LANDING_RATE, TIME_ABOVE, TRIP_LENGTH, TRIP_SPEED, TRIPS_PER_TIME
from ..posterior._reported import PAUSE_DURATION, PROCESSIVITY, RUN_DURATION, SPEED, TIME_IN_RUNS
from ..workflow._result import field_curves_of
from ..workflow.analysis._result import Analysis, details_of, fits_of
from ..workflow.analysis._titles import speed_unit
from ._level_plots import draw_levels, label_number, limit_height
from ._movie_plots import movie_figures
from ._style import DATA, MODEL, PRIOR, colours_of_conditions, label, literal, panels, shortened

CONDITIONS = "conditions"
# Each plot's title and axes. Braces take the units of length and of time.
_FIELD = {
    RUN_SPEEDS: ("Speeds of runs", "speed ({0}/{1})", "density"),
    RUN_LENGTHS: ("Lengths of runs between pauses", "length ({0})", "share that go further"),
    TRAVEL: ("Run lengths, from landing to detachment", "distance ({0})", "share that go further"),
    PAUSES: ("Durations of pauses", "duration ({1})", "share that last longer"),
    MSD: ("Mean squared displacement", "lag ({1})", "{0}²"),
}
_FIELD_FIGURES = (RUN_SPEEDS, RUN_LENGTHS, PAUSES, MSD)  # a motor's run length is its whole travel
_SIDE_BY_SIDE = (
    *(SPEED, TIME_ABOVE, TRIPS_PER_TIME, TRIP_LENGTH, TRIP_SPEED),
    *(TIME_IN_RUNS, PROCESSIVITY, LANDING_RATE, RUN_DURATION, PAUSE_DURATION),
)
_OF_DIFFUSION = ("diffusion", "time_in", "sigma")
_SIZE = 4.8, 2.8
_IN_THE_PLOT, _IN_A_COLUMN = 4, 16  # entries of a key


def _colours(analysis: Analysis) -> dict[str, str]:
    names = conditions_of(details_of(analysis).at_full_rate)
    return colours_of_conditions(names) if len(names) > 1 else dict.fromkeys(names, MODEL)


def _key(ax: Axes, colours: Mapping[str, str], others: Mapping[str, Line2D]) -> None:
    """The space keeps names that start with an underscore."""
    lines = {k: Line2D([], [], color=x, lw=3) for k, x in colours.items() if len(colours) > 1}
    entries = [*others.items(), *lines.items()]
    if entries:
        texts = [" " + literal(shortened(name, 24)) for name, _ in entries]
        place: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": (1, 1.1)} if len(entries) > _IN_THE_PLOT else {}
        )
        columns = math.ceil(len(entries) / _IN_A_COLUMN)
        handles = [line for _, line in entries]
        ax.legend(
            handles, texts, frameon=False, fontsize=8, labelspacing=0.3, ncols=columns, **place
        )


def _plot_field(name: str, curves: Mapping[str, Comparison], analysis: Analysis) -> Figure:
    figure, (ax,) = panels(1, 1, _SIZE)
    colours = {k: _colours(analysis).get(k, MODEL) for k in curves}
    for condition, (x, observed, expected, sd) in curves.items():
        shade, dots = colours[condition], slice(None, None, 1 if len(x) < 40 else 3)
        lower = np.maximum(expected - 2 * sd, expected / 3 if name == MSD else 0)
        ax.fill_between(x, lower, expected + 2 * sd, color=shade, alpha=0.2, lw=0)
        ax.plot(x, expected, color=shade, lw=1.2)
        ax.plot(x[dots], observed[dots], "o", ms=3, color=shade if len(curves) > 1 else DATA)
    if name == MSD:
        ax.set(xscale="log", yscale="log")
        ax.tick_params(which="minor", labelsize=7)
    else:
        ax.set(xlim=(0, None), ylim=(0, None if name == RUN_SPEEDS else 1.03))
    units = analysis.tracks.length_unit, analysis.tracks.time_unit
    title, across, up = (text.format(*units) for text in _FIELD[name])
    label(ax, across, up, title)
    model = Line2D([], [], color=PRIOR if len(curves) > 1 else MODEL)
    _key(ax, colours, {"data": Line2D([], [], ls="", marker="o", ms=3, color=DATA), "model": model})
    return figure


def _by_condition(table: pd.DataFrame) -> pd.DataFrame:
    return table if "condition" in table else table.assign(condition="")


def _plot_time_above(analysis: Analysis) -> Figure:
    figure, (ax,) = panels(1, 1, _SIZE)
    colours = {}
    for condition, curve in _by_condition(analysis.time_above()).groupby("condition", sort=False):
        colours[str(condition)] = shade = _colours(analysis).get(str(condition), MODEL)
        ax.fill_between(
            curve["faster_than"], curve["lower"], curve["upper"], color=shade, alpha=0.2, lw=0
        )
        ax.plot(curve["faster_than"], curve["median"], color=shade)
    ax.axvline(analysis.faster_than or 0, color=PRIOR, ls="--", lw=1)
    ax.set(xlim=(0, None), ylim=(0, None))
    window = f"{analysis.over:g} {analysis.tracks.time_unit}"
    label(
        ax,
        f"speed over {window} ({speed_unit(analysis.tracks)})",
        "share of all time",
        "Time spent faster than a speed",
    )
    _key(ax, colours, {})
    return figure


def _draw_conditions(
    ax: Axes, rows: pd.DataFrame, points: pd.DataFrame, colours: dict[str, str]
) -> None:
    names = list(dict.fromkeys([*colours, *rows["condition"]] if rows["condition"].all() else [""]))
    for place, name in enumerate(names):
        shade, of_condition = colours.get(name, MODEL), rows[rows["condition"] == name]
        values = points.loc[points["condition"] == name, "value"]
        ax.plot(
            place + np.linspace(0.12, 0.3, len(values)), values, "o", ms=4, color=shade, mfc="none"
        )
        ax.vlines(
            [place] * len(of_condition),
            of_condition["lower"],
            of_condition["upper"],
            color=shade,
            lw=2,
        )
        ax.plot([place] * len(of_condition), of_condition["median"], "s", ms=6, color=shade)
        if of_condition.empty:
            ax.text(
                place, 0.04, "none", ha="center", fontsize=8, transform=ax.get_xaxis_transform()
            )
    ticks = [literal(shortened(name or "all", 20)) for name in names]
    is_crowded = max(map(len, ticks)) * len(ticks) > 36
    ax.set_xticks(
        range(len(names)), ticks, rotation=30 * is_crowded, ha="right" if is_crowded else "center"
    )
    limit_height(ax, rows["condition"].map(names.index).to_numpy(), rows, points["value"])
    ax.set_xlim(-0.5, len(names) - 0.4)


def _plot_conditions(analysis: Analysis) -> Figure:
    numbers = details_of(analysis).numbers
    table, points = _by_condition(numbers.summary), _by_condition(numbers.replicates)
    table = table.dropna(subset="median")
    names = [name for name in _SIDE_BY_SIDE if name in table.index]
    if SPEED not in names:  # the numbers of the diffusion take the place of those of runs
        names += [name for name in table.index.unique() if name.startswith(_OF_DIFFUSION)][:6]
    (figure, axes), levels = panels(len(names), 3, (3.2, 2.5)), numbers.levels
    for name, ax in zip(names, axes, strict=True):
        rows = table.loc[[name]]
        if levels and set(table["condition"]) <= set(levels.values):
            draw_levels(ax, analysis, name)
            continue
        _draw_conditions(ax, rows, points[points["quantity"] == name], _colours(analysis))
        label_number(ax, analysis, name)
    return figure


def result_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    """Those that it has the data for."""
    each = [field_curves_of(fit) for fit in fits_of(analysis)]
    is_motor = details_of(analysis).assay == MOTOR
    for name in _FIELD_FIGURES:
        shown = TRAVEL if is_motor and name == RUN_LENGTHS else name
        if curves := {k: x for of_fit in each for k, x in of_fit.get(shown, {}).items()}:
            yield name, _plot_field(shown, curves, analysis)
    if len(analysis.time_above()):
        yield TIME_ABOVE, _plot_time_above(analysis)
    if "condition" in analysis.summary() or len(details_of(analysis).numbers.replicates):
        yield CONDITIONS, _plot_conditions(analysis)
    yield from movie_figures(analysis)
