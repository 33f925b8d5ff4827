"""What each replicate gives alone, and ratios within the replicates that conditions share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._arguments import listed
from ...posterior._measures import Interval
from ...tracks._tracks import Tracks, replicate_labels


class Replicate(NamedTuple):
    value: float
    error: float  # from its tracks alone


def with_errors(
    names: Iterable[str], values: Iterable[float], sd: float, shares: Iterable[float]
) -> dict[str, Replicate]:
    """Each has that share of the data which gave all of them this sd."""
    each = zip(names, values, shares, strict=True)
    return {
        str(name): Replicate(float(x), float(sd / share**0.5))
        for name, x, share in each
        if np.isfinite(x) and share > 0
    }


def day_of(replicate: str, condition: str) -> str:
    """What pairs a replicate: its label, without a file's folders or its condition's name, as in 'wt/day1.csv'."""
    name = re.sub(r"^.*/(.+)\.[A-Za-z]\w*$", r"\1", replicate)
    return re.sub(rf"^{re.escape(condition)}[\s_-]+|[\s_-]+{re.escape(condition)}$", "", name)


def by_day(replicates: Mapping[str, Replicate], condition: str) -> dict[str, Replicate]:
    return {day_of(name, condition): x for name, x in replicates.items()}


def paired_ratio(number: Mapping[str, Replicate], base: Mapping[str, Replicate]) -> Interval | None:
    """The geometric mean of the ratios, with Student's interval or else that of their own errors, if it is wider.

    None unless two or more replicates have both numbers, and all of those are positive.
    """
    pairs = np.array([(*number[name], *base[name]) for name in number if name in base])
    if len(pairs) < 2 or not (pairs[:, ::2] > 0).all():
        return None
    logs, count = np.log(pairs[:, 0] / pairs[:, 2]), len(pairs)
    own = np.sqrt(np.sum((pairs[:, 1::2] / pairs[:, ::2].mean(axis=0)) ** 2)) / count
    reach = max(stats.t.isf(0.025, count - 1) * stats.sem(logs), stats.norm.isf(0.025) * own)
    return Interval(*np.exp(logs.mean() + np.array([0, -reach, reach])))


def _labels(tracks: Tracks) -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for condition, replicate in zip(tracks.conditions or (), tracks.replicates or (), strict=False):
        found.setdefault(condition, set()).add(day_of(replicate, condition))
    return found


def check_pairs(tracks: Tracks, options: Mapping[str, Any]) -> None:
    if len(options.get("per_replicate", ())) or not len(options.get("differ", "all")):
        raise ValueError(
            "paired takes ratios from each condition's own replicates; leave out per_replicate and differ."
        )
    if len(labels := _labels(tracks)) < 2:
        raise ValueError(
            "paired needs two or more conditions, each with its replicates; read them with conditions and "
            "replicates (--conditions, --replicates)."
        )
    if sum(map(len, labels.values())) < len(set(replicate_labels(tracks))):
        raise ValueError(
            "paired finds two replicates of one condition with the same name; give replicates a label for each file."
        )
    (first, of_first), *others = labels.items()
    for name, of_other in others:
        if len(of_first & of_other) < 2:
            raise ValueError(
                f"paired needs two or more replicates that {first} and {name} share, but they have "
                f"{listed(sorted(of_first))} against {listed(sorted(of_other))}; give each day the same label in both."
            )


def notes_on_pairs(tracks: Tracks, paired: bool | None) -> Iterator[str]:
    first, *others = _labels(tracks).values() or [set[str]()]
    if paired:
        yield "Ratios are taken within the replicates that two conditions share."
        if lone := sorted(set().union(*(x ^ first for x in others))):
            yield f"Replicates without a partner count in their condition's numbers, but in no ratio: {listed(lone)}."
    elif paired is None and others and all(len(x & first) > 1 for x in others):
        yield (
            "The conditions have replicates of the same names, which were taken as unrelated; if a name means the "
            "same day in each, paired=True (--paired) takes ratios within days."
        )
