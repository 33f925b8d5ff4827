"""MINFLUX localisations as Abberior saves them, in metres and seconds."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from .._spots import AXES, Spots
from ..tables._flags import is_final

FIELDS = ("tid", "tim", "loc", "itr", "vld", "fnl")


def is_abberior(names: Collection[str]) -> bool:
    return {"tid", "tim", "loc"} <= set(names)


def _last_iteration(places: np.ndarray, is_valid: np.ndarray) -> np.ndarray:
    """From the axes (row, iteration, axis). A sequence may end with iterations that localise nothing."""
    shares = np.isfinite(places[is_valid, :, 0]).mean(axis=0) if is_valid.any() else np.ones(1)
    return places[:, np.flatnonzero(shares >= shares.max() / 2)[-1]]


def read_fields(fields: Mapping[str, np.ndarray]) -> Spots:
    """Older files hold all iterations in each row. Newer ones have a row for each."""
    place, count = np.array(fields["loc"], float), np.size(fields["tim"])
    flat = {k: np.ravel(x) for k, x in fields.items() if k in FIELDS and np.size(x) == count}
    if place.ndim not in (2, 3) or len(place) != count or "tid" not in flat:
        raise ValueError(
            "its fields tid, tim and loc do not each have a row for every point; export it again."
        )
    is_valid, kept = flat.get("vld", np.ones(count)).astype(bool), np.ones(count, bool)
    if place.ndim == 3:
        place = _last_iteration(place, is_valid)
    elif (
        final := is_final(flat["fnl"].astype(bool) if "fnl" in flat else None, flat.get("itr"))
    ) is not None:
        kept = final
    columns = {
        "track": flat["tid"].astype(np.int64).astype(str),
        "row": np.arange(count),
        "time": flat["tim"].astype(float),
    }
    table = pd.DataFrame(columns | dict(zip(AXES, 1e9 * place.T, strict=False)))
    spots = Spots("Abberior MINFLUX", table[kept & is_valid].astype({"track": object}), "nm", "s")
    spots.notes.append("Took the last iteration of each localisation, and converted metres to nm.")
    if invalid := np.sum(kept & ~is_valid):
        spots.cautions.append(f"Left out {invalid:,} localisations that are marked as not valid.")
    return spots
