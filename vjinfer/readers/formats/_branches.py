"""What is done with a track that splits or merges."""

from ..._arguments import option
from .._spots import Spots


def keeps_branches(problem: str, branches: str) -> bool:
    """Whether to keep the pieces of a track that branches."""
    if branches == "error":
        raise ValueError(
            f"{problem}; cut it into unbranched pieces with {option('branches', 'split')}, or leave it "
            "out with 'drop'."
        )
    return branches == "split"


def note_branches(spots: Spots, names: list[str], branches: str) -> None:
    if names:
        done = "Split" if branches == "split" else "Left out"
        spots.cautions.append(f"{done} {len(names)} branching tracks, first {names[0]!r}.")
