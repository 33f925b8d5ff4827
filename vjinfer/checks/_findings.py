"""What checks and warnings find, as records. Decisions read these, and words are made from them last."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ._kinds import FIRM, GRADES, Kind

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
    quantity: str = ""  # that it is about, if any
    condition: str = ""  # likewise
    facts: Mapping[str, Any] = {}  # whatever else its words need, as JSON holds it
    passed: bool = False

    @property
    def is_of_the_model(self) -> bool:
        """Whether another model, and not more draws, would cure it."""
        return self.kind is not Kind.PROCESSED and self.kind not in OF_THE_SAMPLER

    @property
    def why(self) -> str:
        return self.kind.value.why.format(size=self.size, quantity=self.quantity, **self.facts)

    def touches(self, number: str) -> bool:
        """Whether it bears on this row of an analysis's summary."""
        row, name = self.kind.value, number.partition("[")[0]
        return bool(row.why) and (row.touches is None or name in {*row.touches, self.quantity})


def trust_left_by(findings: Iterable[Finding]) -> str:
    return max((finding.kind.value.trust for finding in findings), key=GRADES.index, default=FIRM)


def as_plain(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [x._asdict() | {"kind": x.kind.name.lower(), "size": float(x.size)} for x in findings]


def from_plain(records: Sequence[Mapping[str, Any]]) -> list[Finding]:
    """Without the kinds that only a later version knows."""
    known = {kind.name.lower(): kind for kind in Kind}
    return [Finding(**{**x, "kind": known[x["kind"]]}) for x in records if x["kind"] in known]


def kinds_of(findings: Iterable[Finding]) -> set[Kind]:
    return {finding.kind for finding in findings}
