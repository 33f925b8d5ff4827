"""`design`: the precision that an experiment can expect, from Fisher information."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arguments import positive, whole
from .._progress import phase
from ..likelihood._chains import flows, stationary_laws
from ..likelihood.lanes._job import Parameters
from ..model._table import unit_of
from ..process._attachment import time_in_states
from ..process._process import Process, family_of, parameters_of, planned, with_stages
from ..process._runs import RUN_INPUTS

_SIMULATED_STEPS, _LONGEST = 300_000, 400
_NULL = 1e-9  # eigenvalues of the scaled information below this are zero but for rounding
_NUDGE = 1e-5  # for differences of quantities that are smooth and cheap


class _Unknown(NamedTuple):
    """A quantity that a fit would infer, and how it moves one input of the likelihood."""

    label: str
    value: float
    field: str
    direction: np.ndarray

    def moved(self, p: Parameters, change: float) -> Parameters:
        """With the quantity changed by this share of itself."""
        value = getattr(p, self.field) + change * self.value * self.direction
        return p._replace(**{self.field: value})


def _shares(
    kind: str, field: str, shares: np.ndarray, labels: Sequence[str], row: np.ndarray
) -> Iterator[_Unknown]:
    """The last share that is not zero takes what the others leave. `row` picks a matrix's row."""
    unit, used = np.eye(len(shares)), np.flatnonzero(shares)
    for j in used[:-1]:
        direction = np.multiply.outer(row, unit[j] - unit[used[-1]])
        yield _Unknown(f"{kind}[{labels[j]}]", shares[j], field, direction)


def _unknowns(process: Process) -> Iterator[_Unknown]:
    names, unit = process.states, np.eye(len(process.states))

    def by_state(kind: str, field: str, values: np.ndarray) -> Iterator[_Unknown]:
        for name, value, direction in zip(names, values, unit, strict=True):
            yield _Unknown(f"{kind}[{name}]", value, field, direction)

    yield from by_state("velocity", "velocities", process.velocities)
    if process.velocity_spreads is not None:
        yield from by_state("velocity_spread", "spreads", process.velocity_spreads)
    if process.turning_rates is not None:
        yield from by_state("turning_rate", "turning", process.turning_rates)
    for name in ("memory", "forward_fraction"):
        if abs(share := getattr(process, name) or 0.0) < 1:
            yield _Unknown(name, share, RUN_INPUTS[name], np.array(1.0))
    yield _Unknown("wander_rate", process.wander_rate or 0.0, "wander", np.array(1.0))
    if len(names) > 1:
        yield from by_state("rate", "rates", process.rates)
    for name, shares, row in zip(names, process.transitions, unit, strict=True):
        yield from _shares(
            "transition", "transitions", shares, [f"{name}, {x}" for x in names], row
        )
    yield _Unknown("sigma", process.sigma, "sigma", np.array(1.0))
    yield _Unknown("sigma_z", process.sigma_z or 0.0, "sigma_z", np.array(1.0))
    if np.ptp(process.diffusion) == 0:
        yield _Unknown("diffusion", process.diffusion[0], "diffusion", np.ones(len(names)))
    else:
        yield from by_state("diffusion", "diffusion", process.diffusion)
    if not isinstance(process.start, str):
        yield from _shares("start", "start", process.start, names, np.array(1.0))
    if process.detachment_rates is not None:
        yield from by_state("detachment_rate", "off_rates", process.detachment_rates)
    for (name, given), direction in zip(
        process.classes.items(), np.eye(len(process.classes)), strict=True
    ):
        for label, key, field, moved in (
            (f"class_fraction[{name}]", "fraction", "class_fractions", np.append(-1, direction)),
            ("class_diffusion", "diffusion", "class_diffusion", direction),
            (f"{name}_detachment_rate", "detachment_rate", "class_off_rates", direction),
        ):
            yield _Unknown(label, given.get(key, 0.0), field, moved)


def _scores(
    process: Process,
    unknowns: Sequence[_Unknown],
    n_steps: int,
    dt: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The slope of each simulated track's log-likelihood in each unknown, shape (unknown, track)."""
    typical = min(n_steps, 1 + process.attachment_time / dt)
    count = int(np.clip(_SIMULATED_STEPS // typical, 60 * len(process.states), 5000))
    steps, by_state = planned(process, count, n_steps, dt, rng, "")[1], parameters_of(process)
    family, p = family_of(process), with_stages(process, by_state)
    slope = family.track_gradients(
        p, steps._replace(increments=family.simulate(p, steps, rng).increments)
    )
    scores = np.zeros((len(unknowns), count))
    for score, unknown in zip(scores, unknowns, strict=True):
        up, down = (with_stages(process, unknown.moved(by_state, x)) for x in (_NUDGE, -_NUDGE))
        for above, below, adjoint in zip(up, down, slope, strict=True):
            if (change := above - below).any():
                score += np.tensordot(adjoint, change[0], change.ndim - 1) / (
                    2 * _NUDGE * unknown.value
                )
    return scores


def _quantities(
    process: Process, unknowns: Sequence[_Unknown]
) -> dict[str, tuple[float, np.ndarray]]:
    """Each unknown and each quantity that follows from them: its value, and its slope in each."""
    found = {
        x.label: (x.value, row) for x, row in zip(unknowns, np.eye(len(unknowns)), strict=True)
    }
    if np.isinf(process.attachment_time):
        return found
    p = parameters_of(replace(process, bleaching=0.0))

    def attachment(unknown: _Unknown, change: float) -> np.ndarray:
        moved = unknown.moved(p, change)
        start = moved.start if len(moved.start) else stationary_laws(flows(moved))
        time = time_in_states(
            start, moved.rates, moved.transitions, moved.off_rates, len(process.states), np
        )
        return np.array([np.sum(time * moved.velocities), time.sum()])

    slopes = np.array(
        [
            (attachment(x, _NUDGE) - attachment(x, -_NUDGE)) / (2 * _NUDGE * x.value)
            for x in unknowns
        ]
    )
    found["processivity"] = process.processivity, slopes[:, 0]
    found["attachment_time"] = process.attachment_time, slopes[:, 1]
    return {label: pair for label, pair in found.items() if pair[0] != 0}


def _standard_errors(values: np.ndarray, scores: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For one track, of quantities with these `slopes` in unknowns of these `values`.

    They are infinite along any direction that the likelihood does not feel.
    """
    size = np.sqrt(np.mean(scores**2, axis=1))
    felt = size * abs(values) > 1e-7
    scaled = scores[felt] / size[felt, None]
    strengths, directions = np.linalg.eigh(scaled @ scaled.T / scores.shape[1])
    null, parts = strengths < _NULL, (slopes[:, felt] / size[felt] @ directions) ** 2
    relative = abs(slopes * values)
    blind = parts[:, null].sum(axis=1) > 1e-6 * parts.sum(axis=1)
    blind |= relative[:, ~felt].sum(axis=1) > 1e-6 * relative.sum(axis=1)
    return np.where(blind, np.inf, np.sqrt((parts[:, ~null] / strengths[~null]).sum(axis=1)))


def design(
    process: Process,
    dt: float | Sequence[float],
    n_tracks: int | Sequence[int] = 20,
    n_steps: int | Sequence[int] = 200,
    *,
    precision: float = 0.1,
    length_unit: str = "a.u.",
    seed: int = 0,
) -> pd.DataFrame:
    """The expected standard error of each parameter, for each frame interval and amount of data.

    The information is the variance of the score over simulated tracks. Bleaching and values of
    zero count as known. Sigma does not change with the frame interval, nor does the exposure
    unless it is the longer. With detachment, `n_steps` is the most that a track has.

    Returns:
        A row for each dt, n_steps, n_tracks and parameter: its value, unit, se and relative_se;
        tracks_needed for a relative_se of `precision`; switches_per_frame; and identifiable, which
        is False where se exceeds the value itself. An infinite se means that no amount of data helps.
    """
    if not isinstance(process, Process) or process.sigma == 0:
        raise ValueError(
            "design needs a Process with sigma above 0, such as Process.example('kinesin')."
        )
    precision, tables = positive("precision", precision), []
    switching = process.stationary @ process.rates if len(process.states) > 1 else 0.0
    counts = [whole("n_tracks", x) for x in np.ravel(n_tracks)]
    # A value of zero sits on its bound, where a fit holds it nearly still.
    unknowns = [unknown for unknown in _unknowns(process) if unknown.value != 0]
    quantities = _quantities(process, unknowns)
    values, slopes = map(np.array, zip(*quantities.values(), strict=True))
    # Only then does the information grow in step with a track's length.
    steady = (
        isinstance(process.start, str) and process.detachment_rates is None and not process.classes
    )
    for interval in [positive("dt", x) for x in np.ravel(dt)]:
        for length in [whole("n_steps", x) for x in np.ravel(n_steps)]:
            piece = min(length, _LONGEST) if steady else length
            filmed = replace(process, exposure=min(process.exposure, interval))
            with phase(f"Simulating tracks of {length} steps at dt = {interval:g}"):
                scores = _scores(filmed, unknowns, piece, interval, np.random.default_rng(seed))
            single = _standard_errors(np.array([x.value for x in unknowns]), scores, slopes)
            single *= np.sqrt(piece / length)
            for count in counts:
                relative = single / abs(values) / np.sqrt(count)
                columns = {
                    "dt": interval,
                    "n_steps": length,
                    "n_tracks": count,
                    "parameter": list(quantities),
                    "value": values,
                    "unit": [unit_of(label, length_unit, "s") for label in quantities],
                    "se": single / np.sqrt(count),
                    "relative_se": relative,
                    "tracks_needed": np.ceil((single / values / precision) ** 2),
                    "switches_per_frame": switching * interval,
                    "identifiable": relative < 1,
                }
                tables.append(pd.DataFrame(columns))
    if not tables:
        raise ValueError("dt, n_tracks and n_steps each need at least one value.")
    return pd.concat(tables, ignore_index=True)
