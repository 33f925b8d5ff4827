"""The models by which a condition's path is smoothed: the one that predicts best, and its rivals.

They come from the finest interval that was tried, whatever the verdict.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._thresholds import SMALL_GAIN
from ...checks._refits import thinned
from ...posterior._effects import integrated_at, with_likeliest_effects
from ...posterior._likelihood import Likelihood, Values
from ..search._cache import FitCache
from ..search._candidates import Candidate
from ..search._choice import Entry, is_close
from ..search._search import Search
from ._limits import Noise

_MOST_RIVALS = 3
_FRAMES_APART = 3


class Smoother(NamedTuple):
    candidate: Candidate
    model: Likelihood
    values: Values


class Smoothers(NamedTuple):
    best: Smoother
    rivals: list[Smoother]
    without_runs: Smoother | None  # the best of those
    noise: Noise
    # For each track, whether the best model with runs explains it plainly better than that one does.
    has_runs: np.ndarray


def _on_whole_tracks(fits: FitCache, candidate: Candidate, condition: str) -> Smoother:
    """A few tracks were fitted in pieces."""
    tracks, fitted = fits.tracks_of([condition]), fits.likelihood(candidate, condition)
    model, values = Likelihood(fitted.structure, tracks), fits.trials[candidate, condition].values
    if tracks.names != fitted.tracks.names:
        values = with_likeliest_effects(model, values)
    return Smoother(candidate, model, values)


def lasting_gains(
    fits: FitCache, condition: str, running: Candidate, still: Candidate
) -> np.ndarray:
    """What runs gain for each track, on frames that lie apart.

    Brief runs may only mend the law of single steps. That gain fades there, and the gain from travel stays.
    """
    tracks, scores = fits.tracks_of([condition]), []
    for _, model, values in (_on_whole_tracks(fits, x, condition) for x in (running, still)):
        if not (fewer := thinned(tracks, model.settings, _FRAMES_APART)):
            return np.zeros(len(tracks))
        coarse = Likelihood(replace(model.structure, settings=fewer[1]), fewer[0])
        scores.append(np.full(len(tracks), np.nan))
        scores[-1][np.isin(tracks.names, fewer[0].names)] = integrated_at(coarse, values)
    return np.nan_to_num(scores[0] - scores[1])


def _rivals(ranked: list[Entry]) -> list[Candidate]:
    """Those that predict about as well as the first. The best of each network comes before the rest."""
    close = [x.candidate for x in ranked if is_close(x._replace(parameters=0), ranked[0])]
    leaders = {candidate.network: candidate for candidate in reversed(close)}
    return sorted(close[1:], key=lambda x: x != leaders[x.network])[:_MOST_RIVALS]


def smoothers_of(fits: FitCache, condition: str, like: Candidate) -> Smoothers | None:
    """On the coordinates of `like`. None if no model has a likelihood."""

    def ranking() -> list[Entry]:
        entries = (entry for entry in fits.entries([condition], like) if np.isfinite(entry.elpd))
        return sorted(entries, key=lambda entry: -entry.elpd)

    if not (ranked := ranking()):
        return None
    if all(entry.candidate.has_runs for entry in ranked):
        Search(fits, [condition]).diffusing_like(ranked[0].candidate)
        ranked = ranking()
    best, *rivals = (
        _on_whole_tracks(fits, x, condition) for x in (ranked[0].candidate, *_rivals(ranked))
    )
    still = next((entry.candidate for entry in ranked if not entry.candidate.has_runs), None)
    noise = Noise.of(best.model, best.values, fits.space.data.frames_in_a_point)
    if still is None:
        return Smoothers(best, rivals, None, noise, np.ones(len(best.model.tracks), bool))
    running = next((entry.candidate for entry in ranked if entry.candidate.has_runs), still)
    pair = [_on_whole_tracks(fits, x, condition) for x in (running, still)]
    gains = np.subtract(*(x.model.log_likelihood(x.values) for x in pair))
    if not (like.has_runs or fits.trials[running, condition].runs_last):
        gains = np.minimum(gains, lasting_gains(fits, condition, running, still))
    return Smoothers(best, rivals, pair[1], noise, gains > SMALL_GAIN)
