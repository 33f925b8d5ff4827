"""`Analysis`: what `analyse` found, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ... import _notebook
from ...posterior._trips import Limits
from ...tracks._drift import Drift
from ...tracks._tracks import Tracks
from .._result import Fit
from ..search._prepared import Seen
from ._numbers import Numbers
from ._trends import trend_table
from ._verdict import Verdict


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse`; not made directly.

    Attributes:
        verdict: The result, in a few sentences.
        fit: The chosen model's `Fit`; None if the verdict is that no result can be given. Where only
            some conditions run, it is the fit of those.
        fit_without_runs: Then that of the other conditions; otherwise None.
        persistence: The test for directed motion, by condition: its `z` and the z `needed`, the duration of
            the `window` that gave it, whether motion is `directed`, and the `answer` in words. Without
            such motion, `least_speed` in every track would have shown. Of the `tracks`, so many are
            `travelling`: they make a trip.
        candidates: A row for each model that was tried, with its score and why it lost.
        comparison: The table of `compare` for the winner and its close rivals; None if it had none.
        tracks: Those of `fit`, as they were fitted.
        notes: What was found in the tracks, and done to them.
        methods: A paragraph for a paper.
        options: The arguments with which `fit(analysis.tracks, **analysis.options)` repeats the winner.
    """

    verdict: str
    fit: Fit | None
    persistence: pd.DataFrame
    candidates: pd.DataFrame
    tracks: Tracks
    notes: tuple[str, ...]
    comparison: pd.DataFrame | None = None
    methods: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    _numbers: Numbers = field(default_factory=Numbers)
    _thinned_by: int | None = None
    _verdict: Verdict | None = None
    fit_without_runs: Fit | None = None
    _drifts: Mapping[str, Drift] = field(default_factory=dict)
    _fields: Mapping[str, Seen] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """The numbers that the field reports, by condition, as medians with 95% intervals.

        These are wider than the posterior's where tracks, replicates or close rivals scatter by more.
        `trust` is firm, rough or unreliable, and `why` gives the reason. `rivals_differ` marks a number
        that a close rival puts outside its interval. `ratio` is against the first condition that has the number.
        Beside each number that is measured on the smoothed path, `by_diffusion` is what diffusion alone would give.
        """
        table = self._numbers.summary.copy()
        table.attrs |= {name: getattr(self, name) for name in Limits._fields}
        return table

    @property
    def faster_than(self) -> float | None:
        """The speed that a moving moment exceeds, as given or as chosen; None if no model has a likelihood."""
        return self._numbers.limits and self._numbers.limits.faster_than

    @property
    def over(self) -> float | None:
        """The window over which it does, likewise."""
        return self._numbers.limits and self._numbers.limits.over

    @property
    def shortest_trip(self) -> float | None:
        """The distance that a trip exceeds, likewise."""
        return self._numbers.limits and self._numbers.limits.shortest_trip

    def time_above(self) -> pd.DataFrame:
        """The share of time spent faster than each of some speeds, by condition, with 95% intervals."""
        return self._numbers.curves.copy()

    def trend(self, quantity: str, curve: str) -> pd.DataFrame:
        """A curve through a number's estimates in each replicate, against the conditions' levels.

        Args:
            quantity: A row of `summary()`, such as "speed".
            curve: "michaelis_menten", with the rows `maximum` and `half`; "hill", which adds `coefficient`;
                "line", with `intercept` and `slope`; or "exponential", which is `at_zero` exp(`exponent` level).

        Returns:
            A row for each parameter, with the columns of `summary()`. `attrs["fits"]` says whether the curve
            fits, `attrs["verdict"]` says so in words, and `pd.DataFrame(attrs["band"])` is its 95% band.
        """
        return trend_table(self._numbers, quantity, curve)

    def __repr__(self) -> str:
        return self.verdict

    def _repr_html_(self) -> str:
        shown = _notebook.paragraph(self.verdict) + _notebook.picture(self)
        if len(numbers := self.summary()):
            shown += _notebook.table(numbers.drop(columns=["sd", "rivals_differ"]))
        return shown


def fits_of(analysis: Analysis) -> list[Fit]:
    return [fit for fit in (analysis.fit, analysis.fit_without_runs) if fit is not None]


def by_replicate(analysis: Analysis) -> pd.DataFrame:
    """A row for each number and replicate, with the value that it would give alone; empty without any."""
    return analysis._numbers.replicates


def numbers_in(analysis: Analysis) -> Numbers:
    return analysis._numbers


def drifts_of(analysis: Analysis) -> Mapping[str, Drift]:
    """Those that were taken out, by movie."""
    return analysis._drifts


def fields_of(analysis: Analysis) -> Mapping[str, Seen]:
    """By movie, where it has filaments."""
    return analysis._fields


def thinning_of(analysis: Analysis) -> int | None:
    """How the tracks were thinned; None if they were changed in some other way too."""
    return analysis._thinned_by


def verdict_of(analysis: Analysis) -> Verdict:
    assert analysis._verdict is not None
    return analysis._verdict
