"""Quadrature that suits each track's own posterior, so that few nodes serve even one with two peaks.

A lively track may have a large D, or spend its time in a lively state. So the last kind of effect is
scanned, and takes the nodes of Gauss's rule for the density that the scan finds. At each of those, the
other kinds have one peak, and take Hermite's. The nodes are made once, for all populations nearby.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from ._integration import Effects, Joint, Nodes, hermite_grid, integrated, located

_STEP = 0.75
_SCAN = _STEP * np.arange(-12, 13)  # in sd
_MOST_WIDENING = 3.0  # of the other kinds, over their sd at the peak
_WIDEST_NODE = np.log(100.0)  # the log of the sd that it may stand for


def _gauss_rule(log_density: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Places and shares (node, track), as eigenvalues and vectors of x among orthogonal polynomials."""
    roots = np.sqrt(softmax(log_density, axis=0)).T[..., None]
    basis = np.linalg.qr(roots * np.polynomial.hermite_e.hermevander(_SCAN, order - 1))[0]
    places, vectors = np.linalg.eigh(basis.mT @ (_SCAN[:, None] * basis))
    return places.T, vectors[:, 0].T ** 2


class Scan:
    """Of each track's density along the last axis of `near`, with the others integrated out."""

    def __init__(self, joint: Joint, near: Effects) -> None:
        self._joint, self._near = joint, near
        with np.errstate(all="ignore"):
            heights = [integrated(*self._across(place), 2)[0] for place in _SCAN]
        self._heights = np.nan_to_num(heights, nan=-1e300, neginf=-1e300)

    def _across(self, last: np.ndarray) -> tuple[Joint, Effects]:
        """The density of the other kinds there, and its peak."""
        tracks, others = len(self._near.mean), self._near.mean.shape[1] - 1

        def joint(z: np.ndarray) -> np.ndarray:
            return self._joint(self._near.at(np.column_stack([z, np.resize(last, tracks)])))

        guess = Effects(np.zeros((tracks, others)), np.tile(np.eye(others), (tracks, 1, 1)))
        return joint, located(joint, guess, np.full(others, _MOST_WIDENING), most_steps=2)

    def nodes(self, along: int, across: int) -> Nodes:
        """So many along the last axis, and at each of those so many along each other."""
        whole = logsumexp(self._heights, axis=0) + np.log(_STEP)
        grid, places, log_weights = hermite_grid(across, self._near.mean.shape[1] - 1), [], []
        for last, share in zip(*_gauss_rule(self._heights, along), strict=True):
            with np.errstate(all="ignore"):
                joint, peak = self._across(last)
                width = np.log(share) + whole - integrated(joint, peak, across)[0]
            width = np.nan_to_num(width, nan=-np.inf, neginf=-np.inf).clip(max=_WIDEST_NODE)
            places += [np.column_stack([peak.at(z), last]) for z in grid.places]
            log_weights += list(grid.log_weights + np.linalg.slogdet(peak.root)[1] + width)
        return Nodes(np.array(places), np.array(log_weights))
