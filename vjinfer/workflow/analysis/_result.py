"""`Analysis`: what `analyse` found, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from ... import _notebook
from ...posterior._trips import Limits
from ...tracks._drift import Drift
from ...tracks._tracks import Tracks
from .._files import PathLike
from .._result import Fit
from .._tables import labelled, segment_rows, state_rows
from ..search._prepared import Seen
from ._numbers import Numbers
from ._overview import Overview, overview
from ._per_track import track_rows
from ._trends import trend_table
from ._verdict import Verdict


class Details(NamedTuple):
    """All of an analysis that its attributes do not show."""

    assay: str
    verdict: Verdict
    numbers: Numbers
    at_full_rate: (
        Tracks  # of all conditions, as they were prepared, before any thinning or averaging
    )
    drifts: Mapping[str, Drift]  # those that were taken out, by movie
    fields: Mapping[str, Seen]  # by movie, where it has filaments
    trends: tuple[tuple[str, str], ...] = ()  # the quantity and curve of each that its report shows


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyse` or `load`; not made directly.

    Attributes:
        verdict: The result, in three sentences at most.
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
        notes: What was found in the tracks and done to them, and what the verdict has no room for.
        methods: A paragraph for a paper.
        options: The arguments with which `fit(analysis.tracks, **analysis.options)` repeats the winner.
    """

    verdict: str
    fit: Fit | None
    persistence: pd.DataFrame
    candidates: pd.DataFrame
    tracks: Tracks
    notes: tuple[str, ...]
    _details: Details
    comparison: pd.DataFrame | None = None
    methods: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    fit_without_runs: Fit | None = None

    @property
    def _numbers(self) -> Numbers:
        return self._details.numbers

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

    def per_track(self) -> pd.DataFrame:
        """A row for each track, with units in the header.

        It has the track's file, own id, condition, replicate and class; its duration and net distance; its speed
        while running, and its pauses, from the most likely states; its trips; and whether it is censored.
        """
        return track_rows(fits_of(self), self._details.at_full_rate, self._numbers)

    def states(self) -> pd.DataFrame:
        """As `fit.states()`, but for all conditions and every frame, and with units in the header.

        `file`, `track_id`, `frame` and any `spot_id` are as the tracker gave them.
        """
        return state_rows(self._fitted(), self._details.at_full_rate)

    def segments(self) -> pd.DataFrame:
        """As `fit.segments()`, but for all conditions, with each track's labels and with units in the header."""
        return segment_rows(self._fitted(), self._details.at_full_rate)

    def trips(self) -> pd.DataFrame:
        """A row for each trip, likewise. One that is `censored` may have gone on unseen."""
        columns = ["track", "start", "end", "duration", "length", "speed", "censored"]
        trips = self._numbers.trips if len(self._numbers.trips) else pd.DataFrame(columns=columns)
        return labelled(trips, self._details.at_full_rate)

    def _fitted(self) -> list[Fit]:
        if self.fit is None:
            raise ValueError(f"This analysis has no fit. {self.verdict}")
        return fits_of(self)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write it into a folder, with its tables as CSV. `load` gives it back whole."""
        from ._saving import save

        save(self, folder, overwrite)

    def __repr__(self) -> str:
        return self.verdict

    def _repr_html_(self) -> str:
        shown = overview_of(self)
        table = _notebook.table(shown.main) + _notebook.bullets(shown.main_notes)
        return _notebook.paragraph(self.verdict) + table + _notebook.picture(self)


def fits_of(analysis: Analysis) -> list[Fit]:
    return [fit for fit in (analysis.fit, analysis.fit_without_runs) if fit is not None]


def details_of(analysis: Analysis) -> Details:
    return analysis._details


def overview_of(analysis: Analysis) -> Overview:
    assay, _, numbers, tracks, *_ = analysis._details
    return overview(assay, numbers, analysis.persistence["answer"], tracks)


def showing_trends(analysis: Analysis, trends: tuple[tuple[str, str], ...]) -> Analysis:
    return replace(analysis, _details=analysis._details._replace(trends=trends))


def trends_of(analysis: Analysis) -> list[pd.DataFrame]:
    return [analysis.trend(*asked) for asked in analysis._details.trends]
