"""Numbers and tables as text for people."""

import math

import numpy as np
import pandas as pd


def significant(value: float, digits: int = 3) -> str:
    """Rounded, in positional notation where that is short."""
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def beside(value: float, like: float) -> str:
    """To the decimal place of three digits of `like`; to two digits if of another order, unless next to nothing."""
    if not math.isfinite(value) or abs(value) >= 1e7:
        return significant(value, 2)
    places = 2 - math.floor(math.log10(abs(like))) if like and math.isfinite(like) else 0
    if abs(value) > abs(like) / 1000 and not abs(like) / 10 <= abs(value) <= 10 * abs(like):
        places = 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):,.{max(places, 0)}f}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """All cells as text, with no more digits than they deserve."""
    fixed = {
        "r_hat": 3,
        "ess_bulk": 0,
        "ess_tail": 0,
        "tracks_needed": 0,
        "weight": 2,
        "pareto_k": 2,
    }
    if "elpd" in table:
        fixed |= dict.fromkeys(["elpd", "se", "p", "elpd_diff", "dse"], 1)
    text = table.astype(str)
    for name in table.select_dtypes(float):
        digits = np.full(len(table), 3)
        if name in ("mean", "lower", "upper") and "sd" in table:
            digits = (
                np.clip(np.ceil(np.log10(abs(table["mean"]) / table["sd"] + 1)) + 1, 3, 8)
                .astype(int)
                .to_numpy()
            )
        text[name] = [
            f"{x:.{fixed[name]}f}" if name in fixed and not math.isnan(x) else significant(x, d)
            for x, d in zip(table[name], digits, strict=True)
        ]
    return text
