"""One branch of the filter's step, from one slot to another. docs/theory/likelihoods.md derives them."""

import math
from typing import NamedTuple

from ..lanes._job import OUTLIER_FREEDOM
from ._slots import Blocks, Gaussian, Slot, axes_of, dot, less, mean_product, moved, part_in
from ._tracing import Note, Number, Row, exp, if_less, inverse_root, log, noting, recalling

# The log of a chance of zero. A sum with it keeps the digits that tell branches apart.
NEVER = -1e9
# Fields of a state. The spread is that on one axis.
MEAN, TAU, DIFFUSIVITY, STATE_FIELDS = range(4)
# Of a link, which is the way that a branch takes. KEEP is the correlation of z before and after it.
LOG_CHANCE, KEEP, LINK_FIELDS = range(3)
# Of the noise: the variances of sigma and sigma_z, a wide error's chance and factor on them, and an
# outlier's log odds and scale.
VARIANCE = 0
TAIL_SHARE, WIDENING, JUMP_ODDS, JUMP_SCALE, NOISE_FIELDS = range(2, 7)
# Of a step. LEVEL is the log factor that the step took out of the weights.
INTERVAL, STATED_VARIANCE, LEVEL, INCREMENT = range(4)

_TINY = 1e-100  # under the square of any velocity or variance, in any unit
MOST_NOTES = 8  # that a branch leaves for its gradient


class Branch(NamedTuple):
    blocks: Blocks
    has_tails: bool
    switches: bool = False
    stepping: bool = False  # only on a line
    jumps: bool = False


def inverse_powers(variance: Number, axes: int, note: Note = lambda x: x) -> tuple[Number, Number]:
    """variance^-1 and variance^(-axes / 2)"""
    if axes == 2:
        precision = note(1 / variance)
        return precision, precision
    root = note(inverse_root(variance))
    return root * root, root if axes == 1 else root * root * root


class Timing(NamedTuple):
    """Of a frame whose exposure ends with it, and of a switch at a uniform time u within it.

    A point shows the mean position over the exposure, by which the time before the switch is g(u).
    """

    whole: Number
    seen: Number  # the time until the middle of the exposure
    diffusing: Number  # the time for which diffusion spreads what is seen
    mean_g: Number
    uu: Number  # the covariances of u and g
    ug: Number
    gg: Number

    @classmethod
    def read(cls, row: Row) -> "Timing":
        return cls(*(row[k] for k in range(len(cls._fields))))


def timing(_: None, interval: Row, exposure: Row) -> Timing:
    """With e the exposure, g = u - w, where w = max(u - h + e, 0)^2 / 2e."""
    h = interval[0]
    e = if_less(h, exposure[0], h, exposure[0])
    share = e / (h + 1e-300)
    mean_w, uu = e * share / 6, h * h / 12
    uw = mean_w * (h / 2 - e / 4)
    ww = e * e * share / 20 - mean_w * mean_w
    return Timing(h, h - e / 2, h - e * (2 / 3), h / 2 - mean_w, uu, uu - uw, uu - 2 * uw + ww)


class Scatter(NamedTuple):
    """Of a state's displacement in half a unit of time."""

    variance: Number
    third: Number = 0.0  # cumulant
    slope: Number = 0.0  # of the variance in z

    @classmethod
    def of(cls, state: Row, z: Number, stepping: bool) -> "Scatter":
        """Steps of length d = 2D / mu come at the rate v / d, which gives the cumulants v d and v d^2.

        A square stands for v / mu, so that it cannot be negative. A state with mu = 0 only diffuses.
        """
        if not stepping:
            return cls(state[DIFFUSIVITY])
        slowness = state[MEAN] / (state[MEAN] * state[MEAN] + _TINY)
        half_step, root = state[DIFFUSIVITY] * slowness, 1 + 0.5 * z * state[TAU] * slowness
        variance = state[DIFFUSIVITY] * root * root
        return cls(variance, 2 * half_step * variance, half_step * state[TAU] * root)


class Forecast(NamedTuple):
    """Of one block: the Gaussian at the frame's end, and the point y that is seen, without its noise."""

    end: Gaussian
    y: list[Number]
    yy: Number
    xy: Number
    zy: Number
    halves: list[Scatter]  # of the states before and after any switch


def forecast(
    old: Gaussian, axes: range, origin: Row, target: Row, keep: Number, times: Row, kind: Branch
) -> Forecast:
    """The new draw is z' = keep z + e. Each position is a sum of x, z and e.

    On average, a switch at a uniform time moves the particle as a steady change from z to z' does.
    So a stay differs only in lacking the scatter of that time.
    """
    t, fresh = Timing.read(times), 1 - keep * keep
    kept_tau = keep * target[TAU]

    def spread_by(terms: list[Number]) -> list[Number]:
        of_x, of_z, of_e = terms
        return [old.xx * of_x + old.xz * of_z, old.xz * of_x + old.zz * of_z, fresh * of_e]

    def means(start: list[Number], drift: Number, of_z: Number) -> list[Number]:
        drifted = [x + drift if axis == 0 else x for x, axis in zip(start, axes, strict=True)]
        return moved(drifted, of_z, old.z)

    def position(early: Number, late: Number) -> tuple[list[Number], list[Number]]:
        terms = [1.0, early * origin[TAU] + late * kept_tau, late * target[TAU]]
        return means(old.x, early * origin[MEAN] + late * target[MEAN], terms[1]), terms

    def with_new_z(spread: list[Number]) -> Number:
        return keep * spread[1] + spread[2]

    x, of_x = position(t.whole / 2, t.whole / 2)
    y, of_y = position(t.mean_g, t.seen - t.mean_g)
    new_z = [keep * z for z in old.z]
    leap: Number = 0.0  # the mean square of the change in velocity
    if kind.switches:
        of_change: list[Number] = [0.0, origin[TAU] - kept_tau, -target[TAU]]
        change = means([0.0] * len(axes), origin[MEAN] - target[MEAN], of_change[1])
        leap = mean_product(change, change) + dot(of_change, spread_by(of_change))
    halves = [Scatter.of(origin, old.z[0], kind.stepping)] * 2
    if kind.switches:
        halves[1] = Scatter.of(target, new_z[0], kind.stepping)
    twice_d = halves[0].variance + halves[1].variance
    with_x, with_y = spread_by(of_x), spread_by(of_y)
    xx = dot(of_x, with_x) + leap * t.uu + twice_d * t.whole
    return Forecast(
        end=Gaussian(x, new_z, xx, with_new_z(with_x), keep * keep * old.zz + fresh),
        y=y,
        yy=dot(of_y, with_y) + leap * t.gg + twice_d * t.diffusing,
        xy=dot(of_x, with_y) + leap * t.ug + twice_d * t.seen,
        zy=with_new_z(with_y),
        halves=halves,
    )


class _Error(NamedTuple):
    """How a point looks if its error has one width."""

    precisions: list[Number]  # of each block
    exponent: Number
    factor: Number

    @classmethod
    def of(
        cls, blocks: Blocks, variances: list[Number], squares: list[Number], note: Note
    ) -> "_Error":
        precisions = []
        factor: Number = 1.0
        for variance, size in zip(variances, blocks, strict=True):
            precision, height = inverse_powers(variance, size, note)
            precisions.append(precision)
            factor = factor * height
        return cls(precisions, -0.5 * dot(precisions, squares), factor)


class _Skew(NamedTuple):
    """What steps at random times change in Kalman's update, to first order in the third cumulants."""

    factor: Number = 1.0  # on the density of the point
    x: Number = 0.0  # added to the mean of the position
    xx: Number = 0.0  # and to its variance

    @classmethod
    def of(cls, ahead: Forecast, t: Timing, miss: Number, precision: Number, note: Note) -> "_Skew":
        """Each cumulant is of the point y and of r, what the update leaves of the position's error.

        A step counts in y by the share w of the exposure that follows it, and in r by 1 - gain w. The
        last frame's r is taken to be like this one's. The factor is Edgeworth's: its term is bounded,
        and odd so that the total stays 1.
        """
        gain, (before, after) = ahead.xy * precision, ahead.halves
        left, rate, exposed = 1 - gain, before.third + after.third, 2 * (t.whole - t.seen)
        cubed = (
            t.whole - 0.75 * exposed
        )  # the integral of w^3, as `seen` and `diffusing` are of w and w^2
        old = (t.whole - exposed) * left * left * left + exposed * (1 + left) * (
            1 + left * left
        ) / 4
        yyy = rate * (old + cubed) + 3 * (before.slope + after.slope) * t.diffusing * ahead.zy
        ryy = rate * (left * old + t.diffusing - gain * cubed)
        rry = rate * (left * left * old + t.seen - gain * (2 * t.diffusing - gain * cubed))
        lean = miss * precision
        term = yyy * lean * (lean * lean - 3 * precision) / 6
        damping = note(1 / (1 + 0.5 * term * term))
        return cls(
            1 + term * damping, damping * ryy * (lean * lean - precision) / 2, damping * rry * lean
        )

    def applied(self, block: Gaussian, share: Number) -> Gaussian:
        """To the `share` of a point whose error is narrow. The variance changes by at most a half."""
        change, squared = share * self.xx, block.xx * block.xx
        xx = block.xx + change * squared / (squared + change * change + _TINY)
        return block._replace(x=[block.x[0] + share * self.x], xx=xx)


def _update(
    kind: Branch,
    note: Note,
    source: Row,
    origin: Row,
    target: Row,
    noise: Row,
    link: Row,
    times: Row,
    step: Row,
) -> Slot:
    """Kalman's update. With tails, the two widths of the error are merged by their moments."""
    blocks, old = kind.blocks, Slot.read(kind.blocks, source)
    target, keep = target if kind.switches else origin, link[KEEP]
    ahead, misses, seen = [], [], [[step[INCREMENT + k] for k in axes] for axes in axes_of(blocks)]
    for block, axes, y in zip(old.gaussians, axes_of(blocks), seen, strict=True):
        ahead.append(forecast(block, axes, origin, target, keep, times, kind))
        misses.append(less(y, ahead[-1].y))
    squares = [dot(miss, miss) for miss in misses]

    def error(widening: Number) -> _Error:
        variances = [
            (noise[VARIANCE + k] + step[STATED_VARIANCE]) * widening for k in range(len(blocks))
        ]
        return _Error.of(
            blocks, [x.yy + y for x, y in zip(ahead, variances, strict=True)], squares, note
        )

    narrow = wide = error(1.0)
    skew = _Skew()
    if kind.stepping:
        skew = _Skew.of(ahead[0], Timing.read(times), misses[0][0], narrow.precisions[0], note)
    factor = narrow.factor * skew.factor
    share_wide: Number = 0.0
    if kind.has_tails:
        wide = error(noise[WIDENING])
        of_wide = noise[TAIL_SHARE] * wide.factor
        factor = of_wide + (1 - noise[TAIL_SHARE]) * factor * note(
            exp(narrow.exponent - wide.exponent)
        )
        share_wide = of_wide * note(1 / factor)
    gaussians = []
    for k, (end, _, _, xy, zy, *_) in enumerate(ahead):
        gap = wide.precisions[k] - narrow.precisions[k]
        precision = narrow.precisions[k] + share_wide * gap
        shrink = precision - share_wide * (1 - share_wide) * gap * gap * squares[k] / blocks[k]
        x = moved(less(end.x, seen[k]), xy * precision, misses[k])
        xx, xz, zz = end.xx - xy * shrink * xy, end.xz - xy * shrink * zy, end.zz - zy * shrink * zy
        gaussians.append(Gaussian(x, moved(end.z, zy * precision, misses[k]), xx, xz, zz))
    if kind.stepping:
        gaussians = [skew.applied(gaussians[0], 1 - share_wide)]
    return Slot(note(old.log_weight + link[LOG_CHANCE] + wide.exponent), gaussians, note(factor))


def _at_a_new_point(
    block: Gaussian, axes: range, state: Row, variance: Number, lag: Number
) -> Gaussian:
    """With the z of `block`, where nothing but a point whose error has this variance tells the position.

    The point lags by half its exposure.
    """
    velocity = moved([state[MEAN] if axis == 0 else 0.0 for axis in axes], state[TAU], block.z)
    reach = state[TAU] * lag
    xx = variance + reach * reach * block.zz + state[DIFFUSIVITY] * lag * (4 / 3)
    return block._replace(x=[v * lag for v in velocity], xx=xx, xz=reach * block.zz)


def _jump(
    blocks: Blocks, source: Row, state: Row, noise: Row, link: Row, times: Row, step: Row
) -> Slot:
    """An outlier: the step is Student's t in any direction, and the state and z carry over it."""
    old, t, count = Slot.read(blocks, source), Timing.read(times), sum(blocks)
    precision, height = inverse_powers(noise[JUMP_SCALE] * noise[JUMP_SCALE], count)
    increment = [step[INCREMENT + axis] for axis in range(count)]
    tail = log(1 + dot(increment, increment) * precision / OUTLIER_FREEDOM)
    # The normal density's constant is added to every branch, so it is taken out here.
    power = (OUTLIER_FREEDOM + count) / 2
    constant = math.lgamma(power) - math.lgamma(OUTLIER_FREEDOM / 2)
    constant += count / 2 * math.log(2 / OUTLIER_FREEDOM)
    widening, gaussians = 1 + noise[TAIL_SHARE] * (noise[WIDENING] - 1), []
    for k, (block, axes) in enumerate(zip(old.gaussians, axes_of(blocks), strict=True)):
        variance = (noise[VARIANCE + k] + step[STATED_VARIANCE]) * widening
        gaussians.append(_at_a_new_point(block, axes, state, variance, t.whole - t.seen))
    log_chance = link[LOG_CHANCE] + noise[JUMP_ODDS]
    return Slot(old.log_weight + log_chance + constant - power * tail, gaussians, height)


def _branch(kind: Branch, note: Note, *rows: Row) -> Slot:
    source, origin, _, *others = rows
    return _jump(kind.blocks, source, origin, *others) if kind.jumps else _update(kind, note, *rows)


def branch(kind: Branch, *rows: Row) -> list[Number]:
    """The last row takes up to MOST_NOTES numbers, for `branch_objective`."""
    return _branch(kind, noting(rows[-1], MOST_NOTES), *rows[:-1]).fields()


def branch_objective(kind: Branch, *rows: Row) -> Number:
    """The rows of `branch` are followed by the slot that it was merged into, and that slot's adjoint."""
    *inputs, notes, into, adjoint = rows
    taken, step = _branch(kind, recalling(notes), *inputs), inputs[-1]
    slot, slope = Slot.read(kind.blocks, into), Slot.read(kind.blocks, adjoint)
    share = taken.factor * exp(taken.log_weight - (slot.log_weight + step[LEVEL]))
    return part_in(slot, slope, taken, share)


def first_slots(kind: Branch, start: Row, state: Row, noise: Row, point: Row) -> list[Number]:
    """A state's two oldest slots at a first point: one for a wide error, and one for a narrow one.

    `point` holds the exposure and the stated variance.
    """

    def slot(log_share: Number, widening: Number) -> list[Number]:
        gaussians = []
        for k, axes in enumerate(axes_of(kind.blocks)):
            prior = Gaussian([], [0.0] * len(axes), 0.0, 0.0, 1.0)
            variance = (noise[VARIANCE + k] + point[1]) * widening
            gaussians.append(_at_a_new_point(prior, axes, state, variance, point[0] / 2))
        return Slot(start[0] + log_share, gaussians).fields()

    if not kind.has_tails:
        return slot(NEVER, 1.0) + slot(0.0, 1.0)
    return slot(log(noise[TAIL_SHARE]), noise[WIDENING]) + slot(log(1 - noise[TAIL_SHARE]), 1.0)


def first_objective(kind: Branch, *rows: Row) -> Number:
    """The rows of `first_slots` are followed by the adjoint of those slots."""
    fields = first_slots(kind, *rows[:-1])
    return dot(fields, [rows[-1][k] for k in range(len(fields))])
