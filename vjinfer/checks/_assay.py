"""Warnings about how tracks start and end, and about how they were recorded."""

import numpy as np
from scipy import stats

from .._arguments import option
from ..likelihood._chains import flows, stationary_laws
from ..likelihood._family import Inputs
from ..model._settings import conditions_of, replicates_of
from ..posterior._draws import Draws
from ..process._classes import FREE, STATIC, STATIONARY

_SIMULATED_TRACKS = 20_000
_FEW_ENDS = 5
_CLEAR_Z, _CLEAR_NATS, _CLEAR_CHANCE = 4.5, 10.0, 1e-3
_MOST_SWITCHES = 1.0  # in an exposure, on average


def _expected_points(draws: Draws, p: Inputs) -> np.ndarray:
    """The chance of each number of points, up to one more than the longest track has."""
    steps, rng = draws.steps, np.random.default_rng(0)
    longest = np.diff(steps.offsets).max()
    limits = np.where(steps.censored, np.diff(steps.offsets), longest + 1)
    rounds = np.clip(min(_SIMULATED_TRACKS, 1e8 / (longest + 1)) // len(limits), 1, 200)
    counts = [draws.family.simulate_lengths(p, steps, limits, rng) for _ in range(int(rounds))]
    return np.bincount(np.ravel(counts) + 1, minlength=longest + 3) / np.size(counts)


def _cut_off(points: np.ndarray, expected: np.ndarray) -> list[str]:
    """Too few short tracks. A few may have slipped through, as when tracks were split afterwards."""
    cuts = np.arange(points.min(), int(np.median(points)) + 1)
    seen, share = np.searchsorted(np.sort(points), cuts), np.cumsum(expected)[cuts - 1].clip(max=1)
    chance = stats.binom.cdf(seen, len(points), share)
    chance[1:] = np.where(seen[1:] < 0.2 * share[1:] * len(points), chance[1:] * len(cuts), 1)
    best = 0 if chance[0] < _CLEAR_CHANCE else chance.argmin()
    if chance[best] >= _CLEAR_CHANCE:
        return []
    found, first = (f"only {seen[best]}", "Remove those, and use") if best else ("none", "Use")
    return [
        f"Short tracks seem to have been discarded: about {share[best] * len(points):.0f} should have "
        f"under {cuts[best]} points, and {found} do. That lowers the off-rates and raises the "
        f"processivity. {first} {option('shortest', int(cuts[best]))}."
    ]


def _unmarked_ends(points: np.ndarray, ended: np.ndarray, expected: np.ndarray) -> list[str]:
    count, share = np.sum(ended & (points == points.max())), expected[points.max()]
    if count < 3 or stats.binom.sf(count - 1, len(points), share) > _CLEAR_CHANCE / 10:
        return []
    return [
        f"{count} tracks have exactly the greatest length, {points.max()} points, as if the movie ended "
        "there. They count as detaching, which raises the off-rates. Mark them as censored, in "
        "from_arrays or in a column."
    ]


def _lengths(draws: Draws, p: Inputs) -> list[str]:
    points, ended = np.diff(draws.steps.offsets) + 1, draws.steps.censored == 0
    if ended.sum() < _FEW_ENDS:
        return [
            f"Only {ended.sum()} of the tracks end without being censored, so the off-rates and the "
            "processivity rest largely on their priors. Record for longer, or leave out detachment."
        ]
    expected = _expected_points(draws, p)
    return _unmarked_ends(points, ended, expected) or _cut_off(points, expected)


def _landing(draws: Draws, p: Inputs) -> list[str]:
    """A score test of the stationary start."""
    scores = draws.by_name(draws.family.start_scores(p, draws.steps))
    z = scores.sum(axis=0) / np.sqrt((scores**2).sum(axis=0) + 1e-12)
    if not z.max() > _CLEAR_Z:
        return []
    return [
        f"More tracks start in {draws.state_names[z.argmax()]} than its share of time explains, as when "
        f"motors land running. That biases the rates. Use {option('start', FREE)}"
        + (
            "."
            if draws.settings.detachment
            else ", and if motors detach, detachment=True (--detachment)."
        )
    ]


def _stuck(draws: Draws, p: Inputs) -> list[str]:
    """What a share of static tracks would gain in log-likelihood."""
    moving = draws.family.log_density(p, draws.steps)
    still = draws.family.static_log_density(p, draws.steps)
    shares = np.geomspace(1e-3, 0.9, 30)[:, None]
    gains = np.logaddexp(np.log1p(-shares), np.log(shares) + still - moving).sum(axis=1)
    if not gains.max() > _CLEAR_NATS:
        return []
    return [
        "Some tracks seem never to move, which makes pauses seem long. "
        f"Use classes=[{STATIC!r}] (--classes {STATIC})."
    ]


def _blur(draws: Draws, p: Inputs) -> list[str]:
    """The two regimes in which the correction for blur is known to be rough."""
    exposure, dt = draws.settings.exposure, draws.tracks.dt
    switches = (stationary_laws(flows(p)) * p.rates).sum(axis=1).mean() * exposure
    by_drift = (np.ptp(p.velocities, axis=1).mean() * dt) ** 2 / 12 + p.sigma.mean() ** 2
    if switches > _MOST_SWITCHES:
        reason = f"An exposure holds {switches:.1f} switches on average"
    elif np.ptp(p.diffusion, axis=1).mean() * exposure > 3 * by_drift:
        reason = "The states differ more in diffusion than in velocity"
    else:
        return []
    return [
        f"{reason}, where the correction for blur is rough: rates can be off by 20%. "
        "Compare with a fit without exposure, or record with a shorter one."
    ]


def _replicates(draws: Draws) -> list[str]:
    conditions = len(conditions_of(draws.tracks)) if draws.settings.differ else 1
    if not draws.settings.per_replicate or len(replicates_of(draws.tracks)) > conditions:
        return []
    return [
        "Each condition has a single replicate, so the spread between replicates, and with it the "
        "width of each contrast, comes from the prior alone. Repeat the experiment."
    ]


def assay_warnings(draws: Draws) -> list[str]:
    settings, p = draws.settings, draws.parameters(draws.mean())
    found = _lengths(draws, p) if settings.detachment else []
    if settings.start == STATIONARY:
        found += _landing(draws, p)
    if STATIC not in settings.classes and len(draws.tracks) > 1:
        found += _stuck(draws, p)
    return found + _blur(draws, p) + _replicates(draws)
