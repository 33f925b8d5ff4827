"""The pieces of HTML from which objects show themselves in a notebook."""

from collections.abc import Iterable, Sequence
from functools import singledispatch
from html import escape

import pandas as pd

from ._readable import readable

_MOST_ROWS, _MOST_NOTES = 24, 6


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def bullets(lines: Sequence[str]) -> str:
    more = [f"And {len(lines) - _MOST_NOTES} more."] * (len(lines) > _MOST_NOTES)
    items = "".join(f"<li>{escape(line)}</li>" for line in [*lines[:_MOST_NOTES], *more])
    return items and f"<ul>{items}</ul>"


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    rows = "".join(f"<tr><th>{name}</th><td>{escape(x)}</td></tr>" for name, x in pairs)
    return f"<table>{rows}</table>"


def table(numbers: pd.DataFrame) -> str:
    return readable(numbers).to_html(max_rows=_MOST_ROWS, index_names=False, border=0)


@singledispatch
def picture(thing: object) -> str:
    """The layer that draws registers one for each kind of object that has one."""
    return ""
