"""Tables of estimates, with units, intervals and convergence diagnostics."""

import itertools
import warnings
from collections.abc import Iterable, Mapping

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from .._thresholds import AUTO_BULK_ESS, LEAST_ESS, R_HAT_LIMIT
from ..model._table import Role, names_of, row_of, unit_of
from ..tracks._tracks import Tracks

# Names that could mislead. To the motor field, "run length" is the distance until detachment.
_NOTES = {
    "run_length": (
        "run_length is the distance between switches. The distance until a motor detaches is "
        "processivity, which a fit with detachment gives."
    ),
}


def scalars(dataset: xr.Dataset, per_track: bool = False) -> dict[str, np.ndarray]:
    """Each quantity that varies, as an array (chain, draw) under a label such as "rate[run]"."""
    found = {}
    for row in (row_of(name) for name in names_of(*Role) if name in dataset):
        if not row.is_shown or (row.role is Role.EFFECT and not per_track):
            continue
        name, variable = row.name, dataset[row.name]
        labels = itertools.product(
            *(variable[dim].to_numpy().tolist() for dim in variable.dims[2:])
        )
        columns = np.moveaxis(variable.to_numpy().reshape(*variable.shape[:2], -1), -1, 0)
        for label, draws in zip(labels, columns, strict=True):
            if np.isfinite(draws).all() and np.ptp(draws) > 0:
                found[f"{name}[{', '.join(label)}]" if label else name] = draws
    return found


def _stacked(found: Mapping[str, np.ndarray]) -> np.ndarray:
    if not found:
        raise ValueError(
            "All draws are the same, so the sampler never moved; raise target_accept or tune."
        )
    return np.stack(list(found.values()), axis=-1)


def _ends(interval: float) -> list[float]:
    if not 0 < interval < 1:
        raise ValueError(f"interval is {interval}; give a probability such as 0.95.")
    return [(1 - interval) / 2, (1 + interval) / 2]


def diagnostics_of(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Effective sample sizes and R-hat, of draws (chain, draw, quantity)."""

    def labelled(values: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"x": (("chain", "draw", "quantity"), values)})

    chains, half = draws, draws.shape[1] // 2
    if len(draws) == 1:  # one chain is compared with itself, half against half
        chains = draws[0, : 2 * half].reshape(2, half, -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {
            "ess_bulk": az.ess(labelled(draws), method="bulk")["x"].to_numpy(),
            "ess_tail": az.ess(labelled(draws), method="tail", prob=(0.05, 0.95))["x"].to_numpy(),
            "r_hat": az.rhat(labelled(chains))["x"].to_numpy(),
        }


def meets_targets(diagnostics: Mapping[str, np.ndarray] | pd.DataFrame) -> np.ndarray:
    """For each quantity, whether it has converged as draws="auto" asks."""
    enough = (diagnostics["ess_bulk"] > AUTO_BULK_ESS) & (diagnostics["ess_tail"] > LEAST_ESS)
    return np.asarray(enough & (diagnostics["r_hat"] < R_HAT_LIMIT))


def converged(posterior: xr.Dataset) -> bool:
    """Whether all quantities of the population meet the targets."""
    return bool(meets_targets(diagnostics_of(_stacked(scalars(posterior)))).all())


def _noted(table: pd.DataFrame, labels: Iterable[str]) -> pd.DataFrame:
    shown = {row_of(label).name for label in labels}
    table.attrs["notes"] = {name: note for name, note in _NOTES.items() if name in shown}
    return table


def summarise(
    posterior: xr.Dataset, tracks: Tracks, interval: float, per_track: bool
) -> pd.DataFrame:
    found = scalars(posterior, per_track)
    draws = _stacked(found)
    lower, upper = np.quantile(draws, _ends(interval), axis=(0, 1))
    columns = {
        "mean": draws.mean(axis=(0, 1)),
        "sd": draws.std(axis=(0, 1), ddof=1),
        "lower": lower,
        "upper": upper,
        "unit": [unit_of(label, tracks.length_unit, tracks.time_unit) for label in found],
        **diagnostics_of(draws),
    }
    return _noted(pd.DataFrame(columns, pd.Index(list(found), name="parameter")), found)


def contrasts(
    posterior: xr.Dataset, tracks: Tracks, reference: str, interval: float
) -> pd.DataFrame:
    differing = posterior[[name for name in posterior if "condition" in posterior[name].dims]]
    base, rows = scalars(differing.sel(condition=reference, drop=True)), []
    for condition in differing["condition"].to_numpy().tolist():
        for label, draws in scalars(differing.sel(condition=condition, drop=True)).items():
            if condition == reference:
                break
            row = {"parameter": label, "condition": condition, "reference": reference}
            row["unit"] = unit_of(label, tracks.length_unit, tracks.time_unit)
            for name, values in (
                ("difference", draws - base[label]),
                ("ratio", draws / base[label]),
            ):
                row[name], row[f"{name}_lower"], row[f"{name}_upper"] = np.quantile(
                    values, [0.5, *_ends(interval)]
                )
            rows.append({**row, "p_greater": np.mean(draws > base[label])})
    return _noted(pd.DataFrame(rows), base)
