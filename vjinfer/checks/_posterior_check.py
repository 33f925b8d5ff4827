"""All checks of a fit against its data, with their verdicts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._progress import phase
from ..model._build import OBSERVED, STEP_DIMS
from ..model._compat import IData, to_idata
from ..posterior._draws import Draws, evenly_spaced
from . import _check_words
from ._across import across_control
from ._bands import Curve, shift_by
from ._findings import Finding, Kind
from ._predictive import Replicates, predictive_curves
from ._time_scale import findings
from ._warnings import model_findings, track_findings, unequal_diffusion

TIME_SCALE, ACROSS = "time_scale", "across"


class Curves(NamedTuple):
    """What other layers see of a `PosteriorCheck`."""

    by_name: dict[str, Curve]
    length_unit: str
    time_unit: str
    is_on_a_line: bool  # or else an increment is the length of a step


def _table(rows: dict[str, tuple[bool, float, str]]) -> pd.DataFrame:
    columns = ["passed", "deviation", "verdict"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("check")


@dataclass(frozen=True, repr=False)
class PosteriorCheck:
    """The result of `Fit.check`."""

    _replicates: Replicates
    _curves: dict[str, Curve]

    @cached_property
    def _time_scale(self) -> list[Finding]:
        with phase("Checking the time scale"):
            return list(findings(self._replicates.draws))

    @cached_property
    def _across(self) -> Finding | None:
        with phase("Checking across the tracks"):
            return across_control(self._replicates.draws)

    @property
    def passed(self) -> bool:
        return bool(self.summary()["passed"].all())

    @property
    def idata(self) -> IData:
        """The replicates and the data, as `posterior_predictive` and `observed_data` for ArviZ."""
        simulated = np.array([list(self._replicates.each())])
        observed = self._replicates.draws.steps.increments
        dims = ("chain", "draw", *STEP_DIMS)
        labels = dict(zip(dims, map(np.arange, simulated.shape), strict=False))
        predicted = xr.DataArray(simulated, labels)
        seen = predicted.isel(chain=0, draw=0, drop=True).copy(data=observed)
        return to_idata(
            {
                "posterior_predictive": xr.Dataset({OBSERVED: predicted}),
                "observed_data": xr.Dataset({OBSERVED: seen}),
            }
        )

    @cached_property
    def _suspects(self) -> list[Finding]:
        draws = self._replicates.draws
        return [*track_findings(draws), *unequal_diffusion(draws), *model_findings(draws)]

    def _cause(self, curve: str) -> Finding | None:
        """The finding that most likely explains a curve which fails."""
        if self._curves[curve].passed:
            return None
        causes = [x for x in self._suspects if curve in x.kind.value.explains]
        return next(iter(causes + [x for x in self._time_scale if not x.passed]), None)

    def summary(self) -> pd.DataFrame:
        """For each check: whether it passed, its largest deviation in sd, and a verdict."""
        draws, tests, rows = self._replicates.draws, self._time_scale, {}
        for name, curve in self._curves.items():
            verdict = _check_words.of_curve(name, curve, self._cause(name), draws.tracks)
            rows[name] = curve.passed, curve.deviation, verdict
        rows[TIME_SCALE] = (
            all(x.passed for x in tests),
            max((x.size for x in tests if x.kind is Kind.THINNING), default=0.0),
            _check_words.of_time_scale(tests, bool(draws.moving.any()), draws.tracks),
        )
        if self._across is not None:
            verdict = _check_words.of_across(self._across, draws.tracks)
            rows[ACROSS] = self._across.passed, np.nan, verdict
        table = _table(rows)
        table.loc[~table["passed"], "verdict"] += f" {_check_words.TRY_ANALYSE}"
        return table

    def __repr__(self) -> str:
        return "\n".join(self.summary()["verdict"])


def curves_of(check: PosteriorCheck) -> Curves:
    tracks, steps = check._replicates.draws.tracks, check._replicates.draws.steps
    return Curves(check._curves, tracks.length_unit, tracks.time_unit, steps.axes[0] == 1)


def shifts_by(draws: np.ndarray, check: PosteriorCheck) -> dict[str, float]:
    """How far matching each curve that fails would move a number with these draws, by the curve's title."""
    count = check._replicates.number
    values = np.resize(draws[evenly_spaced(len(draws), count)], count)
    return {x.title: shift_by(x, values) for x in check._curves.values() if not x.passed}


def summary_within_analysis(check: PosteriorCheck) -> pd.DataFrame:
    """Of the curves alone, and without remedies: an analysis has tried those, and has tested its runs itself."""
    each = check._curves.items()
    return _table({k: (x.passed, x.deviation, _check_words.outcome_of(x)) for k, x in each})


def posterior_check(draws: Draws, count: int, seed: int) -> PosteriorCheck:
    replicates = Replicates(draws, count, seed)
    return PosteriorCheck(replicates, predictive_curves(replicates))
