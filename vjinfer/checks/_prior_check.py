"""The prior predictive check: what the priors expect tracks to look like."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._progress import counted, phase
from ..model._build import OBSERVED, STEP_DIMS, assemble
from ..model._compat import IData, to_idata
from ..model._defaults import Scales, data_scales
from ..model._prior import FIXED
from ..model._priors import Priors, resolve
from ..model._settings import Settings
from ..model._structure import Structure
from ..network._network import Network, takes_all_coordinates
from ..posterior._draws import Draws
from ..process._steps import blank_tracks
from ..sampling._graphs import graph_work
from ..sampling._quantities import prior_draws
from ..tracks._coordinates import POSITION
from ..tracks._designs import shortened
from ..tracks._statistics import speed_estimate
from ..tracks._tracks import Tracks, arrays_of
from ._prior_statistics import Statistic, life_statistics, statistics_for
from ._survival import lives_of, simulated_lives

_MOST_STEPS = 6000  # of the data, that each draw simulates
_TAIL = 0.01


class Simulations(NamedTuple):
    """What other layers see of a `PriorCheck`."""

    prior: xr.Dataset
    design: Tracks  # those that lent their times
    has_data: bool
    increments: np.ndarray  # (draw, step), and off the line an axis of coordinates
    observed: np.ndarray  # those of the design
    switches: np.ndarray  # (draw,) the mean number in a frame
    statistics: np.ndarray  # (draw, statistic)


@dataclass(frozen=True, repr=False)
class PriorCheck:
    """The result of `prior_predictive`.

    Attributes:
        priors: The priors that were checked.
        warnings: Where the data fall outside what the priors expect.
    """

    priors: Priors
    warnings: list[str]
    _table: pd.DataFrame
    _simulations: Simulations

    @property
    def passed(self) -> bool:
        return not self.warnings

    @property
    def idata(self) -> IData:
        """The groups `prior` and `prior_predictive`, for ArviZ."""
        increments = self._simulations.increments[None]
        dims = ("chain", "draw", *STEP_DIMS)[: increments.ndim]
        simulated = xr.Dataset({OBSERVED: (dims, increments)})
        return to_idata({"prior": self._simulations.prior, "prior_predictive": simulated})

    def summary(self) -> pd.DataFrame:
        """Statistics of the data, beside their median and central 98% under the priors."""
        return self._table.copy()

    def __repr__(self) -> str:
        fine = (
            "The data lie within what the priors expect."
            if self._simulations.has_data
            else "No data were given; these are the priors' expectations."
        )
        return "\n".join(
            [self._table.to_string(float_format="{:.3g}".format), *(self.warnings or [fine])]
        )


def simulations_of(check: PriorCheck) -> Simulations:
    return check._simulations


def _stated_scales(
    design: Tracks, network: Network, settings: Settings, given: Mapping[str, Any] | None
) -> Scales:
    """Without data, the scales that the other defaults need come from the stated priors."""
    one, two = (resolve(design, network, settings, given, Scales(x, x)) for x in (1.0, 2.0))
    kinds = ("velocity", "velocity_spread", "sigma")
    needed = [key for key in one if key.partition("[")[0] in kinds]
    if unstated := [key for key in needed if one[key].plain() != two[key].plain()]:
        raise ValueError(
            f"Without tracks the priors have no scale; state one for {', '.join(unstated)}."
        )
    speeds = [abs(float(one[key].quantiles(0.5))) for key in needed if key != "sigma"]
    noise = one["sigma"].quantiles(0.5 if one["sigma"].family == FIXED else 0.75)
    return Scales(abs(float(noise)) or 1e-9, max(speeds, default=1.0) or 1.0)


def _sample_of(tracks: Tracks) -> np.ndarray:
    """Evenly spaced tracks, and one of each condition, enough for about _MOST_STEPS steps."""
    count = int(np.clip(_MOST_STEPS * len(tracks) / len(arrays_of(tracks).intervals), 2, None))
    firsts = np.unique(tracks.conditions or ("",), return_index=True)[1]
    return np.union1d(
        np.linspace(0, len(tracks) - 1, min(count, len(tracks))).astype(int),
        [*firsts, np.diff(arrays_of(tracks).offsets).argmax()],
    )


def _measure(statistics: Mapping[str, Statistic], of: object) -> list[float]:
    return [float(statistic.measure(of)) for statistic in statistics.values()]


def _outside(table: pd.DataFrame, statistics: Mapping[str, Statistic]) -> list[str]:
    warnings = []
    for name, statistic in statistics.items():
        seen, lower, upper = table.loc[name, ["data", "lower", "upper"]]
        if seen < lower or seen > upper:
            amount = f"{seen:.3g} {statistic.unit}".strip()
            warnings.append(
                f"The data fall outside the prior in {name}: {amount} is "
                f"{'above' if seen > upper else 'below'} the expected {lower:.3g} to {upper:.3g}. "
                f"Check the priors on {statistic.priors}, and their units."
            )
    return warnings


def blank_design(
    network: Network, dt: float, n_steps: int, length_unit: str, coordinates: str | None
) -> Tracks:
    """In place of data: tracks that are watched for so many steps."""
    usual = "xy" if takes_all_coordinates(network) else POSITION
    blank = blank_tracks(10, n_steps, dt, length_unit, coordinates or usual)
    return replace(blank, censored=(True,) * len(blank))


def prior_check(
    tracks: Tracks, has_data: bool, network: Network, settings: Settings,
    priors: Mapping[str, Any] | None, draws: int, rng: np.random.Generator,
) -> PriorCheck:  # fmt: skip
    design = shortened(tracks[_sample_of(tracks)], _MOST_STEPS)
    with graph_work():
        scales = (
            data_scales(tracks) if has_data else _stated_scales(design, network, settings, priors)
        )
        chosen = resolve(tracks, network, settings, priors, scales)
        structure = Structure.under(chosen, design, network, settings)
        model = assemble(design, structure)
    drawn = prior_draws(model, draws, int(rng.integers(2**31)))
    prior = Draws(structure, design, drawn)
    statistics = statistics_for(design, speed_estimate(tracks)[1] if has_data else 1)
    of_lives = life_statistics(design) if settings.detachment else {}
    runs, rows = [], []
    with phase("Simulating from the priors", draws) as progress:
        for p in map(prior.parameters, counted(prior.spread(draws), progress)):
            runs.append(prior.family.simulate(p, prior.steps, rng))
            rows.append(_measure(statistics, runs[-1].increments))
            if of_lives:
                rows[-1] += _measure(of_lives, simulated_lives(prior.family, p, prior.steps, rng))
    seen = _measure(statistics, prior.steps.increments) + _measure(of_lives, lives_of(prior.steps))
    simulated, described = np.array(rows), {**statistics, **of_lives}
    table = pd.DataFrame(
        np.quantile(simulated, [_TAIL, 0.5, 1 - _TAIL], axis=0).T,
        pd.Index(list(described), name="statistic"),
        ["lower", "median", "upper"],
    )
    table["unit"] = [s.unit for s in described.values()]
    warnings = []
    if has_data:
        table.insert(0, "data", seen)
        warnings = _outside(table, described)
    simulations = Simulations(
        prior=prior.dataset,
        design=design,
        has_data=has_data,
        increments=np.array([run.increments for run in runs]),
        observed=prior.steps.increments,
        switches=np.array([run.switches.mean() for run in runs]),
        statistics=simulated,
    )
    return PriorCheck(chosen, warnings, table, simulations)
