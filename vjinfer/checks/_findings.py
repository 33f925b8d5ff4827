"""What checks and warnings find, as records. Decisions read these, and words are made from them last."""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum, auto
from typing import Any, NamedTuple


class Kind(StrEnum):
    """Each remark says what the finding's `size` is. A saved fit holds the values, so they do not change."""

    # Of the tracks as they were given.
    PROCESSED = auto()
    # Of the sampler.
    BAD_WEIGHTS = auto()  # Pareto k
    CAPPED = auto()  # the number of draws
    CHAINS_DISAGREE = auto()  # R-hat
    FEW_DRAWS = auto()  # the effective sample size
    DIVERGENCES = auto()  # their share of the draws
    ANOTHER_MODE = auto()  # its distance, in sd
    # Of the model.
    MISSED_SWITCHES = auto()  # the share of frames that hold too many
    HIDDEN_SWITCHES = auto()  # the same, where runs have their own velocity
    NOISE_IS_CORRELATED = auto()  # the range of the states' steps, over sigma
    NO_DIFFUSION = auto()
    RUNS_AT_THE_LIMIT = auto()  # the shortest mean run, over sigma
    TRACKS_DIFFER = auto()  # the sd of the log
    STATES_DIFFUSE_APART = auto()  # the score, in sd
    FEW_ENDS = auto()  # their number
    UNMARKED_ENDS = auto()  # the number of tracks of the greatest length
    CUT_OFF = auto()  # in points
    LANDING = auto()  # the score, in sd
    STUCK = auto()  # the gain of a static class, in nats
    BLURRED_SWITCHES = auto()  # their mean number in an exposure
    BLURRED_DIFFUSION = auto()  # its range, over what velocities and noise spread a point by
    LONE_REPLICATES = auto()
    # Tests of the runs, which are recorded whether or not they pass.
    THINNING = auto()  # the largest move, in sd
    NO_RUNS = auto()  # the lead over diffusion, in nats
    BRIEF_RUNS = auto()  # the same
    HOPS = auto()  # the shortest mean run, in pixels
    UNRESOLVED = auto()  # the briefest mean stay, in frames
    ACROSS = auto()  # the mean speed across the tracks, over that along them


OF_THE_SAMPLER = frozenset(
    {
        Kind.BAD_WEIGHTS,
        Kind.CAPPED,
        Kind.CHAINS_DISAGREE,
        Kind.FEW_DRAWS,
        Kind.DIVERGENCES,
        Kind.ANOTHER_MODE,
    }
)


class Finding(NamedTuple):
    kind: Kind
    size: float = 0.0
    quantity: str = ""  # that it touches; none if it touches all
    condition: str = ""  # likewise
    facts: Mapping[str, Any] = {}  # whatever else its words need, as JSON holds it
    passed: bool = False

    @property
    def is_of_the_model(self) -> bool:
        """Whether another model, and not more draws, would cure it."""
        return self.kind is not Kind.PROCESSED and self.kind not in OF_THE_SAMPLER


def as_plain(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [x._asdict() | {"kind": x.kind.value, "size": float(x.size)} for x in findings]


def from_plain(records: Sequence[Mapping[str, Any]]) -> list[Finding]:
    """Without the kinds that only a later version knows."""
    known = {kind.value: kind for kind in Kind}
    return [Finding(**{**x, "kind": known[x["kind"]]}) for x in records if x["kind"] in known]


def kinds_of(findings: Iterable[Finding]) -> set[Kind]:
    return {finding.kind for finding in findings}
