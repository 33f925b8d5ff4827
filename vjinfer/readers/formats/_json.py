"""JSON: a record for each point or for each track, or columns; also with a record on each line."""

import json
import re

import numpy as np
import pandas as pd

from .._spots import Options, Spots
from ._dataframe import read_dataframe
from ._nested import holds_tracks, read_nested


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[\s*)*(\{\s*["}]|\[\s*[-\d]+[\d.eE+-]*\s*,)', text[:1000]) is not None


def _with_arrays(value: object) -> object:
    """Lists of numbers, and lists of those that are equally long, become arrays."""
    if isinstance(value, dict):
        return {name: _with_arrays(x) for name, x in value.items()}
    if not isinstance(value, list):
        return value
    if not any(isinstance(x, list | dict) for x in value):
        return np.array(value, object if any(isinstance(x, str) for x in value) else float)
    each = list(map(_with_arrays, value))
    are_rows = all(isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype == float for x in each)
    return np.array(each) if are_rows and len({np.size(x) for x in each}) == 1 else each  # type: ignore[arg-type]


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _of_pandas(value: object) -> pd.DataFrame | None:
    """As `to_json` writes a table by default, or with orient='split'."""
    if not isinstance(value, dict) or not value:
        return None
    if value.keys() >= {"columns", "data"}:
        return pd.DataFrame(value["data"], columns=value["columns"])
    are_columns = all(
        isinstance(x, dict) and x and all(map(str.isdecimal, x)) for x in value.values()
    )
    return pd.DataFrame(value) if are_columns else None


def read_json(text: str, options: Options) -> Spots:
    try:
        value = _parsed(text)
        table = _of_pandas(value)
        value = _with_arrays(value) if table is None else None
    except (ValueError, RecursionError, OverflowError) as error:
        raise ValueError(f"it is not well-formed JSON ({error}); save it again.") from None
    if table is None and not holds_tracks(value) and not isinstance(value, list):
        raise ValueError(
            "it is JSON, but holds no tracks; save a record of track, time and position for each point."
        )
    spots = read_nested(value, options) if table is None else read_dataframe(table, options)
    spots.format = f"JSON, as a {spots.format}" if spots.format == "plain table" else spots.format
    return spots
