"""FIESTA's struct arrays `Molecule` and `Filament`, each entry with a matrix `Results`."""

from typing import Any

import numpy as np
import pandas as pd

from .._spots import Spots
from ..tables._table import along_a_line

MOLECULES, FILAMENTS = "Molecule", "Filament"
# Columns of Results, by its width. Versions before 3-D tracking have no z, and the oldest no tag.
_FLAT = {"frame": 0, "time": 1, "x": 2, "y": 3, "error": 7}
_SPATIAL = {"frame": 0, "time": 1, "x": 2, "y": 3, "z": 4, "error": 8}
_ALONG = {4: 2, 6: 3}  # the column of PathData that has the distance along the path, by its width


def _columns(name: str, results: np.ndarray, path_data: object) -> dict[str, np.ndarray]:
    if results.shape[1] < 8:
        raise ValueError(f"track {name!r} has under 8 columns of Results; save it from FIESTA.")
    # Where there is no z, the fifth column is the distance from the first point.
    distance = np.hypot(*(results[:, 2:4] - results[0, 2:4]).T)
    flat = results.shape[1] < 9 or (
        results.shape[1] == 9 and np.allclose(results[:, 4], distance, atol=0.1)
    )
    columns = {role: results[:, k] for role, k in (_FLAT if flat else _SPATIAL).items()}
    path = np.atleast_2d(np.asarray(path_data, float))
    if len(path) == len(results) and path.shape[1] in _ALONG:
        columns["along"] = path[:, _ALONG[path.shape[1]]]
    return columns


def read_objects(objects: list[dict[str, Any]], is_filament: bool) -> Spots:
    names = [x["Name"] if isinstance(x.get("Name"), str) else "" for x in objects]
    if "" in names or len(set(names)) < len(names):
        names = [f"{name} #{k}".strip() for k, name in enumerate(names, 1)]
    tables, kind = [], "filaments" if is_filament else "molecules"
    for name, record in zip(names, objects, strict=True):
        results = np.atleast_2d(np.asarray(record["Results"], float))
        if results.size:
            columns = _columns(name, results, record.get("PathData", ()))
            tables.append(
                pd.DataFrame({"track": name, "row": np.arange(1, len(results) + 1), **columns})
            )
    if not tables:
        raise ValueError(f"its {kind} have no points; track them in FIESTA first.")
    table = pd.concat(tables, ignore_index=True).replace([np.inf, -np.inf], np.nan)
    if is_filament:  # in place of an error, they have an orientation
        spots = Spots("FIESTA filaments", table.drop(columns="error"), "nm", "s")
    else:
        along_a_line(spots := Spots("FIESTA", table, "nm", "s"))
    spots.first_frame = 1
    if empty := len(objects) - len(tables):
        spots.cautions.append(f"Left out {empty} {kind} with no points.")
    return spots
