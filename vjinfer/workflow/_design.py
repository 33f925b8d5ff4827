"""`design`: the precision that an experiment can expect, from Fisher information."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._arguments import positive, whole
from .._progress import phase
from ..likelihood import _evaluate
from ..likelihood._job import Parameters
from ..posterior._summary import unit_of
from ..process._process import Process, blank_tracks, parameters_of, steps_of
from ..process._simulate import simulate

_SIMULATED_STEPS, _LONGEST = 300_000, 400
_NULL = 1e-9  # eigenvalues of the scaled information below this are zero but for rounding


def _scores(
    process: Process, n_steps: int, dt: float, rng: np.random.Generator
) -> dict[str, tuple[float, np.ndarray]]:
    """Each free parameter's value, and the slope of each simulated track's log-likelihood in it."""
    count = int(np.clip(_SIMULATED_STEPS // n_steps, 60 * len(process.states), 5000))
    steps, p = steps_of(blank_tracks(count, n_steps, dt, "")), parameters_of(process)
    steps = steps._replace(increments=simulate(p, steps, rng).increments, groups=np.arange(count))
    own = Parameters(*(np.repeat(x, count, axis=0) for x in p))._replace(outliers=p.outliers)
    slope = _evaluate.gradient(own, steps, _evaluate.options(None, "correlated"))[1]
    names, scores = list(enumerate(process.states)), {}
    for i, name in names:
        if process.velocities[i] != 0:
            scores[f"velocity[{name}]"] = process.velocities[i], slope.velocities[:, i]
    if len(names) > 1:
        for i, name in names:
            scores[f"rate[{name}]"] = process.rates[i], slope.rates[:, i]
    for i, name in names:
        targets = np.flatnonzero(process.transitions[i])
        for j in targets[:-1]:  # the last link takes what the others leave
            change = slope.transitions[:, i, j] - slope.transitions[:, i, targets[-1]]
            scores[f"transition[{name}, {process.states[j]}]"] = process.transitions[i, j], change
    scores["sigma"] = process.sigma, slope.sigma
    if np.ptp(process.diffusion) == 0:
        scores["diffusion"] = process.diffusion[0], slope.diffusion.sum(axis=1)
    else:
        for i, name in names:
            scores[f"diffusion[{name}]"] = process.diffusion[i], slope.diffusion[:, i]
    # A diffusion of zero sits on its bound, where a fit holds it nearly still.
    return {label: pair for label, pair in scores.items() if pair[0] != 0}


def _standard_errors(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For one track; infinite along any direction that the likelihood does not feel."""
    size = np.sqrt(np.mean(slopes**2, axis=1))
    felt = size * abs(values) > 1e-7
    scaled = slopes[felt] / size[felt, None]
    strengths, directions = np.linalg.eigh(scaled @ scaled.T / slopes.shape[1])
    null, errors = strengths < _NULL, np.full(len(size), np.inf)
    spread = np.sqrt((directions[:, ~null] ** 2 / strengths[~null]).sum(axis=1)) / size[felt]
    errors[felt] = np.where((directions[:, null] ** 2).sum(axis=1) > 1e-6, np.inf, spread)
    return errors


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

    The information is the variance of the score over simulated tracks. Velocities and diffusion
    coefficients of zero count as known, and sigma does not change with the frame interval.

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
    for interval in [positive("dt", x) for x in np.ravel(dt)]:
        for length in [whole("n_steps", x) for x in np.ravel(n_steps)]:
            piece = min(length, _LONGEST)
            with phase(f"Simulating tracks of {length} steps at dt = {interval:g}"):
                scores = _scores(process, piece, interval, np.random.default_rng(seed))
            values, slopes = map(np.array, zip(*scores.values(), strict=True))
            single = _standard_errors(values, slopes) * np.sqrt(piece / length)
            for count in counts:
                relative = single / abs(values) / np.sqrt(count)
                columns = {
                    "dt": interval,
                    "n_steps": length,
                    "n_tracks": count,
                    "parameter": list(scores),
                    "value": values,
                    "unit": [unit_of(label, length_unit, "s") for label in scores],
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
