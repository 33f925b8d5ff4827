"""FIESTA's MATLAB files: a struct array `Molecule`, each with a matrix `Results`."""

from pathlib import Path

import numpy as np
import pandas as pd

from ._spots import Spots

# Columns of Results, by its width. Versions before 3-D tracking have no z, and the oldest no tag.
_FLAT = {"frame": 0, "time": 1, "x": 2, "y": 3, "error": 7}
_SPATIAL = {"frame": 0, "time": 1, "x": 2, "y": 3, "z": 4, "error": 8}


def read_mat(path: Path) -> Spots:
    from scipy.io import loadmat

    try:
        content = loadmat(path, variable_names=["Molecule"], simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds on a damaged or v7.3 file
        raise ValueError(f"it cannot be read ({error}); save it from MATLAB with -v7.") from None
    molecules = content.get("Molecule", [])
    molecules = [molecules] if isinstance(molecules, dict) else list(np.atleast_1d(molecules))
    if not molecules or not all(isinstance(m, dict) and "Results" in m for m in molecules):
        raise ValueError("it has no FIESTA struct Molecule with Results; export the tracks as CSV.")
    names = [m["Name"] if isinstance(m.get("Name"), str) else "" for m in molecules]
    if "" in names or len(set(names)) < len(names):
        names = [f"{name} #{k}".strip() for k, name in enumerate(names, 1)]
    tables, empty = [], 0
    for name, molecule in zip(names, molecules, strict=True):
        results = np.atleast_2d(np.asarray(molecule["Results"], float))
        if not results.size:
            empty += 1
            continue
        if results.shape[1] < 8:
            raise ValueError(f"track {name!r} has under 8 columns of Results; save it from FIESTA.")
        # Where there is no z, the fifth column is the distance from the first point.
        distance = np.hypot(*(results[:, 2:4] - results[0, 2:4]).T)
        flat = results.shape[1] < 9 or (
            results.shape[1] == 9 and np.allclose(results[:, 4], distance, atol=0.1)
        )
        columns = {role: results[:, k] for role, k in (_FLAT if flat else _SPATIAL).items()}
        tables.append(
            pd.DataFrame({"track": name, "row": np.arange(1, len(results) + 1), **columns})
        )
    if not tables:
        raise ValueError("its molecules have no points; track them in FIESTA first.")
    spots = Spots(
        "FIESTA", pd.concat(tables, ignore_index=True).replace([np.inf, -np.inf], np.nan), "nm", "s"
    )
    if empty:
        spots.losses.append(f"Left out {empty} molecules with no points.")
    return spots
