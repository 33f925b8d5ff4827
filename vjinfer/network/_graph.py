"""Questions about the directed graph of allowed switches."""

from collections.abc import Hashable, Sequence

import numpy as np

MAX_STATES = 32


def check_size(n: int) -> None:
    if not 1 <= n <= MAX_STATES:
        raise ValueError(f"There are {n} states; use from 1 to {MAX_STATES}.")


def check_irreducible(linked: np.ndarray, names: Sequence[str]) -> None:
    reach = linked | np.eye(len(names), dtype=bool)
    for _ in names:
        reach = reach @ reach
    if not reach.all():
        i, j = np.argwhere(~reach)[0]
        raise ValueError(
            f"The network is reducible: state {names[j]!r} cannot be reached from {names[i]!r}. "
            "Add a switch that leads there, or remove the state."
        )


def interchangeable(linked: np.ndarray, kinds: Sequence[Hashable]) -> dict[int, int]:
    """For each state that a symmetry can swap with an earlier one, the last such earlier state.

    Each symmetry must keep `kinds`, and fix all states before that earlier one. Ordering these
    pairs leaves exactly one labelling of every process.
    """
    n = len(kinds)
    marks = list(zip(kinds, linked.sum(axis=0), linked.sum(axis=1), strict=True))

    def extends(image: list[int]) -> bool:
        k = len(image)
        if (
            marks[k - 1] != marks[image[-1]]
            or (linked[np.ix_(image, image)] != linked[:k, :k]).any()
        ):
            return False
        return k == n or any(extends([*image, m]) for m in range(n) if m not in image)

    return {j: i for i in range(n) for j in range(i + 1, n) if extends([*range(i), j])}


def reflection(linked: np.ndarray, images: Sequence[Sequence[int]]) -> list[int] | None:
    """A pairing of the states that keeps every link, with each one's twin among its `images`.

    Earlier images are preferred.
    """

    def extended(twins: list[int]) -> list[int] | None:
        k = len(twins)
        if (linked[np.ix_(twins, twins)] != linked[:k, :k]).any():
            return None
        if k == len(images):
            return twins
        options = [twins.index(k)] if k in twins else [m for m in images[k] if m >= k]
        tries = (extended([*twins, m]) for m in options if m not in twins)
        return next(filter(None, tries), None)

    return extended([])
