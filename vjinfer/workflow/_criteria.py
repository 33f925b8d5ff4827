"""Each unit's expected log predictive density (elpd), by LOO, WAIC or K-fold."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..model._build import OBSERVED
from ..model._compat import groups_of, leave_one_out_weights
from ..model._settings import Settings, conditions_of
from ..tracks._tracks import Tracks
from . import _pointwise
from ._draws import Draws
from ._fit import fit
from ._many import run_all
from ._result import Fit
from ._sample import Sampling


class Scores(NamedTuple):
    """Arrays over units."""

    elpd: np.ndarray
    penalty: np.ndarray  # the effective number of parameters; NaN for K-fold
    pareto_k: np.ndarray  # NaN for K-fold


def _mean_density(block: np.ndarray) -> np.ndarray:
    return logsumexp(block, axis=1) - np.log(block.shape[1])


def score_blocks(blocks: Iterable[np.ndarray], criterion: str) -> Scores:
    """LOO or WAIC from blocks (unit, draw). Pareto k comes with both, as it warns of both."""
    parts = []
    for block in blocks:
        varies = np.ptp(block, axis=1) > 0  # a track with no steps has nothing to smooth
        within, k, elpd = _mean_density(block), np.zeros(len(block)), block[:, 0].copy()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            weights, k[varies] = leave_one_out_weights(block[varies])
        elpd[varies] = logsumexp(weights + block[varies], axis=1)
        if criterion == "waic":
            elpd = within - block.var(axis=1)
        parts.append([elpd, within - elpd, k])
    return Scores(*np.concatenate(parts, axis=1))


def importance_scores(result: Fit, criterion: str, unit: str) -> Scores:
    stored = groups_of(result.idata).get("log_likelihood")
    if unit == "track" and stored is not None and not result.settings["per_track"]:
        return score_blocks(
            [stored[OBSERVED].to_numpy().reshape(-1, len(result.tracks)).T], criterion
        )
    rows = (_pointwise.by_track if unit == "track" else _pointwise.by_step)(result._draws)
    return score_blocks(_pointwise.in_blocks(rows), criterion)


def _held_out(held: Tracks, **arguments: Any) -> np.ndarray:
    trained = fit(**arguments)._draws
    rows = _pointwise.by_track(Draws(trained.dataset, held, trained.settings))
    return np.concatenate([_mean_density(block) for block in _pointwise.in_blocks(rows)])


def kfold_scores(
    fits: Mapping[str, Fit], folds: int, executor: Executor | None
) -> dict[str, Scores]:
    """Refit without each fold of tracks, with the same priors and settings, and score that fold."""
    tracks = next(iter(fits.values())).tracks
    labels = tracks.conditions or ("",) * len(tracks)
    if folds > len(tracks) or any(labels.count(label) < 2 for label in conditions_of(tracks)):
        raise ValueError(
            f"{len(tracks)} tracks are too few for {folds} folds, with two in every condition; use fewer folds."
        )
    fold_of = np.empty(len(tracks), int)
    fold_of[np.argsort(labels, kind="stable")] = np.arange(len(tracks)) % folds
    jobs = {
        (name, fold): {
            "held": result.tracks[fold_of == fold],
            "tracks": result.tracks[fold_of != fold],
            "network": result.network,
            "priors": result.priors,
            "progressbar": False,
            **{
                field.name: result.settings[field.name]
                for field in (*fields(Settings), *fields(Sampling))
            },
        }
        for name, result in fits.items()
        for fold in range(folds)
    }
    scores = {name: Scores(*np.full((3, len(tracks)), np.nan)) for name in fits}
    for (name, fold), elpd in run_all(_held_out, jobs, executor):
        scores[name].elpd[fold_of == fold] = elpd
    return scores
