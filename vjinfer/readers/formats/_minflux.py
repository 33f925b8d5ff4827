"""NumPy's .npy files: MINFLUX localisations as Abberior saves them, or a plain table. Never a pickle."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._spots import AXES, Options, Spots
from ._dataframe import read_dataframe, read_matrix


def _abberior(array: np.ndarray, fields: set[str]) -> Spots:
    """Older files hold all iterations in each row. Newer ones have a row for each."""
    is_nested = "loc" not in fields
    place = np.array(array["itr"]["loc"][:, -1] if is_nested else array["loc"], float)
    is_final = np.ones(len(array), bool)
    if not is_nested and "fnl" in fields:
        is_final = array["fnl"].astype(bool)
    elif not is_nested and "itr" in fields:
        is_final = array["itr"] == array["itr"].max()
    is_valid = array["vld"].astype(bool) if "vld" in fields else is_final
    table = pd.DataFrame(
        {
            "track": array["tid"].astype(str),
            "row": np.arange(len(array)),
            "time": array["tim"].astype(float),
        }
        | dict(zip(AXES, 1e9 * place.T, strict=False))
    )
    spots = Spots(
        "Abberior MINFLUX", table[is_final & is_valid].astype({"track": object}), "nm", "s"
    )
    spots.notes.append("Took the last iteration of each localisation, and converted metres to nm.")
    if invalid := np.sum(is_final & ~is_valid):
        spots.losses.append(f"Left out {invalid:,} localisations that are marked as not valid.")
    return spots


def read_npy(path: Path, options: Options) -> Spots:
    try:
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, EOFError, OSError) as error:
        raise ValueError(
            f"it is damaged, or holds Python objects, which are never unpickled ({error}); save plain "
            "numbers, or export a CSV."
        ) from None
    fields = set(array.dtype.names or ())
    if {"tid", "tim"} <= fields and (
        "loc" in fields or ("itr" in fields and "loc" in (array.dtype["itr"].base.names or ()))
    ):
        return _abberior(array.ravel(), fields)
    if fields and array.ndim == 1:
        flat = [name for name in array.dtype.names or () if not array.dtype[name].shape]
        return read_dataframe(pd.DataFrame({name: array[name].tolist() for name in flat}), options)
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        raise ValueError(
            f"its array of shape {array.shape} is no table; save one with a row for each point."
        )
    return read_matrix(array, options)
