"""One branch of the filter's step, and how branches merge. docs/likelihoods.md derives them.

State k moves at mu_k + tau_k z. A *slot* holds a log weight and a Gaussian over z and over x, the
true position less the last observed one. Axes with one sigma form a block, and share a covariance.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..lanes._rows import LOG_WEIGHT
from ._tracing import Note, Number, Row, exp, if_less, inverse_root, log, noting, recalling

# The log of a chance of zero. A sum with it keeps the digits that tell branches apart.
NEVER = -1e9
# Fields of a state. The spread is that on one axis, and KEEP is what a switch into it keeps of z.
MEAN, TAU, DIFFUSIVITY, KEEP, STATE_FIELDS = range(5)
# Of the noise: the variances of sigma and sigma_z, and a wide error's chance and factor on them.
VARIANCE, TAIL_SHARE, WIDENING, NOISE_FIELDS = 0, 2, 3, 4
# Of a step. LEVEL is the log factor that the step took out of the weights.
INTERVAL, STATED_VARIANCE, LEVEL, INCREMENT = range(4)

_TINY = 1e-100  # under the square of any velocity or variance, in any unit
MOST_NOTES = 8  # that a branch leaves for its gradient

Blocks = tuple[int, ...]  # the number of axes in each
# On a line, in a plane, in a plane with z, and in space; then in space without a sigma_z.
GEOMETRIES: tuple[Blocks, ...] = ((1,), (2,), (1, 1), (2, 1), (3,))


class Branch(NamedTuple):
    blocks: Blocks
    has_tails: bool
    switches: bool = False
    stepping: bool = False  # only on a line


class Gaussian(NamedTuple):
    """Of one block."""

    x: list[Number]
    z: list[Number]
    xx: Number
    xz: Number
    zz: Number

    def fields(self) -> list[Number]:
        return [*self.x, *self.z, self.xx, self.xz, self.zz]


class Slot(NamedTuple):
    """Its weight is factor exp(log_weight). A state's own two slots have a factor of 1."""

    log_weight: Number
    gaussians: list[Gaussian]
    factor: Number = 1.0

    @classmethod
    def read(cls, blocks: Blocks, row: Row) -> "Slot":
        gaussians, place = [], LOG_WEIGHT + 1
        for size in blocks:
            own: list[Number] = [row[place + k] for k in range(2 * size + 3)]
            gaussians.append(Gaussian(own[:size], own[size : 2 * size], *own[-3:]))
            place += len(own)
        return cls(row[LOG_WEIGHT], gaussians, row[place])

    def fields(self) -> list[Number]:
        return [self.log_weight, *(x for own in self.gaussians for x in own.fields()), self.factor]


def dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return sum((x * y for x, y in zip(a, b, strict=True)), 0.0)


def _mean_product(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return dot(a, b) / len(a)


def _less(a: Sequence[Number], b: Sequence[Number]) -> list[Number]:
    return [x - y for x, y in zip(a, b, strict=True)]


def moved(means: Sequence[Number], gain: Number, misses: Sequence[Number]) -> list[Number]:
    return [mean + gain * miss for mean, miss in zip(means, misses, strict=True)]


def inverse_powers(variance: Number, axes: int, note: Note = lambda x: x) -> tuple[Number, Number]:
    """variance^-1 and variance^(-axes / 2)"""
    if axes == 2:
        precision = note(1 / variance)
        return precision, precision
    root = note(inverse_root(variance))
    return root * root, root if axes == 1 else root * root * root


def axes_of(blocks: Blocks) -> Iterator[range]:
    for k, size in enumerate(blocks):
        yield range(sum(blocks[:k]), sum(blocks[:k]) + size)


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
    old_z: tuple[Number, Number]  # the covariances of z before the frame with x and z after it
    halves: list[Scatter]  # of the states before and after any switch


def forecast(
    old: Gaussian, axes: range, origin: Row, target: Row, keep: Number, times: Row, kind: Branch
) -> Forecast:
    """The new draw is z' = keep z + sqrt(1 - keep^2) e. Each position is a sum of x, z and z'."""
    t = Timing.read(times)
    covariance = [
        [old.xx, old.xz, keep * old.xz],
        [old.xz, old.zz, keep * old.zz],
        [keep * old.xz, keep * old.zz, keep * keep * old.zz + (1 - keep * keep)],
    ]
    new_z = [keep * z for z in old.z]

    def velocities(state: Row, draws: list[Number]) -> list[Number]:
        return moved([state[MEAN] if axis == 0 else 0.0 for axis in axes], state[TAU], draws)

    def spread_by(terms: list[Number]) -> list[Number]:
        return [dot(row, terms) for row in covariance]

    def position(early: Number, late: Number) -> tuple[list[Number], list[Number]]:
        means = moved(moved(old.x, early, before), late, after)
        return means, [1.0, early * origin[TAU], late * target[TAU]]

    before, after = velocities(origin, old.z), velocities(target, new_z)
    jump: Number = 0.0  # the mean square of the change in velocity
    if kind.switches:
        (x, of_x), (y, of_y) = (
            position(t.whole / 2, t.whole / 2),
            position(t.mean_g, t.seen - t.mean_g),
        )
        change = _less(before, after)
        of_change: list[Number] = [0.0, origin[TAU], -target[TAU]]
        jump = _mean_product(change, change) + dot(of_change, spread_by(of_change))
    else:
        (x, of_x), (y, of_y) = position(t.whole, 0.0), position(t.seen, 0.0)
    halves = [Scatter.of(origin, old.z[0], kind.stepping)] * 2
    if kind.switches:
        halves[1] = Scatter.of(target, new_z[0], kind.stepping)
    twice_d = halves[0].variance + halves[1].variance
    with_x, with_y = spread_by(of_x), spread_by(of_y)
    xx = dot(of_x, with_x) + jump * t.uu + twice_d * t.whole
    return Forecast(
        end=Gaussian(x, new_z, xx, with_x[2], covariance[2][2]),
        y=y,
        yy=dot(of_y, with_y) + jump * t.gg + twice_d * t.diffusing,
        xy=dot(of_x, with_y) + jump * t.ug + twice_d * t.seen,
        zy=with_y[2],
        old_z=(with_x[1], covariance[1][2]),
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
        pull = miss * precision
        term = yyy * pull * (pull * pull - 3 * precision) / 6
        damping = note(1 / (1 + 0.5 * term * term))
        return cls(
            1 + term * damping, damping * ryy * (pull * pull - precision) / 2, damping * rry * pull
        )

    def applied(self, own: Gaussian, share: Number) -> Gaussian:
        """To the `share` of a point whose error is narrow. The variance changes by at most a half."""
        change, squared = share * self.xx, own.xx * own.xx
        xx = own.xx + change * squared / (squared + change * change + _TINY)
        return own._replace(x=[own.x[0] + share * self.x], xx=xx)


def _branch(
    kind: Branch,
    note: Note,
    source: Row,
    origin: Row,
    target: Row,
    noise: Row,
    chance: Row,
    times: Row,
    step: Row,
) -> Slot:
    """Kalman's update. With tails, the two widths of the error are merged by their moments."""
    blocks, old = kind.blocks, Slot.read(kind.blocks, source)
    target, keep = (target, target[KEEP]) if kind.switches else (origin, 1.0)
    ahead, misses, seen = [], [], [[step[INCREMENT + k] for k in axes] for axes in axes_of(blocks)]
    for own, axes, y in zip(old.gaussians, axes_of(blocks), seen, strict=True):
        ahead.append(forecast(own, axes, origin, target, keep, times, kind))
        misses.append(_less(y, ahead[-1].y))
    squares = [dot(miss, miss) for miss in misses]

    def error(widening: Number) -> _Error:
        own = [(noise[VARIANCE + k] + step[STATED_VARIANCE]) * widening for k in range(len(blocks))]
        return _Error.of(blocks, [x.yy + y for x, y in zip(ahead, own, strict=True)], squares, note)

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
        x = moved(_less(end.x, seen[k]), xy * precision, misses[k])
        xx, xz, zz = end.xx - xy * shrink * xy, end.xz - xy * shrink * zy, end.zz - zy * shrink * zy
        gaussians.append(Gaussian(x, moved(end.z, zy * precision, misses[k]), xx, xz, zz))
    if kind.stepping:
        gaussians = [skew.applied(gaussians[0], 1 - share_wide)]
    factor = factor * old.factor if kind.switches else factor
    return Slot(note(old.log_weight + chance[0] + wide.exponent), gaussians, note(factor))


def branch(kind: Branch, *rows: Row) -> list[Number]:
    """The last row takes up to MOST_NOTES numbers, for `branch_pull`."""
    return _branch(kind, noting(rows[-1], MOST_NOTES), *rows[:-1]).fields()


def _about(own: Gaussian, centre: Gaussian) -> Gaussian:
    """The first and second moments about the centre's mean, less the centre's own."""
    x, z = _less(own.x, centre.x), _less(own.z, centre.z)
    xx, xz, zz = _less(own[2:], centre[2:])
    return Gaussian(
        x, z, xx + _mean_product(x, x), xz + _mean_product(x, z), zz + _mean_product(z, z)
    )


def merged(blocks: Blocks, first: Row, second: Row) -> list[Number]:
    """The slot with the weight, the means and the covariance of both."""
    a, b = Slot.read(blocks, first), Slot.read(blocks, second)
    top = if_less(a.log_weight, b.log_weight, b.log_weight, a.log_weight)
    small = exp(if_less(a.log_weight, b.log_weight, a.log_weight, b.log_weight) - top)
    of_a = a.factor * if_less(a.log_weight, b.log_weight, small, 1.0)
    of_b = b.factor * if_less(a.log_weight, b.log_weight, 1.0, small)
    inverse = 1 / (of_a + of_b)
    share_a, share_b, gaussians = of_a * inverse, of_b * inverse, []
    for p, q in zip(a.gaussians, b.gaussians, strict=True):
        x, z = _less(p.x, q.x), _less(p.z, q.z)
        apart = _mean_product(x, x), _mean_product(x, z), _mean_product(z, z)
        mixed = [share_a * u + share_b * v for u, v in zip(p.fields(), q.fields(), strict=True)]
        covariance = moved(mixed[-3:], share_a * share_b, apart)
        gaussians.append(Gaussian(mixed[: len(x)], mixed[len(x) : -3], *covariance))
    return Slot(top, gaussians, of_a + of_b).fields()


def _part_in(slot: Slot, pull: Slot, own: Slot, share: Number) -> Number:
    """A number whose gradient is that of `slot` under the adjoint `pull`, as far as `own` went into it.

    A merged moment is the mean of its parts' own, under their shares of the weight.
    """
    total = pull.log_weight
    for mine, centre, of_centre in zip(own.gaussians, slot.gaussians, pull.gaussians, strict=True):
        total = total + dot(of_centre.fields(), _about(mine, centre).fields())
    return share * total


def branch_pull(kind: Branch, *rows: Row) -> Number:
    """The rows of `branch` are followed by the slot that it was merged into, and that slot's adjoint."""
    *inputs, notes, into, adjoint = rows
    own, step = _branch(kind, recalling(notes), *inputs), inputs[-1]
    slot, pull = Slot.read(kind.blocks, into), Slot.read(kind.blocks, adjoint)
    share = own.factor * exp(own.log_weight - (slot.log_weight + step[LEVEL]))
    return _part_in(slot, pull, own, share)


def merged_pull(blocks: Blocks, *rows: Row) -> Number:
    """The rows are one of a state's two slots, what `merged` made of both, and the adjoint of that."""
    own, slot, pull = (Slot.read(blocks, row) for row in rows)
    return _part_in(slot, pull, own, exp(own.log_weight - slot.log_weight) / slot.factor)


def first_slots(kind: Branch, start: Row, state: Row, noise: Row, point: Row) -> list[Number]:
    """A state's two slots at a first point: one for a narrow error, and one for a wide one.

    `point` holds the exposure and the stated variance.
    """

    def slot(log_share: Number, widening: Number) -> list[Number]:
        lag, gaussians = point[0] / 2, []
        for k, axes in enumerate(axes_of(kind.blocks)):
            x = [state[MEAN] * lag if axis == 0 else 0.0 for axis in axes]
            xz = state[TAU] * lag
            xx = (
                (noise[VARIANCE + k] + point[1]) * widening
                + xz * xz
                + state[DIFFUSIVITY] * lag * (4 / 3)
            )
            gaussians.append(Gaussian(x, [0.0] * len(x), xx, xz, 1.0))
        return Slot(start[0] + log_share, gaussians).fields()

    if not kind.has_tails:
        return slot(0.0, 1.0) + slot(NEVER, 1.0)
    return slot(log(1 - noise[TAIL_SHARE]), 1.0) + slot(log(noise[TAIL_SHARE]), noise[WIDENING])


def first_pull(kind: Branch, *rows: Row) -> Number:
    """The rows of `first_slots` are followed by the adjoint of those slots."""
    fields = first_slots(kind, *rows[:-1])
    return dot(fields, [rows[-1][k] for k in range(len(fields))])
