"""The search for a model's best mode, from several starts."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..model._effects import of_replicates
from ..model._settings import Settings
from ..model._structure import Structure
from ..model._table import spread_of
from ..network._network import Network
from ..sampling._graphs import graph_work
from ..tracks._tracks import Tracks
from ._likelihood import Likelihood, Values
from ._population import Population
from ._quick import Problem, QuickFit, quick_fit

# Starts, as factors on the speeds and on the rates of the default prior's median. That scales with
# the data, where a vague prior of the user's does not. Any further starts are scattered about it.
_FACTORS = ((1.0, 1.0), (0.3, 0.3), (0.1, 0.1), (2.0, 10.0))
FRESH_STARTS = len(_FACTORS)
_SCATTER = 0.8


def spreads_near(structure: Structure, values: Values, kinds: Collection[str]) -> Values:
    """By kind: those among the values that their prior allows, and otherwise its median."""
    spreads = {}
    for kind in kinds:
        prior, given = structure.priors[spread_of(kind)], values.get(spread_of(kind), np.nan)
        (low, high), shape = prior.support(), (len(structure.conditions),)
        with graph_work():
            allowed = np.where((low < given) & (given < high), given, prior.quantiles(0.5))
        spreads[kind] = np.resize(allowed.clip(1e-6), shape[: len(structure.dims(spread_of(kind)))])
    return spreads


def search(model: Likelihood, start: Values, others: int = FRESH_STARTS) -> QuickFit:
    """From `start`, unless that is empty, and from so many other points."""
    structure, tracks = model.structure, model.tracks
    population = Population(structure, replicates=of_replicates(tracks, structure))
    problem = Problem(model, population, spreads_near(structure, start, model.settings.per_track))
    starts = [problem.point(start)] if "rate" in start else []
    if others:
        usual = Population(Structure.of(tracks, structure.network, model.settings))
        typical, rng = usual.values(usual.centre), np.random.default_rng(0)
        for speed, rate in _FACTORS[:others]:
            factors = {"velocity": speed, "velocity_spread": speed, "rate": rate}
            changed = {name: x * typical[name] for name, x in factors.items() if name in typical}
            starts.append(population.nearest(typical | changed))
        scatter = rng.normal(0, _SCATTER, (max(others - FRESH_STARTS, 0), len(population)))
        starts += list(population.nearest(typical) + scatter) if len(scatter) else []
    return quick_fit(problem, starts, spreads=True)


def quick_model(
    tracks: Tracks, network: Network, settings: Settings, given: Mapping[str, Any]
) -> Likelihood:
    """Under the `given` priors and the defaults, with the exact kernel and the replicates pooled."""
    settings = replace(settings, max_switches=None, per_replicate=())
    with graph_work():
        return Likelihood(Structure.of(tracks, network, settings, given), tracks)


def fit_afresh(
    tracks: Tracks, network: Network, settings: Settings, given: Mapping[str, Any], start: Values,
    others: int = FRESH_STARTS,
) -> QuickFit:  # fmt: skip
    return search(quick_model(tracks, network, settings, given), start, others)
