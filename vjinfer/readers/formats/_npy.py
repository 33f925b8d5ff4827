"""NumPy's .npy files: MINFLUX localisations, or a plain table. Never a pickle."""

from pathlib import Path
from tokenize import TokenError

import numpy as np
import pandas as pd

from .._limits import check_rows
from .._spots import Options, Spots
from . import _minflux
from ._dataframe import read_dataframe, read_matrix


def read_npy(path: Path, options: Options) -> Spots:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OSError, SyntaxError, TokenError, TypeError) as error:
        raise ValueError(
            f"it is damaged, or holds Python objects, which are never unpickled ({error}); save plain "
            "numbers, or export a CSV."
        ) from None
    check_rows(len(array) if array.ndim else 0)
    fields = {name: array.ravel()[name] for name in array.dtype.names or ()}
    if "itr" in fields and "loc" in (fields["itr"].dtype.names or ()):
        fields["loc"] = fields.pop("itr")["loc"]
    if _minflux.is_abberior(fields):
        return _minflux.read_fields(fields)
    if fields and array.ndim == 1:
        flat = {k: np.array(x, x.dtype.newbyteorder("=")) for k, x in fields.items() if x.ndim == 1}
        return read_dataframe(pd.DataFrame(flat), options)
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise ValueError(
            f"its array of shape {array.shape} is no table; save one with a row for each point."
        )
    return read_matrix(np.array(array), options)
