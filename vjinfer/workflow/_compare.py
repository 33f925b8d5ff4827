"""`compare`: which network do the data support?"""

from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from .._arguments import check_name, whole
from .._thresholds import FEWEST_TRACKS, HIGHEST_K_LIMIT, SMALL_GAIN
from ..posterior._criteria import Scores, importance_scores
from ..tracks._tracks import arrays_of, have_same_steps
from ._kfold import kfold_scores
from ._many import run_many
from ._result import Fit, stored_scores


def _check_same_data(fits: Mapping[str, Fit]) -> None:
    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise ValueError(
            "compare needs two or more fits by name, as in {'two': fit2, 'three': fit3}."
        )
    (first, a), *others = ((name, result.tracks) for name, result in fits.items())
    coordinates = fits[first].settings["coordinates"]
    for name, b in others:
        if (fitted := fits[name].settings["coordinates"]) != coordinates:
            raise ValueError(
                f"{first!r} and {name!r} describe different coordinates ({coordinates} against {fitted}), "
                "so they cannot be ranked; fit both with the same coordinates (--coordinates)."
            )
        if (a.length_unit, a.time_unit) != (b.length_unit, b.time_unit):
            raise ValueError(
                f"{first!r} and {name!r} are in different units ({a.length_unit}, {a.time_unit} against "
                f"{b.length_unit}, {b.time_unit}), so their densities differ by a constant; refit in one."
            )
        if not have_same_steps(a, b, coordinates):
            raise ValueError(
                f"{first!r} and {name!r} are fits of different data; fit the same tracks, in the same order."
            )


def _check_same_score(fits: Mapping[str, Fit]) -> None:
    """Refuse fits whose likelihoods are densities of different things."""
    (first, a), *others = fits.items()
    for name, b in others:
        if a.settings["detachment"] != b.settings["detachment"]:
            ends, plain = (first, name) if a.settings["detachment"] else (name, first)
            raise ValueError(
                f"{ends!r} scores where tracks end and {plain!r} does not, so they cannot be ranked; "
                "fit both with detachment, or both without."
            )
        if not a.settings["detachment"]:
            continue
        if a.settings["shortest"] != b.settings["shortest"]:
            raise ValueError(
                f"{first!r} and {name!r} differ in shortest ({a.settings['shortest']} against "
                f"{b.settings['shortest']}), so they score different sets of possible tracks; refit with one value."
            )
        one, other = arrays_of(a.tracks), arrays_of(b.tracks)
        if (one.is_censored != other.is_censored).any() or not np.allclose(
            one.frames, other.frames
        ):
            raise ValueError(
                f"{first!r} and {name!r} differ in which tracks are censored, or in their frame interval, "
                "so they score different ends; fit the same tracks."
            )


def scores_of(result: Fit, criterion: str, unit: str) -> Scores:
    return importance_scores(result._draws, stored_scores(result), criterion, unit)


def _usable(result: Fit) -> np.ndarray:
    """Which tracks have anything to score."""
    return (np.diff(arrays_of(result.tracks).offsets) > 0) | result.settings["detachment"]


def _stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """The mixture of models (rows) that predicts the units best, by expectation-maximisation."""
    density, weights = np.exp(elpd - elpd.max(axis=0)), np.full(len(elpd), 1 / len(elpd))
    for _ in range(5000):
        before, weights = weights, weights * (density / (weights @ density)).mean(axis=1)
        if abs(weights - before).max() < 1e-7:
            break
    return weights


def _verdict(table: pd.DataFrame) -> str:
    best, rest = table.index[0], table.iloc[1:]
    close = rest[rest["elpd_diff"] < np.maximum(2 * rest["dse"], SMALL_GAIN)]
    next_best = (close if len(close) else rest).iloc[0]
    gap = f"{next_best['elpd_diff']:.1f} ± {next_best['dse']:.1f}"
    if len(close):
        return (
            f"There is no clear winner: {best} leads {' and '.join(map(str, close.index))} by too little "
            f"to tell (elpd difference {gap}). Prefer the simpler network, or collect more tracks."
        )
    return f"The data support {best}: it predicts better than {next_best.name} by {gap} in elpd."


def _remedy(result: Fit, k_limit: float) -> str:
    remedy = " More tracks would allow K-fold."
    if len(result.tracks) > 1:
        remedy = " Use K-fold by track: criterion='kfold' (--criterion kfold)."
    if k_limit < HIGHEST_K_LIMIT:
        remedy += f" More draws would raise that limit, to at most {HIGHEST_K_LIMIT}."
    return remedy


def _notes(
    table: pd.DataFrame, fits: Mapping[str, Fit], unit: str, k_limits: Mapping[str, float]
) -> list[str]:
    notes = ["The unit of comparison is the whole track, each predicted from the others."]
    if unit == "step":
        notes = [
            "The unit of comparison is the step given its past. This is not leave-one-out: "
            f"later steps still inform the fit. With {FEWEST_TRACKS} or more tracks the unit is the whole track."
        ]
    if any(result.settings["per_track"] for result in fits.values()):
        notes.append(
            f"Per-track effects are {'integrated out' if unit == 'track' else 'held at their draws'}."
        )
    if any(result.settings["per_replicate"] for result in fits.values()):
        notes.append(
            "A track is predicted within its own replicate, not from other replicates alone."
        )
    for name, count in table["n_bad_k"].items():
        if count:
            remedy = _remedy(fits[str(name)], k_limits[name])
            notes.append(
                f"Pareto k is above {k_limits[name]:.2g} for {count} {unit}s of {name}, "
                f"so its score is unreliable.{remedy}"
            )
    return notes + [
        f"The fit of {name} has warnings; read them first."
        for name, result in fits.items()
        if result.warnings
    ]


def compare(
    fits: Mapping[str, Fit],
    criterion: str = "loo",
    *,
    unit: str | None = None,
    folds: int = 5,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Rank fits of the same tracks by expected log predictive density (elpd), best first.

    Args:
        criterion: "loo", "waic", or "kfold", which refits each model `folds` times.
        unit: "track", or "step" for each step given its past. By default, "track" if there are ten.
        executor: Runs the refits of K-fold, or the scoring of each fit.

    Returns:
        A table indexed by name: rank, elpd, se, p (effective parameters), elpd_diff and its
        standard error dse, stacking weight, the largest pareto_k, n_bad_k, criterion and unit.
        `attrs["verdict"]` is the conclusion in a sentence, and `attrs["notes"]` its caveats.
    """
    check_name("criterion", criterion, ("loo", "waic", "kfold"))
    _check_same_data(fits)
    _check_same_score(fits)
    usable = _usable(next(iter(fits.values())))
    unit = unit or ("track" if usable.sum() >= FEWEST_TRACKS or criterion == "kfold" else "step")
    check_name("unit", unit, ("track",) if criterion == "kfold" else ("track", "step"))
    if unit == "track" and usable.sum() < 2:
        raise ValueError("One track cannot be left out; use criterion='loo' with unit='step'.")
    if criterion == "kfold":
        scores = list(kfold_scores(fits, whole("folds", folds, 2), executor).values())
    else:
        jobs = [{"result": x, "criterion": criterion, "unit": unit} for x in fits.values()]
        scores = run_many(scores_of, jobs, executor)
    named = dict(zip(fits, scores, strict=True))
    table = ranking(named, criterion, unit, usable if unit == "track" else slice(None))
    table.attrs["notes"] = _notes(table, fits, unit, {k: x.k_limit[0] for k, x in named.items()})
    return table


def ranking(
    scores: Mapping[str, Scores], criterion: str, unit: str, counted: np.ndarray | slice
) -> pd.DataFrame:
    """The table of `compare` without its notes, from the scores of the units that are `counted`."""
    elpd, penalty, k, k_limit = np.array(list(scores.values())).transpose(1, 0, 2)[..., counted]
    behind = elpd[elpd.sum(axis=1).argmax()] - elpd
    columns = {
        "elpd": elpd.sum(axis=1),
        "se": np.sqrt(elpd.shape[1] * elpd.var(axis=1)),
        "p": penalty.sum(axis=1),
        "elpd_diff": behind.sum(axis=1),
        "dse": np.sqrt(elpd.shape[1] * behind.var(axis=1)),
        "weight": _stacking_weights(elpd),
        "pareto_k": k.max(axis=1),
        "n_bad_k": (k > k_limit).sum(axis=1),
        "criterion": criterion,
        "unit": "track" if unit == "track" else "step given its past",
    }
    table = pd.DataFrame(columns, pd.Index(list(scores), name="name")).sort_values(
        "elpd_diff", kind="stable"
    )
    table.insert(0, "rank", np.arange(len(table)))
    table.attrs["verdict"] = _verdict(table)
    return table
