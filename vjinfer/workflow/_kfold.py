"""K-fold cross-validation by track."""

from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._progress import counted, phase
from ..posterior import _pointwise
from ..posterior._criteria import Scores, mean_density
from ..sampling._options import as_asked
from ..tracks._tracks import Tracks, replicate_labels
from ._fit import fit_from
from ._many import run_all
from ._result import Fit
from .search._plan import Plan


def _held_out(held: Tracks, **arguments: Any) -> np.ndarray:
    trained = fit_from(**arguments)._draws
    rows = _pointwise.by_track(replace(trained, tracks=held))
    return np.concatenate([mean_density(block) for block in _pointwise.in_blocks(rows)])


def kfold_scores(
    fits: Mapping[str, Fit], folds: int, executor: Executor | None
) -> dict[str, Scores]:
    """Refit without each fold of tracks, with the same priors and settings, and score that fold."""
    tracks = next(iter(fits.values())).tracks
    labels, stratum = list(tracks.conditions or ("",) * len(tracks)), "condition"
    for result in fits.values():
        if result.settings["per_replicate"]:
            labels, stratum = replicate_labels(result.tracks), "replicate"
    if folds > len(tracks) or min(Counter(labels).values()) < 2:
        raise ValueError(
            f"{len(tracks)} tracks are too few for {folds} folds, with two in every {stratum}; use fewer folds."
        )
    fold_of = np.empty(len(tracks), int)
    fold_of[np.argsort(labels, kind="stable")] = np.arange(len(tracks)) % folds
    jobs = {
        (name, fold): {
            "held": result.tracks[fold_of == fold],
            "plan": Plan(
                result.tracks[fold_of != fold], result.network, result.priors, result.options
            ),
            "progressbar": False,
            **as_asked(result.settings),
        }
        for name, result in fits.items()
        for fold in range(folds)
    }
    scores = {name: Scores(*np.full((len(Scores._fields), len(tracks)), np.nan)) for name in fits}
    with phase("Refitting for each fold", len(jobs)) as progress:
        for (name, fold), elpd in counted(run_all(_held_out, jobs, executor), progress):
            scores[name].elpd[fold_of == fold] = elpd
    return scores
