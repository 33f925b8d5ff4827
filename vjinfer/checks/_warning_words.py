"""A fit's warnings in plain words: what is wrong, and what to do about it."""

from .._arguments import option
from ..tracks._processing import processing_warnings
from ..tracks._tracks import Tracks
from ._findings import Finding, Kind


def _phrases(finding: Finding) -> dict[str, str]:
    """The parts of a text that depend on the case."""
    size, facts = finding.size, finding.facts
    match finding.kind:
        case Kind.RUNS_AT_THE_LIMIT:
            return {"names": " and ".join(facts["states"])}
        case Kind.NO_HEADING:
            return {"where": f" of {finding.condition}" if finding.condition else ""}
        case Kind.TRACKS_DIFFER:
            return {"amount": f"roughly {size:.0%}" if size < 0.7 else "a factor of two or more"}
        case Kind.CUT_OFF if facts["seen"]:
            remedy = f"Remove those, and use {option('shortest', int(size))}"
            return {"found": f"only {facts['seen']}", "remedy": remedy}
        case Kind.CUT_OFF:
            return {"found": "none", "remedy": f"Use {option('shortest', int(size))}"}
        case Kind.LANDING:
            further = ", and if motors detach, detachment=True (--detachment)"
            return {"further": "" if facts["detachment"] else further}
    return {}


def warning_of(finding: Finding, tracks: Tracks) -> str:
    if finding.kind is Kind.PROCESSED:
        return " ".join(processing_warnings(tracks))
    named = {"size": finding.size, "quantity": finding.quantity}
    return finding.kind.value.warning.format(**named, **finding.facts, **_phrases(finding))
