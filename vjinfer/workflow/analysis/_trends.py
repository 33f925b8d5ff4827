"""`Analysis.trend`: a curve through a number's values at the conditions' levels."""

import numpy as np
import pandas as pd
from scipy import stats

from ..._arguments import check_name, listed
from ...checks._findings import Finding, Kind, trust_left_by
from ...checks._kinds import FIRM
from ...posterior._measures import Interval
from ...posterior._trend import CURVES, Points, Trend, chance_of_misfit, trend_of
from ...tracks._levels import Levels
from ._doubts import doubts_of_width
from ._numbers import Numbers
from ._replicates import day_of

TREND_COLUMNS = ("median", "lower", "upper", "unit", "trust", "why")  # those that are shown
_MISFIT = 0.01  # the chance under which a curve does not fit
_BAND = 60  # levels
_OF_POINTS = ["condition", "replicate", "level", "value", "error", "size"]


def is_spread_out(levels: np.ndarray) -> bool:
    """Whether they suit a log axis."""
    return bool(0 < 20 * levels.min() <= levels.max())


def points_of(numbers: Numbers, quantity: str) -> pd.DataFrame:
    """A row for each replicate that has the number. A condition without replicates is one row."""
    rows, levels = numbers.summary.loc[[quantity]].dropna(subset="median"), numbers.levels
    assert levels is not None
    rows = rows[rows.get("condition", pd.Series("", rows.index)).isin(list(levels.values))]
    alone = numbers.replicates[numbers.replicates["quantity"] == quantity]
    found = []
    for row in rows.itertuples():
        each = alone[alone["condition"] == row.condition] if len(alone) else alone
        estimates = each[["replicate", "value", "error"]].to_numpy().tolist()
        for replicate, *estimate in estimates if len(each) > 1 else [("", row.median, row.sd)]:
            day, level = day_of(replicate, row.condition), levels.values[row.condition]
            found.append((row.condition, day, level, *estimate, abs(row.median)))
    return pd.DataFrame(found, columns=_OF_POINTS)


def _factors_of_days(points: pd.DataFrame) -> pd.Series:
    """By replicate: the log of how far it lies from its levels' means, which a paired design shares between them."""
    logs = np.log(points["value"].where(points["value"] > 0))
    departures = logs - logs.groupby(points["condition"]).transform("mean")
    return departures.groupby(points["replicate"]).mean().fillna(0)


def _fitted(curve: str, table: pd.DataFrame, is_paired: bool) -> tuple[Trend, float]:
    rng, days = np.random.default_rng(0), _factors_of_days(table)
    values = table["value"] / np.exp(table["replicate"].map(days) * is_paired)
    points = Points(
        *(x.to_numpy(float) for x in (table["level"], values, table["error"], table["size"]))
    )
    trend = trend_of(CURVES[curve], points, rng)
    if is_paired and len(days) > 1:
        of_days = stats.sem(days) * rng.standard_t(len(days) - 1, trend.amplitudes.shape)
        trend = trend._replace(amplitudes=trend.amplitudes * np.exp(of_days))
    return trend, chance_of_misfit(trend, points)


def check_trend(levels: Levels | None, curve: str) -> None:
    """As far as can be done before any fit."""
    check_name("curve", curve, CURVES)
    if levels is None:
        raise ValueError(
            "A trend needs conditions that are levels of one quantity; name them as in '10uM' and '1 mM', or give "
            "levels (--levels)."
        )
    if CURVES[curve].saturates and min(levels.values.values()) < 0:
        raise ValueError(
            f"{curve} needs levels that are not negative; use 'line' or 'exponential'."
        )


def _verdict(curve: str, chance: float) -> str:
    if np.isnan(chance):
        return f"There are no more levels than {curve} has parameters, so its fit cannot be tested."
    figure = "under 0.001" if chance < 0.001 else f"{chance:.2g}"
    answer = "does not fit" if chance < _MISFIT else "fits"
    return (
        f"The curve {curve} {answer}: a true one would miss by as much with a chance of {figure}."
    )


def _row(draws: np.ndarray, unit: str, of_all: list[Finding]) -> dict[str, object]:
    interval = Interval.of(draws)
    doubts = [*of_all, *doubts_of_width(Interval.of(-draws) if interval.upper < 0 else interval)]
    words = {"unit": unit.strip().removeprefix("level"), "why": "; ".join(x.why for x in doubts)}
    return interval._asdict() | {"sd": draws.std(), "trust": trust_left_by(doubts)} | words


def trend_table(numbers: Numbers, quantity: str, curve: str) -> pd.DataFrame:
    check_trend(levels := numbers.levels, curve)
    check_name("quantity", quantity, numbers.summary.index.unique())
    assert levels is not None
    points, needed = points_of(numbers, quantity), len(CURVES[curve].units)
    if points["level"].nunique() < needed or not (points["error"] > 0).all():
        raise ValueError(
            f"{curve} needs {quantity} to be inferred at {needed} or more levels; record more, or use another curve."
        )
    trend, chance = _fitted(curve, points, numbers.is_paired)
    used = numbers.summary.loc[[quantity]].set_index("condition").loc[points["condition"].unique()]
    doubts = []
    if not chance >= _MISFIT:
        doubts.append(Finding(Kind.CURVE_UNTESTED if np.isnan(chance) else Kind.CURVE_MISFITS))
    if doubted := list(used.index[used["trust"] != FIRM]):
        doubts.append(Finding(Kind.POINTS_IN_DOUBT, 0, quantity, facts={"where": listed(doubted)}))
    units = {"number": used["unit"].iloc[0], "level": levels.unit or "level"}
    rows = {
        name: _row(draws, trend.curve.units[name].format(**units), doubts)
        for name, draws in trend.parameters().items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
    table["rivals_differ"] = used["rivals_differ"].any()
    table = table.reindex(columns=numbers.summary.columns)
    known = points["level"].to_numpy()
    grid = (np.geomspace if is_spread_out(known) else np.linspace)(known.min(), known.max(), _BAND)
    band = np.quantile(trend.at(grid), [0.5, 0.025, 0.975], axis=0)
    table.attrs = {
        "quantity": quantity,
        "curve": curve,
        "fits": None if np.isnan(chance) else bool(chance >= _MISFIT),
        "chance": chance,
        "verdict": _verdict(curve, chance),
        "band": {"level": grid.tolist()} | dict(zip(Interval._fields, band.tolist(), strict=True)),
    }
    return table
