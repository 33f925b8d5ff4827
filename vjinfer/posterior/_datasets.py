"""Arrays of draws as the datasets that the PyMC model would give, with no graph to compile."""

import numpy as np
import xarray as xr

from ..model._build import FORM, form_code
from ..model._defaults import SIGMA_FLOOR
from ..model._derived import derived
from ..model._effects import information_of, stretch_of
from ..model._structure import Structure
from ..model._table import EFFECTS, Role, row_of, spread_of
from ..model._truncated import POSITIVE
from ..model._variables import EFFECT, as_free
from ._arrays import PriorDraws
from ._likelihood import Likelihood, Values
from ._population import made_from


def dataset_of(values: Values, structure: Structure, chains: int = 1) -> xr.Dataset:
    """Named quantities with a first axis of draws, and those that follow from them."""
    variables = {name: (structure.dims(name), x) for name, x in values.items()}
    broad = {k: x if "condition" in axes else x[:, None] for k, (axes, x) in variables.items()}
    with np.errstate(all="ignore"):
        for name, x in derived(broad, structure, np).items():
            axes = row_of(name).axes
            variables[name] = (("condition", *axes), x) if x.shape[1] > 1 else (axes, x[:, 0])
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *axes), np.array(x, float).reshape(chains, -1, *x.shape[1:]))
            for name, (axes, x) in variables.items()
        }
    )
    labels = {axis: np.arange(dataset.sizes[axis]) for axis in ("chain", "draw")}
    return dataset.assign_coords(
        labels | {k: list(x) for k, x in structure.labels.items() if k in dataset.dims}
    )


def prior_dataset(structure: Structure, count: int, seed: int) -> xr.Dataset:
    """Without the quantities of single tracks and replicates."""
    spreads = (row for row in structure.rows.values() if row.role is Role.SPREAD)
    source = PriorDraws(count, np.random.default_rng(seed))
    with np.errstate(all="ignore"):
        drawn = made_from(source, structure, [*structure.population, *spreads], {})
    return dataset_of(drawn.values, structure)


def _free_effects(model: Likelihood, values: Values) -> Values:
    """The free variables behind the tracks' effects and their spreads."""
    free, side_by_side = Values(), {name: np.moveaxis(x, 0, -1) for name, x in values.items()}
    for kind in model.settings.per_track:
        name, prior = spread_of(kind), model.structure.priors[spread_of(kind)]
        free |= as_free(f"{name}_free", prior, POSITIVE.within(*prior.support()), values[name])
        spread = values[name].reshape(len(values[name]), -1)
        spread = spread[:, model.groups.condition_of_track.clip(max=spread.shape[1] - 1)]
        usual = model.without_effect(kind, side_by_side).reshape(len(model.tracks), -1)
        logs = np.log(values[EFFECTS[kind]] / usual.T)
        free[kind + EFFECT] = logs / spread * stretch_of(spread, information_of(kind, model.tracks))
    return free


def posterior_dataset(model: Likelihood, values: Values, free: Values, chains: int) -> xr.Dataset:
    """With the free variables and the form, by which PyMC's own functions take a fit."""
    structure, free = model.structure, free | _free_effects(model, values)
    if EFFECTS["sigma"] in values and SIGMA_FLOOR in values:
        floored = np.maximum(values[EFFECTS["sigma"]], values[SIGMA_FLOOR][:, None])
        values = values | {EFFECTS["sigma"]: floored}
    dataset = dataset_of(values, structure, chains)
    for name, x in free.items():
        axes = ("chain", "draw", *(f"{name}_dim_{axis}" for axis in range(x.ndim - 1)))
        dataset[name] = axes, x.reshape(chains, -1, *x.shape[1:])
    if "track" in dataset.dims:
        dataset = dataset.assign_coords(track=list(model.tracks.names))
    code = form_code(((str(k), x.ndim - 2) for k, x in dataset.items()), structure, model.tracks)
    return dataset.assign({FORM: code + 0.0 * dataset["chain"] * dataset["draw"]})
