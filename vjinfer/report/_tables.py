"""Tables as text for people, and as CSV that a spreadsheet cannot mistake for formulas."""

import math

import numpy as np
import pandas as pd

from ..workflow._files import PathLike, atomic


def significant(value: float, digits: int = 3) -> str:
    """Rounded, in positional notation where that is short."""
    if not math.isfinite(value) or value == 0:
        return "" if math.isnan(value) else f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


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


def annotated(table: pd.DataFrame) -> pd.DataFrame:
    """With each of `attrs["notes"]` in a last column, beside the parameters that it names."""
    labels = table.get("parameter", table.index)
    return table.assign(note=[table.attrs["notes"].get(x.partition("[")[0], "") for x in labels])


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if risky else cell


def write_csv(table: pd.DataFrame, path: PathLike, overwrite: bool) -> None:
    """A named index becomes a column. The byte-order mark makes Excel read µ and ² correctly."""
    table = table.reset_index(drop=table.index.name is None).rename(columns=_inert)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map({cell: _inert(cell) for cell in table[name].unique()})
    ascii_only = "".join(map(str, table.columns)).isascii() and all(
        str(cell).isascii()
        for name in table.select_dtypes(exclude=["number", "bool"])
        for cell in table[name].unique()
    )
    with atomic(path, overwrite) as draft:
        table.to_csv(draft, index=False, encoding="utf-8" if ascii_only else "utf-8-sig")
