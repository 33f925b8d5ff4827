"""Warnings about how tracks start and end, and about how they were recorded."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from .._thresholds import CLEAR_CHANCE, FEWEST_ENDS
from ..likelihood._chains import flows, stationary_laws
from ..likelihood.lanes._job import Parameters
from ..posterior._draws import Draws
from ..process._classes import STATIC, STATIONARY
from ._findings import Finding, Kind

_SIMULATED_TRACKS = 20_000
_LANDING_Z = 4.5  # the largest of several scores, each skewed where a state is rare
_STUCK_GAIN = 10.0  # nats; more than a clear gain, since the share is the best of many
_MOST_SWITCHES = 1.0  # in an exposure, on average; the correction for blur allows for one
_MOST_DIFFUSION = 3.0  # its range over an exposure, in units of the variance from drift and noise


def _expected_points(draws: Draws, p: Parameters) -> np.ndarray:
    """The chance of each number of points, up to one more than the longest track has."""
    steps, rng = draws.steps, np.random.default_rng(0)
    longest = np.diff(steps.offsets).max()
    limits = np.where(steps.censored, np.diff(steps.offsets), longest + 1)
    rounds = np.clip(min(_SIMULATED_TRACKS, 1e8 / (longest + 1)) // len(limits), 1, 200)
    counts = [draws.family.simulate_lengths(p, steps, limits, rng) for _ in range(int(rounds))]
    return np.bincount(np.ravel(counts) + 1, minlength=longest + 3) / np.size(counts)


def _cut_off(points: np.ndarray, expected: np.ndarray) -> Iterator[Finding]:
    """Too few short tracks. A few may have slipped through, as when tracks were split afterwards."""
    cuts = np.arange(points.min(), int(np.median(points)) + 1)
    seen, share = np.searchsorted(np.sort(points), cuts), np.cumsum(expected)[cuts - 1].clip(max=1)
    chance = stats.binom.cdf(seen, len(points), share)
    chance[1:] = np.where(seen[1:] < 0.2 * share[1:] * len(points), chance[1:] * len(cuts), 1)
    best = 0 if chance[0] < CLEAR_CHANCE else chance.argmin()
    if chance[best] < CLEAR_CHANCE:
        facts = {"seen": int(seen[best]), "expected": float(share[best] * len(points))}
        yield Finding(Kind.CUT_OFF, cuts[best], "detachment_rate", facts=facts)


def _lengths(draws: Draws, p: Parameters) -> Iterator[Finding]:
    points, ended = np.diff(draws.steps.offsets) + 1, draws.steps.censored == 0
    if ended.sum() < FEWEST_ENDS:
        yield Finding(Kind.FEW_ENDS, ended.sum(), "detachment_rate")
        return
    expected, most = _expected_points(draws, p), int(points.max())
    longest = np.sum(ended & (points == most))
    if (
        longest >= 3
        and stats.binom.sf(longest - 1, len(points), expected[most]) <= CLEAR_CHANCE / 10
    ):
        yield Finding(Kind.UNMARKED_ENDS, longest, "detachment_rate", facts={"points": most})
    else:
        yield from _cut_off(points, expected)


def _landing(draws: Draws, p: Parameters) -> Iterator[Finding]:
    """A score test of the stationary start."""
    scores = draws.by_name(draws.family.start_scores(p, draws.steps))
    z = scores.sum(axis=0) / np.sqrt((scores**2).sum(axis=0) + 1e-12)
    if z.max() > _LANDING_Z:
        facts = {
            "state": str(draws.state_names[z.argmax()]),
            "detachment": draws.settings.detachment,
        }
        yield Finding(Kind.LANDING, z.max(), "rate", facts=facts)


def _stuck(draws: Draws, p: Parameters) -> Iterator[Finding]:
    """What a share of static tracks would gain in log-likelihood."""
    moving = draws.family.log_density(p, draws.steps)
    still = draws.family.static_log_density(p, draws.steps)
    shares = np.geomspace(1e-3, 0.9, 30)[:, None]
    gains = np.logaddexp(np.log1p(-shares), np.log(shares) + still - moving).sum(axis=1)
    if gains.max() > _STUCK_GAIN:
        yield Finding(Kind.STUCK, gains.max(), "rate")


def _blur(draws: Draws, p: Parameters) -> Iterator[Finding]:
    """The two regimes in which the correction for blur is known to be rough."""
    exposure, dt = draws.steps.exposure.max(), draws.tracks.dt
    switches = (stationary_laws(flows(p)) * p.rates).sum(axis=1).mean() * exposure
    span = np.ptp(p.velocities, axis=1).mean() + p.spreads.max(initial=0)
    by_drift = (span * dt) ** 2 / 12 + p.sigma.mean() ** 2
    by_diffusion = np.ptp(p.diffusion, axis=1).mean() * exposure
    if switches > _MOST_SWITCHES:
        yield Finding(Kind.BLURRED_SWITCHES, switches, "rate")
    elif by_diffusion > _MOST_DIFFUSION * by_drift:
        yield Finding(Kind.BLURRED_DIFFUSION, by_diffusion / max(by_drift, 1e-300), "rate")


def assay_findings(draws: Draws) -> Iterator[Finding]:
    structure, settings, p = draws.structure, draws.settings, draws.parameters(draws.mean())
    if settings.detachment:
        yield from _lengths(draws, p)
    if settings.start == STATIONARY:
        yield from _landing(draws, p)
    if STATIC not in settings.classes and len(draws.tracks) > 1:
        yield from _stuck(draws, p)
    yield from _blur(draws, p)
    if 0 < len(structure.replicates) <= max(len(structure.conditions), 1):
        yield Finding(Kind.LONE_REPLICATES)
