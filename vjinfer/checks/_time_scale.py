"""Are a fit's runs really there? Whatever a model lacks, states that flicker within a frame can mimic.

At any interval for which the kernel holds, dropping frames moves no estimate of a true model by more
than chance. But flicker can imitate diffusion at every interval, so runs must also beat diffusion.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._thresholds import CLEAR_CHANCE, CLEAR_GAIN
from ..likelihood._chains import stationary_laws
from ..model._defaults import SIGMA_FLOOR
from ..model._settings import KNOWN
from ..model._table import EFFECTS
from ..network._network import Network, topology_of
from ..network._presets import DIFFUSE
from ..posterior._criteria import total_and_error
from ..posterior._draws import Draws
from ..posterior._effects import integrated_at
from ..posterior._held_out import mirror_gain
from ..posterior._likelihood import Likelihood, Values
from ..posterior._quick import QuickFit
from ..tracks._processing import rounding
from ._findings import Finding, Kind
from ._refits import drawn_effects, fit_other, refit, thinned, under_default_priors
from ._switches import missed_switches

THINNINGS = (4, 12)
_FEWEST_STEPS = 30  # of thinned tracks, for their Gaussian to mean anything
# A move counts if it is beyond chance both in sd and by a likelihood ratio, and large enough to matter.
_CLEAR_Z = 3.0
_NOTABLE = {"speed": math.log(1.1), "share of time": 0.25}  # in the log, and in the log odds
# Runs under so many frames, sigma or pixels do not show by their persistence.
_BRIEF_FRAMES, _BRIEF_SIGMAS, _BRIEF_PIXELS = 3.0, 3.0, 2.0
_PLAIN_Z, _PLAIN_RUNS = 5.0, 5  # so many runs, this far beyond noise and diffusion, need no rival
_RIVAL_STARTS = 1
_TRACKS_FOR_AN_ERROR = 5  # the scatter of fewer says too little
_MOTION = ("velocity", "velocity_spread", "rate", "transition")


class Runs(NamedTuple):
    """What a fit says of its states. Arrays have the axes (condition, state)."""

    speed: np.ndarray  # a root mean square, where runs have their own
    dwell: np.ndarray  # until the velocity is lost, by a switch, by turning or by wandering
    share: np.ndarray  # of the time, if tracks never ended

    @classmethod
    def of(cls, values: Values) -> "Runs":
        flow = np.array(values["rate"][..., None] * values["transition"], ndmin=3)
        speed = np.hypot(values["velocity"], spread := values.get("velocity_spread", 0.0))
        forgetting = values.get("turning_rate", 0.0) * (1 - values.get("memory", 0.0))
        forgetting = forgetting + values.get("wander_rate", np.zeros(()))[..., None]
        with np.errstate(divide="ignore"):
            rate = values["rate"] + forgetting * (spread / speed.clip(1e-300)) ** 2
            parts = speed, 1 / rate, stationary_laws(flow)
        return cls(*np.broadcast_arrays(*parts))


def _condition(model: Likelihood, place: int) -> str:
    differs = set(_MOTION) & set(model.settings.differ)
    return model.structure.conditions[place] if differs else ""


def _about_runs(
    kind: Kind, size: float, draws: Draws, states: np.ndarray, **facts: float
) -> Finding:
    """With the name, the speed and the dwell time of these states, in the first condition."""
    runs, names = Runs.of(draws.median()), draws.state_names
    each = [
        [str(names[i]), float(runs.speed[0, i]), float(runs.dwell[0, i])]
        for i in np.flatnonzero(states)
    ]
    return Finding(kind, size, "velocity", _condition(draws, 0), {"runs": each, **facts})


def _measures(values: Values) -> np.ndarray:
    """Shape (measure, condition, state), on the scales of `_NOTABLE`."""
    runs = Runs.of(values)
    return np.stack([np.log(runs.speed + 1e-300), special.logit(runs.share.clip(1e-9, 1 - 1e-9))])


def _thinned_by(draws: Draws, every: int) -> Finding | None:
    coarse = thinned(draws.tracks, replace(draws.settings, max_switches=None), every)
    if coarse is None:
        return None
    model = Likelihood(replace(under_default_priors(draws), settings=coarse[1]), coarse[0])
    before = draws.median()
    if len(model.steps.intervals) < _FEWEST_STEPS:
        return None
    # A speed of its own would fit a track's few steps exactly, and so favour frames without a switch.
    effects = drawn_effects(draws, model.tracks)
    if model.family.strain(draws.parameters(before), model.steps, model.tracks.dt) > 1:
        return None
    if missed_switches(model, model.with_effects(before, effects)):
        return None
    moved = refit(model, before, known=effects)
    if not np.isfinite(moved.logp):
        return None
    change = (_measures(moved.values) - _measures(before)) * draws.moving
    sd = np.std([_measures(values) for values in moved.draws().spread(100)], axis=0)
    notable = abs(change) > np.array(list(_NOTABLE.values()))[:, None, None]
    z = abs(change) / (sd + 1e-9)
    steady = Finding(Kind.THINNING, float(z.max()), facts={"every": every}, passed=True)
    if not (notable & (z > _CLEAR_Z)).any():
        return steady
    held = refit(model, before, {name: before[name] for name in _MOTION if name in before}, effects)
    gain = np.sum(model.log_likelihood(moved.values) - model.log_likelihood(held.values))
    if stats.chi2.sf(2 * gain, moved.parameters - held.parameters) > CLEAR_CHANCE:
        return steady
    measure, condition, state = map(int, np.unravel_index((z * notable).argmax(), z.shape))
    old, new = ((x.speed, x.share)[measure] for x in (Runs.of(before), Runs.of(moved.values)))
    facts = {
        "every": every,
        "state": str(draws.state_names[state]),
        "before": float(old[condition, state]),
        "after": float(new[condition, state]),
    }
    quantity = ("velocity", "occupancy")[measure]
    return Finding(Kind.THINNING, steady.size, quantity, _condition(draws, condition), facts)


def on_fewer_frames(draws: Draws) -> Iterator[Finding]:
    return filter(None, (_thinned_by(draws, every) for every in THINNINGS))


def _noise(draws: Draws, values: Values) -> float:
    errors = draws.steps.errors
    sigma = max(values["sigma"].mean(), values.get(SIGMA_FLOOR, 0.0))
    return math.sqrt(sigma**2 + (np.mean(errors**2) if len(errors) else 0.0))


def brief_runs(draws: Draws) -> np.ndarray:
    """Which states run for only a few frames, or a few sigma."""
    runs, noise = Runs.of(draws.median()), _noise(draws, draws.median())
    with np.errstate(invalid="ignore"):
        brief = runs.dwell < _BRIEF_FRAMES * draws.tracks.dt
        brief |= runs.speed * runs.dwell < _BRIEF_SIGMAS * noise
    return brief.any(axis=0) & draws.moving


def _runs_are_plain(draws: Draws) -> bool:
    values = draws.median()
    runs, intervals = Runs.of(values), draws.steps.intervals
    dwell = runs.dwell.clip(max=intervals.sum() / len(draws.tracks))
    liveliest = np.max(values.get("diffusion", 0.0))
    blur = np.sqrt(2 * _noise(draws, values) ** 2 + 2 * liveliest * dwell)
    plain = (runs.speed * dwell > _PLAIN_Z * blur) & ~brief_runs(draws)
    return bool((plain & (runs.share * intervals.sum() / dwell >= _PLAIN_RUNS)).any())


def is_only_a_drift(draws: Likelihood, values: Values) -> bool:
    """Whether all runs last, and yet cover less ground than diffusion does meanwhile."""
    runs, diffusion = Runs.of(values), values.get("diffusion", np.zeros(()))
    if not draws.structure.diffuses_by_state:
        diffusion = diffusion[..., None]
    dwell = runs.dwell.clip(max=draws.steps.intervals.sum() / len(draws.tracks))
    faint = (runs.speed**2 * dwell < 2 * diffusion) & (dwell >= _BRIEF_FRAMES * draws.tracks.dt)
    return bool(draws.moving.any() and faint[:, draws.moving].all())


def _either_way(model: Likelihood, values: Values) -> np.ndarray:
    return integrated_at(model, values) + mirror_gain(model, values)


def _rival(draws: Draws, suspects: np.ndarray) -> QuickFit:
    """The fit's model with diffusion in place of these runs, and with heavy tails.

    Runs without a D of their own may stand in for one, so their rival has a D per track too.
    """
    settings, fitted = draws.settings, draws.structure.network
    values, names = draws.median(), draws.state_names[np.flatnonzero(suspects)].tolist()
    network = Network(fitted.states | dict.fromkeys(names, DIFFUSE), fitted.links)
    start = {row.name: values[row.name] for row in draws.structure.population}
    calm = np.reshape(values.get("diffusion", 0.0), (-1, 1))
    if draws.structure.diffuses_by_state:
        calm = calm.reshape(-1, len(suspects))
    # What flicker adds to diffusion. Unequal factors keep the states apart.
    runs = Runs.of(values)
    added = runs.speed**2 * np.minimum(runs.dwell, draws.tracks.dt) / draws.steps.axes[0]
    start["diffusion"] = (calm + added * suspects * 0.4 ** (np.cumsum(suspects) - 1)).mean(axis=0)
    per_track = set(settings.per_track)
    if len(draws.tracks) > 1 and settings.diffusion != "per_state":
        per_track.add("diffusion")
    if (suspects == draws.moving).all():
        per_track -= {"speed"}
    settings = replace(
        settings,
        diffusion="shared" if settings.diffusion == "none" else settings.diffusion,
        per_track=tuple(kind for kind in EFFECTS if kind in per_track),
        tails=True,
        symmetric=False,
    )
    if not topology_of(network).directions.any():
        differ = tuple(name for name in settings.differ if name != "forward_fraction")
        settings = replace(settings, polarity=KNOWN, differ=differ)
    return fit_other(draws, network, settings, start, _RIVAL_STARTS)


def against_diffusion(draws: Draws, suspects: np.ndarray) -> Finding:
    rival, values = _rival(draws, suspects), draws.median()
    with np.errstate(all="ignore"):
        leads = _either_way(draws, values) - _either_way(rival.problem.model, rival.values)
        lead, error = total_and_error(leads)
    error = error if len(leads) >= _TRACKS_FOR_AN_ERROR else 0.0
    kind = Kind.NO_RUNS if (suspects == draws.moving).all() else Kind.BRIEF_RUNS
    # Runs that last show by their persistence, so it is enough that no one track decides.
    flickers = (Runs.of(values).dwell < _BRIEF_FRAMES * draws.tracks.dt)[:, suspects].any()
    passed = lead > max(CLEAR_GAIN, 2 * error if flickers else error)
    return _about_runs(kind, lead, draws, suspects, error=error)._replace(passed=passed)


def _pixels_in_a_run(draws: Draws) -> np.ndarray:
    """For each state, in the condition that has fewest. Infinite if positions are not rounded."""
    found, runs = rounding(draws.tracks), Runs.of(draws.median())
    if found is None:
        return np.full(len(draws.moving), np.inf)
    with np.errstate(invalid="ignore"):
        return (runs.speed * runs.dwell).min(axis=0) / found.pixel


def _hopping(draws: Draws) -> np.ndarray:
    """Rounding makes steps of exactly one pixel, which no diffusion does and a state of brief runs can."""
    return (_pixels_in_a_run(draws) < _BRIEF_PIXELS) & draws.moving


def hops(draws: Draws) -> Iterator[Finding]:
    if (states := _hopping(draws)).any():
        fewest = float(_pixels_in_a_run(draws)[states].min())
        yield _about_runs(Kind.HOPS, fewest, draws, states, limit=_BRIEF_PIXELS)


def unresolved(draws: Draws) -> Iterator[Finding]:
    """States that are too brief for their family. They stand in for steps, pixels, blur or a tether."""
    frames = Runs.of(draws.median()).dwell.min(axis=0) / np.median(draws.steps.frames)
    if (brief := frames < draws.family.briefest_stays(draws.moving)).any():
        yield _about_runs(Kind.UNRESOLVED, float(frames[brief].min()), draws, brief)


def findings(draws: Draws) -> Iterator[Finding]:
    """The tests that apply, the cheapest first."""
    if not draws.moving.any():
        return
    yield from hops(draws)
    yield from on_fewer_frames(draws)
    brief = brief_runs(draws)
    if not _runs_are_plain(draws):
        yield against_diffusion(draws, draws.moving)
    if brief.any() and (brief != draws.moving).any():
        yield against_diffusion(draws, brief)
