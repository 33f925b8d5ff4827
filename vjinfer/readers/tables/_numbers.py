"""Numbers from text cells, with either decimal mark and with grouped thousands."""

import re
from collections.abc import Mapping

import numpy as np

from ..._arguments import option
from .._spots import coded

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "none", "null", "<na>"})
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # digits, signs and marks
_TIDY = FULL_WIDTH | str.maketrans(
    {"\u2212": "-", "'": "", "\u2019": "", "\xa0": " ", "\u202f": " ", "\u2009": " "}
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in "., "}
_OTHER = {".": ",", ",": "."}
_NUMBER = re.compile(
    r"\s*[-+\u2212\uff0b\uff0d]?[.,]?\d+(?:[.,\uff0c\uff0e]\d*|[ '\u2019\xa0\u202f\u2009]\d{3})*(?:[eE][-+]?\d+)?\s*"
)


def is_number(cell: str) -> bool:
    """Under some convention of marks. `parse` settles which."""
    return len(cell) < 200 and _NUMBER.fullmatch(cell) is not None


def _plain(cells: np.ndarray) -> np.ndarray | None:
    try:
        return cells.astype(float)
    except ValueError:
        return None


def decimal_mark(columns: Mapping[str, np.ndarray], delimiter: str) -> str:
    """The mark that the cells reveal. '1,234' alone reveals nothing."""
    votes, doubtful = {".": 0, ",": 0}, {}
    for cells in columns.values():
        for raw in cells[:: max(1, len(cells) // 5000)]:
            cell = raw.translate(_TIDY).strip()
            if not re.fullmatch(r"[-+]?[\d., ]*\d", cell) or not re.search("[.,]", cell):
                continue
            mark = "." if cell.rfind(".") > cell.rfind(",") else ","
            if cell.count(mark) > 1:
                votes[_OTHER[mark]] += 1
            elif _GROUPED[mark].fullmatch(cell):
                doubtful[mark] = cell
            else:
                votes[mark] += 1
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if "," in doubtful and (delimiter != ";" or "." in doubtful):
        raise ValueError(
            f"{doubtful[',']!r} may have a decimal comma or a thousands separator; "
            f"say which mark is the decimal one with {option('decimal', ',')} or '.'."
        )
    return "," if "," in doubtful else "."


def _number(raw: str, mark: str) -> float:
    """NaN for an empty cell, and infinity for one that is not a number."""
    cell = raw.translate(_TIDY).strip()
    if cell.casefold() in MISSING:
        return np.nan
    if not re.fullmatch(r"-?\d\.\d{17}e[-+]\d+", cell):  # typed by a workbook
        integer, point, fraction = cell.partition(mark)
        for separator in (_OTHER[mark], " "):
            if separator in integer and _GROUPED[separator].fullmatch(integer):
                integer = integer.replace(separator, "")
        if _OTHER[mark] in integer or "_" in cell:
            return np.inf
        cell = integer + "." * len(point) + fraction
    try:
        return float(cell)
    except ValueError:
        return np.inf


def parse(
    columns: Mapping[str, np.ndarray], decimal: str | None, delimiter: str
) -> dict[str, np.ndarray]:
    """Floats for each column of text: NaN where it is empty, infinite where it is not a number."""
    quick = {role: _plain(cells) for role, cells in columns.items()}
    if decimal is None:
        settled = all(values is not None for values in quick.values())
        decimal = "." if settled else decimal_mark(columns, delimiter)
    numbers = {}
    for role, cells in columns.items():
        values, text = quick[role], "\n".join(cells)
        if decimal == ",":
            simple = "." not in text and text.count("\n") == len(cells) - 1
            values = (
                _plain(np.array(text.replace(",", ".").split("\n"), object)) if simple else None
            )
        if values is None or "_" in text:
            codes, distinct = coded(cells)
            values = np.array([_number(cell, decimal) for cell in distinct])[codes]
        numbers[role] = values
    return numbers
