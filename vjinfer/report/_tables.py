"""Tables as CSV that a spreadsheet cannot mistake for formulas."""

import pandas as pd

from ..workflow._files import PathLike, atomic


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
