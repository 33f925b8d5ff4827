"""The verdicts of the checks against the data, in plain words. One that fails names its likely cause."""

from collections.abc import Sequence

import numpy as np

from ..tracks._tracks import Tracks
from ._bands import Curve
from ._findings import Finding, Kind
from ._warning_words import warning_of

TRY_ANALYSE = "To look for a model that passes, use vjinfer.analyse (vjinfer analyse)."
_USUAL_CAUSES = {
    "increments": "A state may be missing, speeds may differ between tracks, or errors may have heavy tails.",
    "joint": "Successive steps are related in a way that the model lacks; a state may be missing.",
    "autocorrelation": "Noise or persistence is not as modelled; smoothing, blur or a missing state can do this.",
    "msd": "Long-range motion is not as modelled; dwell times may not be exponential, or tracks may differ.",
    "residuals": (
        "The one-step predictions have the wrong spread or tails; errors may have heavy tails, a state "
        "may be missing, or the positions may have been smoothed."
    ),
    "dwell_times": (
        "They are not exponential; a state may be two, as with brief and long pauses, or some tracks "
        "may never switch (classes)."
    ),
    "durations": (
        "Short tracks may have been discarded (shortest), some may be stuck (classes), or the "
        "movie's end may have cut some (censored)."
    ),
    "distances": (
        "Some tracks may never run (classes), or speeds may differ between tracks (per_track). If "
        "tracks were chosen by how far they went, processivity is too high; fit them all."
    ),
}
_OF_FALSE_RUNS = (Kind.HOPS, Kind.NO_RUNS, Kind.BRIEF_RUNS, Kind.THINNING)  # the gravest first


def rounded(value: float | np.ndarray) -> str:
    return np.format_float_positional(float(value), 3, fractional=False, trim="-")


def _where(finding: Finding) -> str:
    return f" in {finding.condition}" if finding.condition else ""


def _runs(finding: Finding, tracks: Tracks) -> str:
    length, time, said = tracks.length_unit, tracks.time_unit, []
    for name, speed, dwell in finding.facts["runs"]:
        lasting = f" for {dwell:.2g} {time}" if np.isfinite(dwell) else ""
        said.append(f"{name} at {rounded(speed)} {length}/{time}{lasting}")
    return ", ".join(said) + _where(finding)


def _of_thinning(finding: Finding, tracks: Tracks) -> str:
    facts, unit = finding.facts, f"{tracks.length_unit}/{tracks.time_unit}"
    measure, amounts = "speed", f"{rounded(facts['before'])} to {rounded(facts['after'])} {unit}"
    if finding.quantity == "occupancy":
        measure = "share of time"
        amounts = f"{rounded(100 * facts['before'])}% to {rounded(100 * facts['after'])}%"
    return (
        f"On one frame in {facts['every']}, the {measure} of {facts['state']}{_where(finding)} moves "
        f"from {amounts}, though a true model's would stay."
    )


def _against_diffusion(finding: Finding, tracks: Tracks) -> str:
    error = finding.facts["error"]
    gap = f"{abs(finding.size):.0f}" + (f" ± {error:.0f}" if error else "") + " in log-likelihood"
    if finding.passed:
        names = " and ".join(name for name, _, _ in finding.facts["runs"])
        return f"Diffusion in place of {names} is worse by {gap}."
    how = "better, by" if finding.size < 0 else "about as well, within"
    return f"The fit has {_runs(finding, tracks)}, but states that only diffuse explain the data {how} {gap}."


def result_of(finding: Finding, tracks: Tracks) -> str:
    """Of one test of the time scale, other than a thinning that passed."""
    if finding.kind is Kind.THINNING:
        return _of_thinning(finding, tracks)
    if finding.kind is Kind.HOPS:
        return (
            f"The fit has {_runs(finding, tracks)}. That is under {finding.facts['limit']:g} pixels, "
            "and cannot be told from hops between rounded positions."
        )
    if finding.kind is Kind.UNRESOLVED:
        return (
            f"The fit has {_runs(finding, tracks)}. That is {finding.size:.2g} frames, and cannot be "
            "told from single steps, blur or a tether."
        )
    return _against_diffusion(finding, tracks)


def _reassurance(tests: Sequence[Finding], tracks: Tracks) -> str:
    said = [result_of(x, tracks) for x in tests if x.kind is not Kind.THINNING]
    if frames := [f"one frame in {x.facts['every']}" for x in tests if x.kind is Kind.THINNING]:
        return " ".join([f"speeds and shares of time hold on {' and on '.join(frames)}.", *said])
    return " ".join(
        ["not tested on fewer frames, as the tracks are too short or too precise.", *said]
    )


def of_time_scale(tests: Sequence[Finding], has_runs: bool, tracks: Tracks) -> str:
    if not has_runs:
        return "Time scale: the model claims no runs."
    failures: dict[Kind, Finding] = {}
    for finding in (x for x in tests if not x.passed):
        failures.setdefault(finding.kind, finding)
    if not failures:
        return f"Time scale: {_reassurance(tests, tracks)}"
    cause = next(kind.value.warning for kind in _OF_FALSE_RUNS if kind in failures)
    if Kind.NO_RUNS in failures:  # it says all that the other tests against diffusion would
        failures = {k: x for k, x in failures.items() if k in (Kind.THINNING, Kind.NO_RUNS)}
    opening = "Time scale: these runs may only stand in for something that the model lacks."
    return " ".join([opening, *(result_of(x, tracks) for x in failures.values()), cause])


def of_across(finding: Finding, tracks: Tracks) -> str:
    along, unit = finding.facts["along"], f"{tracks.length_unit}/{tracks.time_unit}"
    amounts = f"a mean speed of {rounded(finding.size * along)} {unit}, against {rounded(along)} along them"
    if finding.passed:
        return f"Across the tracks: the same model finds {amounts}."
    found = f"Across the tracks: the same model finds about as much running, {amounts}."
    return f"{found} {finding.kind.value.warning}"


def outcome_of(curve: Curve) -> str:
    if curve.passed:
        return f"{curve.title}: consistent with the model."
    return f"{curve.title}: the data leave the band, by {curve.deviation:.1f} sd."


def of_curve(name: str, curve: Curve, cause: Finding | None, tracks: Tracks) -> str:
    if curve.passed:
        return outcome_of(curve)
    if cause is None:
        why = _USUAL_CAUSES[name]
    elif cause.kind is Kind.PROCESSED:
        why = "No option describes rounded or smoothed positions, as these are; see the warnings."
    elif cause.kind in _OF_FALSE_RUNS:
        why = "The likely cause is whatever fails the check on the time scale."
    else:
        why = f"The likely cause: {warning_of(cause, tracks)}"
    return f"{outcome_of(curve)} {why}"
