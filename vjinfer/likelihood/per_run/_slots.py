"""A slot of the filter, and how slots merge by their moments.

State k moves at mu_k + tau_k z. A *slot* holds a log weight and a Gaussian over z and over x, the
true position less the last observed one. Axes with one sigma form a block, and share a covariance.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..lanes._rows import LOG_WEIGHT
from ._tracing import Number, Row, exp, if_less, recalling

Blocks = tuple[int, ...]  # the number of axes in each
# On a line, in a plane, in a plane with z, and in space; then in space without a sigma_z.
GEOMETRIES: tuple[Blocks, ...] = ((1,), (2,), (1, 1), (2, 1), (3,))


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
    """Its weight is factor exp(log_weight). A finished belief has factors of 1."""

    log_weight: Number
    gaussians: list[Gaussian]
    factor: Number = 1.0

    @classmethod
    def read(cls, blocks: Blocks, row: Row) -> "Slot":
        gaussians, place = [], LOG_WEIGHT + 1
        for size in blocks:
            numbers: list[Number] = [row[place + k] for k in range(2 * size + 3)]
            gaussians.append(Gaussian(numbers[:size], numbers[size : 2 * size], *numbers[-3:]))
            place += len(numbers)
        return cls(row[LOG_WEIGHT], gaussians, row[place])

    def fields(self) -> list[Number]:
        return [
            self.log_weight,
            *(x for block in self.gaussians for x in block.fields()),
            self.factor,
        ]


def dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return sum((x * y for x, y in zip(a, b, strict=True)), 0.0)


def mean_product(a: Sequence[Number], b: Sequence[Number]) -> Number:
    return dot(a, b) / len(a)


def less(a: Sequence[Number], b: Sequence[Number]) -> list[Number]:
    return [x - y for x, y in zip(a, b, strict=True)]


def moved(means: Sequence[Number], gain: Number, misses: Sequence[Number]) -> list[Number]:
    return [mean + gain * miss for mean, miss in zip(means, misses, strict=True)]


def axes_of(blocks: Blocks) -> Iterator[range]:
    for k, size in enumerate(blocks):
        yield range(sum(blocks[:k]), sum(blocks[:k]) + size)


def _apart(one: Gaussian, other: Gaussian) -> list[Number]:
    """The products of the differences of their means, laid out as a covariance is."""
    x, z = less(one.x, other.x), less(one.z, other.z)
    return [mean_product(x, x), mean_product(x, z), mean_product(z, z)]


def _about(block: Gaussian, centre: Gaussian) -> Gaussian:
    """The first and second moments about the centre's mean, less the centre's own."""
    covariance = moved(less(block[2:], centre[2:]), 1.0, _apart(block, centre))
    return Gaussian(less(block.x, centre.x), less(block.z, centre.z), *covariance)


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
        mixed = [share_a * u + share_b * v for u, v in zip(p.fields(), q.fields(), strict=True)]
        covariance = moved(mixed[-3:], share_a * share_b, _apart(p, q))
        gaussians.append(Gaussian(mixed[: len(p.x)], mixed[len(p.x) : -3], *covariance))
    return Slot(top, gaussians, of_a + of_b).fields()


def part_in(slot: Slot, adjoint: Slot, part: Slot, share: Number) -> Number:
    """A number whose gradient is that of `slot` under the adjoint `adjoint`, as far as `part` went into it.

    A merged moment is the mean of its parts' own, under their shares of the weight.
    """
    total = adjoint.log_weight
    for mine, centre, of_centre in zip(
        part.gaussians, slot.gaussians, adjoint.gaussians, strict=True
    ):
        total = total + dot(of_centre.fields(), _about(mine, centre).fields())
    return share * total


def weighted_sum(blocks: Blocks, total: Row, part: Row, share: Row) -> list[Number]:
    """Adds a slot's share to the means and covariances of its state. The log weight is left alone."""
    sums, added = (Slot.read(blocks, row).fields() for row in (total, part))
    return [sums[LOG_WEIGHT], *moved(sums[1:-1], share[0], added[1:-1]), 1.0]


def with_scatter(blocks: Blocks, total: Row, part: Row, share: Row) -> list[Number]:
    """Once those means are complete, adds to the covariances how far the slot lies from them."""
    whole, gaussians = Slot.read(blocks, total), []
    for centre, block in zip(whole.gaussians, Slot.read(blocks, part).gaussians, strict=True):
        covariance = moved(centre[2:], share[0], _apart(block, centre))
        gaussians.append(Gaussian(centre.x, centre.z, *covariance))
    return Slot(whole.log_weight, gaussians).fields()


def sum_objective(blocks: Blocks, part: Row, share: Row, total: Row, adjoint: Row) -> Number:
    """For one of the slots that the last two formulas have summed."""
    added, slot, slope = (Slot.read(blocks, row) for row in (part, total, adjoint))
    return part_in(slot, slope, added, recalling(share)(exp(added.log_weight - slot.log_weight)))
