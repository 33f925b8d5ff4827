"""The smoother's formula: a slot of the filter, joined to one of the filter that ran back in time."""

from ._formulas import (
    INCREMENT,
    Branch,
    Gaussian,
    Slot,
    axes_of,
    dot,
    forecast,
    inverse_powers,
    moved,
)
from ._tracing import Number, Row, if_less


def joined(
    kind: Branch, past: Row, future: Row, origin: Row, target: Row, keep: Row, chance: Row, times: Row,
    step: Row,
) -> list[Number]:  # fmt: skip
    """The weight of the pair, and the Gaussian over z at the earlier point.

    The past is forecast to where the next exposure begins, at which the future holds. The future's
    Gaussian over the prior of z is a likelihood: x is seen at a place that depends on z, and z is
    seen with the precision that the future added to its prior.
    """
    old, later = Slot.read(kind.blocks, past), Slot.read(kind.blocks, future)
    log_weight = old.log_weight + later.log_weight + chance[0]
    factor = old.factor
    gaussians = []
    for own, then, axes in zip(old.gaussians, later.gaussians, axes_of(kind.blocks), strict=True):
        ahead = forecast(own, axes, origin, target, keep[0], times, kind)
        end, (old_with_x, old_with_z) = ahead.end, ahead.old_z
        # The future's x has the opposite sign, and is measured from the next point.
        lean = then.xz / then.zz
        misses = [
            step[INCREMENT + axis] - x - then_x + lean * (then_z - z)
            for axis, x, z, then_x, then_z in zip(axes, end.x, end.z, then.x, then.z, strict=True)
        ]
        with_new, with_old = end.xz + lean * end.zz, old_with_x + lean * old_with_z
        precision = 1 / (end.xx + lean * (end.xz + with_new) + then.xx - lean * then.xz)
        new_z, old_z = (
            moved(end.z, with_new * precision, misses),
            moved(own.z, with_old * precision, misses),
        )
        new_zz, old_zz = (
            end.zz - with_new * precision * with_new,
            own.zz - with_old * precision * with_old,
        )
        between = old_with_z - with_new * precision * with_old

        # A merged Gaussian can be wider than the prior, and then says nothing of z's size.
        sharp = 1 / if_less(then.zz, 1.0, then.zz, 1.0)
        apart = [then_z - z for then_z, z in zip(then.z, new_z, strict=True)]
        slopes = moved(new_z, sharp, apart)  # of the log-likelihood, at the mean of the new z
        damping = 1 / (1 + (sharp - 1) * new_zz)
        log_weight = log_weight + 0.5 * (
            dot(new_z, new_z)
            - sharp * dot(apart, apart)
            + new_zz * damping * dot(slopes, slopes)
            - precision * dot(misses, misses)
        )
        factor = factor * inverse_powers(1 / (precision * sharp * damping), len(axes))[1]
        zz = old_zz - between * between * (sharp - 1) * damping
        gaussians.append(
            Gaussian([0.0] * len(axes), moved(old_z, between * damping, slopes), 0.0, 0.0, zz)
        )
    return Slot(log_weight, gaussians, factor).fields()
