"""`compare`: which network do the data support?"""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm

from .._arguments import check_name, listed, whole
from .._thresholds import FEWEST_TRACKS, HIGHEST_K_LIMIT, SMALL_GAIN
from ..checks._findings import Kind
from ..model._compat import IData
from ..model._scored import Scored
from ..posterior._criteria import Scores, given_lengths, importance_scores
from ..tracks._tracks import arrays_of, have_same_steps
from ._kfold import kfold_scores
from ._many import run_many
from ._own_model import OwnModel
from ._result import Fit, stored_scores
from .search._candidates import WITHOUT

_USAGE = (
    "compare needs two or more fits by name, as in {'two': fit2, 'three': fit3}. "
    "A PyMC model of your own goes with its draws, as (model, idata)."
)


def _entrants(given: object) -> dict[str, Fit | OwnModel]:
    def entrant(name: str, thing: object) -> Fit | OwnModel:
        match thing:
            case Fit():
                return thing
            case (pm.Model() as model, idata) if hasattr(idata, "posterior"):
                return OwnModel.of(name, model, idata)
        raise ValueError(_USAGE)

    if not isinstance(given, Mapping) or len(given) < 2:
        raise ValueError(_USAGE)
    return {name: entrant(name, thing) for name, thing in given.items()}


def _scored_by(entrant: Fit | OwnModel) -> Scored:
    if isinstance(entrant, OwnModel):
        return entrant.scored
    cut_off = entrant.settings["shortest"] if entrant.settings["detachment"] else None
    return Scored(entrant.tracks, entrant.settings["coordinates"], cut_off)


def _given_their_lengths(entrants: Mapping[str, Fit | OwnModel]) -> dict[str, Fit]:
    """The fits that took detachment unasked, if a rival scores no ends. Their steps alone can still be ranked."""
    if all(_scored_by(x).has_ends for x in entrants.values()):
        return {}
    fits = {name: x for name, x in entrants.items() if isinstance(x, Fit)}
    unasked = {k: x for k, x in fits.items() if "detachment" in x.settings.get("left_open", ())}
    return {name: x for name, x in unasked.items() if x.settings["detachment"]}


def _check_same_steps(first: str, a: Scored, name: str, b: Scored) -> None:
    if a.coordinates != b.coordinates:
        raise ValueError(
            f"{first!r} and {name!r} describe different coordinates ({a.coordinates} against {b.coordinates}), "
            "so they cannot be ranked; fit both with the same coordinates (--coordinates)."
        )
    one, other = (f"{x.tracks.length_unit}, {x.tracks.time_unit}" for x in (a, b))
    if one != other:
        raise ValueError(
            f"{first!r} and {name!r} are in different units ({one} against {other}), so their densities "
            "differ by a constant; refit in one."
        )
    if not have_same_steps(a.tracks, b.tracks, a.coordinates):
        raise ValueError(
            f"{first!r} and {name!r} are fits of different data; fit the same tracks, in the same order. "
            "A fit's own, less any drift and any waits at filaments' ends, are its `tracks`."
        )


def _check_same_ends(first: str, a: Scored, name: str, b: Scored) -> None:
    if a.has_ends != b.has_ends:
        ends, plain = (first, name) if a.has_ends else (name, first)
        raise ValueError(
            f"{ends!r} scores where tracks end and {plain!r} does not, so they cannot be ranked; "
            "fit both with detachment, or both without."
        )
    if not a.has_ends:
        return
    if a.shortest != b.shortest:
        raise ValueError(
            f"{first!r} and {name!r} differ in shortest ({a.shortest} against {b.shortest}), so they "
            "score different sets of possible tracks; refit with one value."
        )
    one, other = arrays_of(a.tracks), arrays_of(b.tracks)
    if (one.is_censored != other.is_censored).any() or not np.allclose(one.frames, other.frames):
        raise ValueError(
            f"{first!r} and {name!r} differ in which tracks are censored, or in their frame interval, "
            "so they score different ends; fit the same tracks."
        )


def _usable(entrants: Mapping[str, Fit | OwnModel], without_ends: Collection[str]) -> np.ndarray:
    """Which tracks have anything to score. It refuses likelihoods that are densities of different things."""
    each = {name: _scored_by(x) for name, x in entrants.items()}
    each |= {name: each[name]._replace(shortest=None) for name in without_ends}
    (first, scored), *others = each.items()
    for name, other in others:
        _check_same_steps(first, scored, name, other)
        _check_same_ends(first, scored, name, other)
    return (np.diff(arrays_of(scored.tracks).offsets) > 0) | scored.has_ends


def scores_of(result: Fit, criterion: str, unit: str) -> Scores:
    return importance_scores(result._draws, stored_scores(result), criterion, unit)


def _stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """The mixture of models (rows) that predicts the units best, by expectation-maximisation."""
    density, weights = np.exp(elpd - elpd.max(axis=0)), np.full(len(elpd), 1 / len(elpd))
    for _ in range(5000):
        before, weights = weights, weights * (density / (weights @ density)).mean(axis=1)
        if abs(weights - before).max() < 1e-7:
            break
    return weights


def _verdict(table: pd.DataFrame, objection: Callable[[str], str]) -> str:
    best, rest = table.index[0], table.iloc[1:]
    close = rest[rest["elpd_diff"] < np.maximum(2 * rest["dse"], SMALL_GAIN)]
    next_best = (close if len(close) else rest).iloc[0]
    gap = f"{next_best['elpd_diff']:.1f} ± {next_best['dse']:.1f}"
    if len(close):
        return (
            f"There is no clear winner: {best} leads {' and '.join(map(str, close.index))} by too little "
            f"to tell (elpd difference {gap}). Prefer the simpler network, or collect more tracks."
        )
    if but := objection(best):
        return f"{best} predicts better than {next_best.name} by {gap} in elpd, but {but}"
    return f"The data support {best}: it predicts better than {next_best.name} by {gap} in elpd."


def _remedy(result: Fit | None, k_limit: float) -> str:
    remedy = " More tracks would allow K-fold."
    if result is None:
        remedy = " A model of your own with a free parameter for each track often has this."
    elif len(result.tracks) > 1:
        remedy = " Use K-fold by track: criterion='kfold' (--criterion kfold)."
    if k_limit < HIGHEST_K_LIMIT:
        remedy += f" More draws would raise that limit, to at most {HIGHEST_K_LIMIT}."
    return remedy


def failing(checks: pd.DataFrame) -> str:
    """The objection to a winner whose checks have this summary, if any."""
    if checks["passed"].all():
        return ""
    return (
        f"it fails checks against the data ({', '.join(checks.index[~checks['passed']])}). So this is no "
        "evidence for its states, which may only make up for something that all these models lack."
    )


def _differences(one: Fit, other: Fit) -> list[str]:
    """The terms in which fits of different networks differ too."""
    is_alike = one.network == other.network
    return [x for x in WITHOUT if not is_alike and one.settings[x] != other.settings[x]]


def _objection(fits: Mapping[str, Fit], best: str) -> str:
    """A rival that was free to take a term, and gained nothing by it, did not lose for want of that."""
    if best not in fits:
        return ""
    for name, rival in fits.items():
        left_open = rival.settings.get("left_open", ())
        if fixed := [x for x in _differences(fits[best], rival) if x not in left_open]:
            return (
                f"{best} and {name} differ in {listed(fixed)} too. So this is no evidence for its states; "
                "give both the same options, or leave those open."
            )
    if any(finding.kind is Kind.NO_HEADING for finding in fits[best]._findings):
        return "the tracks show no directed motion. So this is no evidence for its states."
    return failing(fits[best].check().summary())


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
    notes += [
        f"{name} is your own model, and was not checked against the data."
        for name in table.index
        if name not in fits
    ]
    for name, count in table["n_bad_k"].items():
        if count:
            remedy = _remedy(fits.get(str(name)), k_limits[name])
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
    fits: Mapping[str, Fit | tuple[pm.Model, IData]],
    criterion: str = "loo",
    *,
    unit: str | None = None,
    folds: int = 5,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Rank fits of the same tracks by expected log predictive density (elpd), best first.

    Args:
        fits: By name. A PyMC model of your own that observes the tracks in a `VelocityJump` goes
            with its draws, as (model, idata). It is scored by whole tracks, and cannot be refitted.
        criterion: "loo", "waic", or "kfold", which refits each model `folds` times.
        unit: "track", or "step" for each step given its past. By default, "track" if there are ten.
        executor: Runs the refits of K-fold, or the scoring of each fit.

    Returns:
        A table indexed by name: rank, elpd, se, p (effective parameters), elpd_diff and its
        standard error dse, stacking weight, the largest pareto_k, n_bad_k, criterion and unit.
        `attrs["verdict"]` is the conclusion in a sentence, and `attrs["notes"]` its caveats.
    """
    check_name("criterion", criterion, ("loo", "waic", "kfold"))
    entrants = _entrants(fits)
    with_lengths = {} if unit == "step" else _given_their_lengths(entrants)
    usable = _usable(entrants, with_lengths)
    fitted = {name: x for name, x in entrants.items() if isinstance(x, Fit)}
    own = {name: x for name, x in entrants.items() if isinstance(x, OwnModel)}
    by_track = usable.sum() >= FEWEST_TRACKS or criterion == "kfold" or own or with_lengths
    unit = unit or ("track" if by_track else "step")
    check_name("unit", unit, ("track",) if criterion == "kfold" else ("track", "step"))
    if own and (criterion == "kfold" or unit == "step" or usable.sum() < 2):
        raise ValueError(
            "A model of your own is scored by whole tracks, from its draws; give two or more tracks, "
            "and use criterion='loo' or 'waic' with unit='track'."
        )
    if unit == "track" and usable.sum() < 2:
        raise ValueError("One track cannot be left out; use criterion='loo' with unit='step'.")
    if criterion == "kfold":
        scores = kfold_scores(fitted, whole("folds", folds, 2), executor)
    else:
        jobs = [{"result": x, "criterion": criterion, "unit": unit} for x in fitted.values()]
        scores = dict(zip(fitted, run_many(scores_of, jobs, executor), strict=True))
    scores |= {name: x.scores(criterion) for name, x in own.items()}
    scores |= {name: given_lengths(scores[name], x._draws) for name, x in with_lengths.items()}
    counted = usable if unit == "track" else slice(None)
    table = ranking(scores, criterion, unit, counted, partial(_objection, fitted))
    table.attrs["notes"] = _notes(table, fitted, unit, {k: x.k_limit[0] for k, x in scores.items()})
    table.attrs["notes"] += [
        f"{name} also models where tracks end, so it is scored on the steps given each track's length."
        for name in with_lengths
    ]
    return table


def ranking(
    scores: Mapping[str, Scores], criterion: str, unit: str, counted: np.ndarray | slice,
    objection: Callable[[str], str],
) -> pd.DataFrame:  # fmt: skip
    """The table of `compare` without its notes, from the scores of the units that are `counted`.

    `objection` says why a clear winner is no evidence for its states, or else nothing.
    """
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
    table.attrs["verdict"] = _verdict(table, objection)
    return table
