"""The one way to decide what a file leaves open: a column's role, a unit, a clock.

Each way of reading it comes with its evidence. The one on the firmest ground is taken. If that was not
stated, it is a guess, and the user is warned. If none has any ground, or two tie, the user is asked.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, NamedTuple, TypeAlias, TypeVar

Value = TypeVar("Value")


class Ground(IntEnum):
    NONE = 0
    HABIT = 1  # most such files mean it
    DATA = 2  # the numbers show it
    STATED = 3  # by the file, or by the user


@dataclass(frozen=True)
class Reading(Generic[Value]):
    value: Value
    words: str  # what the subject then is, as in "the position"
    remedy: str  # how the user says so, as in "give dt"; empty if that cannot be said
    ground: Ground = Ground.NONE
    evidence: str = ""

    def given(self, holds: object, ground: Ground, evidence: str) -> "Reading[Value]":
        """With this evidence if it holds, unless it has firmer."""
        if not holds or ground <= self.ground:
            return self
        return Reading(self.value, self.words, self.remedy, ground, evidence)


class Guess(NamedTuple):
    subject: str
    taken: str
    evidence: str
    others: tuple[tuple[str, str], ...]  # the words and the remedy of each other reading

    def __str__(self) -> str:
        ways = "".join(f" For {words}, {remedy}." for words, remedy in self.others)
        return f"Took {self.subject} as {self.taken}, since {self.evidence}.{ways}"


Caution: TypeAlias = Guess | str  # a note that deserves a warning


def _question(
    subject: str, readings: Sequence[Reading[Value]], stated: list[Reading[Value]]
) -> str:
    problem = f"{subject} may be {', or '.join(x.words for x in readings)}"
    if stated:
        problem = (
            f"two statements about {subject} disagree: {', but '.join(x.evidence for x in stated)}"
        )
    ways = ". For ".join(f"{x.words}, {x.remedy}" for x in readings if x.remedy)
    return f"{problem}; for {ways}."


def settle(subject: str, readings: Sequence[Reading[Value]], cautions: list[Caution]) -> Value:
    firmest = max(reading.ground for reading in readings)
    taken, *rivals = leaders = [x for x in readings if x.ground == firmest]
    if firmest is Ground.NONE or any(x.value != taken.value for x in rivals):
        raise ValueError(_question(subject, readings, leaders if firmest is Ground.STATED else []))
    if firmest < Ground.STATED:
        others = tuple((x.words, x.remedy) for x in readings if x.value != taken.value and x.remedy)
        cautions.append(Guess(subject, taken.words, taken.evidence, others))
    return taken.value
