"""Independent draws from the Gaussian at a quick fit's mode.

Each side of each of its axes gets the width that the posterior has there, since the log of a rate or a
diffusion that may be zero has a long tail on one side and a wall on the other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._cores import thread_pool
from ..model._table import EFFECTS, spread_of
from ..sampling._gaussian import Gaussian, remeasured
from ..sampling._integration import Effects
from ..sampling._start import climb
from ._likelihood import Values
from ._quick import Problem, QuickFit, effects_integrated, evidence_on, with_new_spreads

_PROBE = 2.0  # sd from the mode, at which each side's width is measured
_NARROWEST, _WIDEST = 0.3, 2.5  # times the Gaussian's own
_ORDER = 5  # of the quadrature; a search gets by with less, which misses the tail of a short track
_ROUNDS, _SETTLED, _LONGEST_STEP = 8, 0.1, 3.0  # the last two are in sd


class Drawn(NamedTuple):
    """Each array has a first axis of draws."""

    values: Values  # the population's quantities, the spreads and the tracks' effects
    free: Values  # the population's free variables, as the PyMC model has them
    expected: Values  # the tracks' effects at their means, given the population
    # (draw, track) With the likelihood at `expected`, this makes each track's with its effects integrated out.
    correction: np.ndarray
    log_prior: np.ndarray
    log_proposal: np.ndarray  # the density that they were drawn from, but for a constant


def _at_the_marginal_mode(
    problem: Problem, near: Gaussian
) -> tuple[Problem, Gaussian, np.ndarray, Effects]:
    """The mode of the population and the spreads, with the effects integrated out; and `effects_integrated` there.

    The joint mode is off by as much for many short tracks as for few. The marginal's gradient is the
    joint one's mean over the effects, which two points along each of their axes give.
    """
    coordinates = near.coordinates
    axes = math.sqrt(coordinates.kinds) * np.eye(coordinates.kinds)
    for rounds_left in reversed(range(_ROUNDS)):
        totals, moments = effects_integrated(problem, near, _ORDER)
        population = near.centre[: coordinates.population]
        centre = coordinates.join(population, moments.mean)
        near = near._replace(centre=centre, track_root=moments.root)
        points = (coordinates.join(population, moments.at(z)) for z in (*-axes, *axes))
        step = near.pull_back(np.mean([problem(x)[1] for x in points], axis=0))
        step[coordinates.population :] = 0
        onward = centre + near.stretch(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
        moved = with_new_spreads(problem, moments)
        is_settled = abs(step).max() < _SETTLED and np.allclose(moved.widths, problem.widths, 0.03)
        if not rounds_left or is_settled or not np.isfinite(problem(onward)[0]):
            break
        problem, near = moved, near._replace(centre=onward)
    return problem, near, totals, moments


def _widths(problem: Problem, near: Gaussian, slope: np.ndarray) -> np.ndarray:
    """Shape (side, axis), below and above. `slope` is that of the joint density at the centre."""
    steps, level = _PROBE * np.eye(len(slope), len(near.centre)), problem(near.centre)[0]
    heights = [[problem(near.centre + near.stretch(x * z))[0] for z in steps] for x in (-1, 1)]
    falls = level + np.outer([-_PROBE, _PROBE], slope) - np.reshape(heights, (2, -1))
    return (_PROBE / np.sqrt(2 * falls.clip(1e-9))).clip(_NARROWEST, _WIDEST)


def _even_levels(count: int, axes: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform numbers (draw, axis) that fill their cube evenly, which halves the noise of a quantile."""
    cube = stats.qmc.Sobol(max(axes, 1), seed=rng).random_base2(math.ceil(math.log2(count)))
    return rng.permutation(cube[:count, :axes]).clip(1e-9, 1 - 1e-9)


def _spreads(
    problem: Problem, moments: Effects, count: int, rng: np.random.Generator
) -> tuple[Values, np.ndarray]:
    """Each from its own posterior; and what that adds to each track's log-likelihood."""
    spreads, gains = {}, np.zeros((count, len(problem.model.tracks)))
    for kind, present in problem.spreads.items():
        drawn = np.tile(np.ravel(present), (count, 1))
        if kind in problem.free_spreads:
            for place, evidence in enumerate(evidence_on(problem, kind, moments)):
                chances, grid = (
                    special.softmax(evidence.log_posterior),
                    np.arange(len(evidence.trials)),
                )
                between = np.interp(rng.random(count), np.cumsum(chances) - chances / 2, grid)
                drawn[:, place] = np.interp(between, grid, evidence.trials)
                gains[:, evidence.members] += evidence.by_track[between.round().astype(int)]
        spreads[spread_of(kind)] = drawn.reshape(count, *np.shape(present))
    return spreads, gains


def drawn_from(found: QuickFit, count: int, rng: np.random.Generator) -> Drawn:
    problem, near, model = found.problem, found.near, found.problem.model
    size, kinds, tracks = near.coordinates
    with thread_pool() as pool:
        near = remeasured(problem, near._replace(root=near.root / 2), pool)
    if kinds:
        problem, near, totals, moments = _at_the_marginal_mode(problem, near)
    else:  # closer than a search needs, so that it hardly matters where that began
        near = near._replace(centre=climb(problem, near).point)
    slope = near.pull_back(problem(near.centre)[1])[:size]
    below, above = _widths(problem, near, slope)
    levels, share = _even_levels(count, size, rng), below / (below + above)
    is_below = levels < share
    scores = special.ndtri(
        np.where(is_below, levels / share, 1 + (levels - share) / (1 - share)) / 2
    )
    z = scores * np.where(is_below, below, above)
    points = problem.population.points(near.centre[:size] + z @ near.root.T, with_density=True)
    correction, log_proposal = np.zeros((count, 1)), -np.sum(scores**2, axis=1) / 2
    if not kinds:
        return Drawn(points.values, points.free, {}, correction, points.log_prior, log_proposal)

    def effects_at(logs: np.ndarray) -> Values:
        by_kind = dict(zip(problem.spreads, logs.T, strict=True))
        values = model.with_effects(points.side_by_side(), by_kind)
        return {EFFECTS[kind]: values[EFFECTS[kind]].T for kind in by_kind}

    means = moments.mean + (z @ (near.follow @ near.root).T).reshape(count, kinds, tracks).mT
    noise = np.einsum("tij,dtj->dti", moments.root, rng.normal(size=means.shape))
    spreads, gains = _spreads(problem, moments, count, rng)
    of_effects = np.sum((moments.mean**2 - means**2) / problem.widths**2, axis=2) / 2
    at_the_centre = totals - model.log_likelihood(problem.values(near.centre))
    correction = at_the_centre + of_effects - (z @ slope)[:, None] / tracks + gains
    values, log_proposal = (
        points.values | spreads | effects_at(means + noise),
        log_proposal + gains.sum(axis=1),
    )
    return Drawn(values, points.free, effects_at(means), correction, points.log_prior, log_proposal)
