"""Model-free summaries of tracks: the noise, the speed and the gaps."""

import numpy as np

from ._coordinates import POSITION
from ._tracks import Tracks, points_on, replicate_labels
from ._units import spell_time

_BEHIND = 0.25  # of the tracks; half would be, had they not been turned
_APART = 5.0  # times the noise


def lagged(tracks: Tracks, values: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of per-step `values` that lie `lag` steps apart within one track."""
    owner, count = tracks._track_of_step, max(len(values) - lag, 0)
    firsts = np.flatnonzero(owner[:count] == owner[lag:])
    return values.take(firsts, axis=0), values.take(firsts + lag, axis=0)


def displacements(tracks: Tracks, increments: np.ndarray, span: int) -> np.ndarray:
    """Sums of `span` successive steps within one track."""
    total = np.cumsum(increments, axis=0)
    before, after = (
        lagged(tracks, total - increments, span - 1)[0],
        lagged(tracks, total, span - 1)[1],
    )
    return after - before


def net_distances(tracks: Tracks) -> np.ndarray:
    """From each track's first point to its last."""
    return tracks._positions[tracks._starts[1:] - 1] - tracks._positions[tracks._starts[:-1]]


def may_be_turned(tracks: Tracks) -> bool:
    """Whether all tracks gain ground, as they would had each been turned to do so.

    Thinning drops a track's last points, which can leave a few just behind.
    """
    nets, longest = net_distances(tracks), np.zeros(len(tracks))
    np.maximum.at(longest, tracks._track_of_step, abs(tracks._increments))
    return bool(np.mean(nets < -1e-9 * longest) <= _BEHIND and (nets >= -2 * longest).all())


def bends(tracks: Tracks) -> np.ndarray:
    """How far each point is from the line through its neighbours, scaled to be sigma for pure noise."""
    first, second = lagged(tracks, tracks._increments, 1)
    before, after = lagged(tracks, tracks._intervals, 1)
    ratio = after / before
    return abs(second - ratio * first) / np.sqrt(1 + (1 + ratio) ** 2 + ratio**2)


def noise_estimate(tracks: Tracks) -> float:
    """The localisation error from second differences, which cancel steady motion.

    Diffusion and fast switching inflate it.
    """
    sizes = bends(tracks)
    size = float(np.sqrt(np.mean(tracks._increments**2))) if len(tracks._increments) else 0.0
    if not len(sizes):
        return size / 2
    by_median, by_mean = float(np.median(sizes)) / 0.6745, float(np.mean(sizes)) / 0.7979
    # Whole pixels, or lines traced on a kymograph, put the median near zero.
    estimate = by_median if by_median > by_mean / 4 else by_mean
    return estimate if estimate > 1e-9 * size else size / 100


def share_a_field(tracks: Tracks) -> bool:
    """Whether positions are the movie's. If most tracks start at one place, each has an origin of its own."""
    firsts = points_on(tracks, tracks._coordinates.axes or POSITION)[tracks._starts[:-1]]
    away = np.linalg.norm(firsts - np.median(firsts, axis=0), axis=1)
    return bool(np.median(away) > _APART * noise_estimate(tracks))


def speed_estimate(tracks: Tracks) -> tuple[float, int]:
    """A brisk speed, and the fewest steps over which it stands clear of the noise."""
    y, inner = tracks._positions.copy(), np.ones(len(tracks._positions), bool)
    inner[tracks._starts[:-1]] = inner[tracks._starts[1:] - 1] = False
    y[inner] = np.median([np.roll(y, 1), y, np.roll(y, -1)], axis=0)[inner]  # removes lone spikes
    steps = tracks._steps_of(y)
    noise, span = noise_estimate(tracks), 1
    while True:
        moved = abs(displacements(tracks, steps, span))
        speed = np.quantile(moved / displacements(tracks, tracks._intervals, span), 0.97)
        too_long = 4 * span > np.diff(tracks._offsets).max() or span >= 32
        if speed * span * tracks.dt > 7 * noise or too_long:
            return float(max(speed, noise / (span * tracks.dt))), span
        span *= 2


def spell_intervals(tracks: Tracks) -> str:
    """That of each file, if they differ."""
    return " and ".join(spell_time(x, tracks.time_unit) for x in np.unique(tracks._ticks))


def describe(tracks: Tracks) -> list[tuple[str, str]]:
    """Labelled facts about the tracks."""
    points, frames = (
        np.diff(tracks._starts),
        tracks._intervals / tracks._ticks[tracks._track_of_step],
    )
    even = bool(np.allclose(frames, np.rint(frames)))
    gaps = frames[frames > 1.5]
    facts = [
        ("tracks", f"{len(tracks):,}"),
        ("points", f"{points.sum():,} ({points.min()} to {points.max()} a track)"),
        ("units", f"{tracks.length_unit}, {tracks.time_unit}"),
        ("dt", spell_intervals(tracks) + ("" if even else " (median; uneven times)")),
        ("gaps", f"{len(gaps):,}, the longest {gaps.max():.0f} frames" if len(gaps) else "none"),
        ("noise", f"about {noise_estimate(tracks):.3g} {tracks.length_unit}"),
    ]
    if tracks._coordinates.axes:
        facts.insert(2, ("coordinates", ", ".join(tracks._coordinates.axes)))
    if len(tracks._errors):
        facts.append(
            ("stated errors", f"median {np.median(tracks._errors):.3g} {tracks.length_unit}")
        )
    if tracks.conditions:
        facts.append(("conditions", ", ".join(dict.fromkeys(tracks.conditions))))
    if tracks.replicates:
        facts.append(("replicates", f"{len(set(replicate_labels(tracks))):,}"))
    if count := tracks._is_censored.sum():
        why = "" if tracks._censoring_is_stated else ", by the movie's last frame"
        facts.append(("censored", f"{count:,} of the tracks{why}"))
    return facts
