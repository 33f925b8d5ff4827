"""All checks of a fit against its data, with their verdicts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._progress import phase
from ..model._build import OBSERVED
from ..model._compat import IData, to_idata
from ..posterior._draws import Draws
from ..tracks._processing import processing_warnings
from ._across import across_control
from ._bands import Curve
from ._predictive import USUAL_CAUSES, Replicates, predictive_curves
from ._refits import Fitted
from ._remedies import option_advice, time_scale_advice
from ._time_scale import NO_RUNS, THINNING, Finding, findings

_TRIAL_REPLICATES = 60
_OF_SINGLE_STEPS = ("increments", "joint", "autocorrelation", "residuals")
_PROCESSED = "No option describes rounded or smoothed positions, as these are; see the warnings."


class Curves(NamedTuple):
    """What other layers see of a `PosteriorCheck`."""

    by_name: dict[str, Curve]
    length_unit: str
    time_unit: str


def _passing(draws: Draws) -> set[str]:
    curves = predictive_curves(Replicates(draws, _TRIAL_REPLICATES, 0))
    return {name for name, curve in curves.items() if curve.passed}


def _reassurance(fitted: Fitted, tests: list[Finding]) -> str:
    if not fitted.draws.moving.any():
        return "the model claims no runs."
    said = [x.words for x in tests if x.test != THINNING]
    if frames := [x.words for x in tests if x.test == THINNING]:
        return " ".join([f"speeds and shares of time hold on {' and on '.join(frames)}.", *said])
    return " ".join(
        ["not tested on fewer frames, as the tracks are too short or too precise.", *said]
    )


@dataclass(frozen=True, repr=False)
class PosteriorCheck:
    """The result of `Fit.check`."""

    _fitted: Fitted
    _replicates: Replicates
    _curves: dict[str, Curve]
    _time_scale: list[Finding]
    _across: Finding | None

    @property
    def passed(self) -> bool:
        tests = (*self._curves.values(), *self._time_scale, self._across)
        return all(test.passed for test in tests if test is not None)

    @property
    def idata(self) -> IData:
        """The replicates and the data, as `posterior_predictive` and `observed_data` for ArviZ."""
        simulated = np.array([list(self._replicates.each())])
        observed = self._replicates.draws.steps.increments
        chain, draw, step = map(np.arange, simulated.shape)
        predicted = xr.DataArray(simulated, {"chain": chain, "draw": draw, "step": step})
        return to_idata(
            {
                "posterior_predictive": xr.Dataset({OBSERVED: predicted}),
                "observed_data": xr.Dataset({OBSERVED: ("step", observed)}, {"step": step}),
            }
        )

    def _time_scale_row(self, advised: bool) -> tuple[bool, float, str]:
        deviation = max((x.deviation for x in self._time_scale), default=0.0)
        failures = {x.test: x.words for x in reversed(self._time_scale) if not x.passed}
        if not failures:
            return True, deviation, f"Time scale: {_reassurance(self._fitted, self._time_scale)}"
        opening = "Time scale: these runs may only stand in for something that the model lacks."
        if NO_RUNS in failures:  # it says all that the other tests against diffusion would
            failures = {k: words for k, words in failures.items() if k in (THINNING, NO_RUNS)}
        advice = [time_scale_advice(self._fitted, self._time_scale)] if advised else []
        return False, deviation, " ".join([opening, *reversed(failures.values()), *advice])

    def _advice(self, advised: bool) -> dict[str, str]:
        failed = {name for name, curve in self._curves.items() if not curve.passed}
        if advised and not all(x.passed for x in self._time_scale):
            return dict.fromkeys(failed, "Follow the advice on the time scale first.")
        causes = USUAL_CAUSES
        if failed and processing_warnings(self._fitted.draws.tracks):
            causes = causes | dict.fromkeys(_OF_SINGLE_STEPS, _PROCESSED)
        if failed and advised:
            return causes | option_advice(self._fitted, _passing, failed)
        return causes

    def _table(self, advised: bool) -> pd.DataFrame:
        rows, advice = {}, self._advice(advised)
        for name, curve in self._curves.items():
            verdict = "consistent with the model."
            if not curve.passed:
                verdict = f"the data leave the band, by {curve.deviation:.1f} sd. {advice[name]}"
            rows[name] = curve.passed, curve.deviation, f"{curve.title}: {verdict}"
        rows["time_scale"] = self._time_scale_row(advised)
        if self._across is not None:
            rows["across"] = self._across.passed, np.nan, f"Across the tracks: {self._across.words}"
        columns = ["passed", "deviation", "verdict"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("check")

    @cached_property
    def _advised(self) -> pd.DataFrame:
        """Made only when asked for, since advice takes further fits."""
        return self._table(advised=True)

    def summary(self) -> pd.DataFrame:
        """For each check: whether it passed, its largest deviation in sd, and a verdict."""
        return self._advised.copy()

    def __repr__(self) -> str:
        return "\n".join(self.summary()["verdict"])


def curves_of(check: PosteriorCheck) -> Curves:
    tracks = check._replicates.draws.tracks
    return Curves(check._curves, tracks.length_unit, tracks.time_unit)


def time_scale_failures(check: PosteriorCheck) -> list[Finding]:
    return [finding for finding in check._time_scale if not finding.passed]


def without_advice(check: PosteriorCheck) -> pd.DataFrame:
    """The summary, less the remedies that take further fits to find."""
    return check._table(advised=False)


def posterior_check(fitted: Fitted, count: int, seed: int) -> PosteriorCheck:
    replicates = Replicates(fitted.draws, count, seed)
    curves = predictive_curves(replicates)
    with phase("Checking the time scale"):
        tests, control = list(findings(fitted)), across_control(fitted.draws)
    return PosteriorCheck(fitted, replicates, curves, tests, control)
