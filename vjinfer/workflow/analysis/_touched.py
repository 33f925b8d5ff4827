"""Which of the reported numbers each warning about a model can bias."""

from collections.abc import Iterable, Iterator

from ...checks._findings import Finding, Kind
from ...posterior._reported import (
    ATTACHMENT_TIME,
    ONE_WAY_DURATION,
    PAUSE_DURATION,
    PROCESSIVITY,
    RUN_DURATION,
    SPEED,
    TIME_IN_RUNS,
)

_DURATIONS = {RUN_DURATION, PAUSE_DURATION, ONE_WAY_DURATION}
_SWITCHING = _DURATIONS | {"pauses_per_time", "pauses_per_distance", "reversals"}
_SWITCHING |= {TIME_IN_RUNS, "time_in"}
_MOTION = _SWITCHING | {SPEED}
_ENDS = _DURATIONS | {PROCESSIVITY, ATTACHMENT_TIME, "fraction"}
_TOO_FAST = _MOTION, "switches are too fast for the frame rate"
_BLUR = _SWITCHING, "the correction for blur is rough here"
_OF_KINDS = {
    Kind.MISSED_SWITCHES: _TOO_FAST,
    Kind.HIDDEN_SWITCHES: _TOO_FAST,
    Kind.NOISE_IS_CORRELATED: (_MOTION, "independent noise hides switches"),
    Kind.NO_DIFFUSION: (_MOTION, "diffusion would pass for switches"),
    Kind.RUNS_AT_THE_LIMIT: (_MOTION, "runs are as short as their prior allows"),
    Kind.FEW_ENDS: (_ENDS, "few tracks end"),
    Kind.UNMARKED_ENDS: (_ENDS, "the movie's end seems to count as detachment"),
    Kind.CUT_OFF: (_ENDS, "short tracks seem to have been discarded"),
    Kind.LANDING: (_SWITCHING, "tracks do not start as the model has it"),
    Kind.STUCK: (_SWITCHING | _ENDS, "stuck tracks count as pauses"),
    Kind.BLURRED_SWITCHES: _BLUR,
    Kind.BLURRED_DIFFUSION: _BLUR,
}


def warnings_about(number: str, findings: Iterable[Finding]) -> Iterator[str]:
    """A few words for each warning that touches this row of the summary."""
    for finding in findings:
        touched, words = _OF_KINDS.get(finding.kind, (set(), ""))
        if finding.kind is Kind.TRACKS_DIFFER:
            touched = _SWITCHING | {finding.quantity}
            words = f"tracks differ in {finding.quantity} more than the model allows"
        if number.partition("[")[0] in touched:
            yield words
