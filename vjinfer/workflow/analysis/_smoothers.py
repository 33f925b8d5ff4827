"""The models by which a condition's path is smoothed: the one that predicts best, and its rivals.

They come from the finest interval that was tried, whatever the verdict. They are applied to every frame,
unless the user asked for fewer.
"""

from typing import NamedTuple

import numpy as np

from ..._thresholds import CLEAR_GAIN
from ...model._settings import conditions_of
from ...posterior._effects import with_likeliest_effects
from ...posterior._likelihood import Likelihood, Values
from ._bench import POOLED, Bench
from ._choice import Entry, lead
from ._ladder import Ladder
from ._networks import has_runs
from ._rungs import Rung, Space

_MOST_RIVALS = 3


class Smoother(NamedTuple):
    rung: Rung
    model: Likelihood
    values: Values


class Smoothers(NamedTuple):
    best: Smoother
    rivals: list[Smoother]
    without_runs: Smoother | None  # the best of those


def _on_all_frames(bench: Bench, rung: Rung, condition: str) -> Smoother:
    data = bench.space.data.unthinned or bench.space.data
    tracks, fitted = data.tracks, bench.likelihood(rung, condition)
    if condition != POOLED and len(conditions_of(tracks)) > 1:
        tracks = tracks[np.isin(tracks.conditions or (), [condition])]
    recorded = Space(bench.space.request, data).settings(rung, tracks)
    structure = fitted.structure.changed(exposure=recorded.exposure, shortest=recorded.shortest)
    model, values = Likelihood(structure, tracks), bench.trials[rung, condition].values
    if tracks.names != fitted.tracks.names:
        values = with_likeliest_effects(model, values)
    return Smoother(rung, model, values)


def _rivals(ranked: list[Entry]) -> list[Rung]:
    """Those that do not clearly predict worse than the first. The best of each network comes before the rest."""
    close = [
        x.rung for x in ranked if (own := lead(ranked[0], x)).gain < max(CLEAR_GAIN, 2 * own.error)
    ]
    leaders = {rung.network: rung for rung in reversed(close)}
    return sorted(close[1:], key=lambda rung: rung != leaders[rung.network])[:_MOST_RIVALS]


def smoothers_of(bench: Bench, condition: str) -> Smoothers | None:
    """None if no model has a likelihood."""
    ladder = Ladder(bench, [condition])
    if not np.isfinite(bench.entry(ladder.first(), [condition]).elpd):
        return None
    if has_runs(bench.space.first):  # the verdict may not have needed these
        ladder.gain_of_runs()
    entries = (entry for entry in bench.entries([condition]) if np.isfinite(entry.elpd))
    ranked = sorted(entries, key=lambda entry: -entry.elpd)
    best, *rivals = (
        _on_all_frames(bench, x, condition) for x in (ranked[0].rung, *_rivals(ranked))
    )
    still = next((entry.rung for entry in ranked if not entry.rung.has_runs), None)
    return Smoothers(best, rivals, still and _on_all_frames(bench, still, condition))
