"""Labels in a CSV file. A spreadsheet takes some for formulas, unless an apostrophe stands before them."""

import re

_LIKE_A_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@])")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def inert(label: str) -> str:
    return f"'{label}" if _LIKE_A_FORMULA.match(label) and not _NUMBER.fullmatch(label) else label


def as_written(cell: str) -> str:
    """Undoes `inert`."""
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell
