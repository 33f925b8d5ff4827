"""Are a fit's runs really there? Whatever a model lacks, states that flicker within a frame can mimic.

The kernel is exact for any interval, so under a true model dropping frames moves no estimate by more
than chance. But flicker can imitate diffusion at every interval, so runs must also beat diffusion.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..likelihood._chains import stationary_laws
from ..model._inputs import POPULATION, SIGMA_FLOOR
from ..network._network import Network
from ..network._presets import DIFFUSE
from ..posterior._draws import Draws, Values
from ..posterior._free import Free
from ..posterior._held_out import mirror_gain
from ..posterior._quick import QuickFit
from ..tracks._processing import rounding
from ._refits import Fitted, drawn_effects, fit_other, refit, thinned, with_motion_held

THINNING, NO_RUNS, BRIEF, HOPS = "thinning", "no runs", "brief runs", "hops"  # the tests
THINNINGS = (4, 12)
_FEWEST_STEPS = 30
# A move counts if it is beyond chance by both of the first two, and large enough to matter.
_CHANCE, _CLEAR_Z = 1e-3, 3.0
_NOTABLE = {"speed": math.log(1.1), "share of time": 0.25}  # in the log, and in the log odds
_BRIEF_FRAMES, _BRIEF_SIGMAS, _BRIEF_PIXELS = 3.0, 3.0, 2.0
_PLAIN_Z, _PLAIN_RUNS = 5.0, 5  # so many runs, this far beyond noise and diffusion, need no rival
_RIVAL_STARTS = 1
_LEAST_LEAD, _TRACKS_FOR_AN_ERROR = 8.0, 5


class Finding(NamedTuple):
    """One test's result."""

    test: str
    passed: bool
    words: str
    deviation: float = 0.0  # in sd
    undecided: bool = False  # it fails for want of evidence, which more tracks might give


class Runs(NamedTuple):
    """What a fit says of its states. Arrays have the axes (condition, state)."""

    speed: np.ndarray
    dwell: np.ndarray
    share: np.ndarray  # of the time, if tracks never ended

    @classmethod
    def of(cls, values: Values) -> "Runs":
        flow = np.array(values["rate"][..., None] * values["transition"], ndmin=3)
        with np.errstate(divide="ignore"):
            parts = abs(values["velocity"]), 1 / values["rate"], stationary_laws(flow)
        return cls(*np.broadcast_arrays(*parts))


def _where(draws: Draws, condition: int) -> str:
    if not {"velocity", "rate", "transition"} & set(draws.settings.differ):
        return ""
    return f" in {draws.dataset['condition'].to_numpy()[condition]}"


def describe_runs(draws: Draws, states: np.ndarray) -> str:
    """In the first condition."""
    runs, tracks = Runs.of(draws.median()), draws.tracks
    length, time, said = tracks.length_unit, tracks.time_unit, []
    for i in np.flatnonzero(states):
        lasting = f" for {runs.dwell[0, i]:.2g} {time}" if len(states) > 1 else ""
        said.append(
            f"{draws.state_names[i]} at {rounded(runs.speed[0, i])} {length}/{time}{lasting}"
        )
    return ", ".join(said) + _where(draws, 0)


def rounded(value: float | np.ndarray) -> str:
    return np.format_float_positional(float(value), 3, fractional=False, trim="-")


def _measures(values: Values) -> np.ndarray:
    """Shape (measure, condition, state), on the scales of `_NOTABLE`."""
    runs = Runs.of(values)
    return np.stack([np.log(runs.speed + 1e-300), special.logit(runs.share.clip(1e-9, 1 - 1e-9))])


def _describe_move(
    draws: Draws, old: Runs, new: Runs, measure: int, condition: int, state: int
) -> str:
    place, name = (condition, state), f"{draws.state_names[state]}{_where(draws, condition)}"
    if list(_NOTABLE)[measure] == "speed":
        unit = f"{draws.tracks.length_unit}/{draws.tracks.time_unit}"
        amounts = f"{rounded(old.speed[place])} to {rounded(new.speed[place])} {unit}"
    else:
        amounts = f"{rounded(100 * old.share[place])}% to {rounded(100 * new.share[place])}%"
    return f"the {list(_NOTABLE)[measure]} of {name} moves from {amounts}"


def _on_fewer_frames(draws: Draws, every: int) -> Finding | None:
    coarse = thinned(draws.tracks, replace(draws.settings, max_switches=None), every)
    if coarse is None:
        return None
    model, free = Draws(draws.dataset, *coarse), Free(draws)
    before = free.values(free.point(draws.median()))
    own = draws.median() | before
    if len(model.steps.intervals) < _FEWEST_STEPS:
        return None
    if model.family.strain(draws.parameters(own), model.steps, model.tracks.dt) > 1:
        return None
    # A speed of its own would fit a track's few steps exactly, and so favour frames without a switch.
    effects = drawn_effects(draws, model.tracks)
    moved, held = refit(model, free, effects), with_motion_held(draws)
    if not np.isfinite(moved.logp):
        return None
    change = (_measures(moved.values) - _measures(before)) * draws.moving
    sd = np.std([_measures(values) for values in moved.draws().spread(100)], axis=0)
    notable = abs(change) > np.array(list(_NOTABLE.values()))[:, None, None]
    z = abs(change) / (sd + 1e-9)
    steady = Finding(THINNING, True, f"one frame in {every}", float(z.max()))
    if not (notable & (z > _CLEAR_Z)).any():
        return steady
    gain = moved.logp - refit(model, held, effects).logp
    if stats.chi2.sf(2 * gain, len(free.names) - len(held.names)) > _CHANCE:
        return steady
    worst = np.unravel_index((z * notable).argmax(), z.shape)
    words = _describe_move(draws, Runs.of(before), Runs.of(moved.values), *map(int, worst))
    return steady._replace(
        passed=False, words=f"On {steady.words}, {words}, though a true model's would stay."
    )


def _noise(draws: Draws, values: Values) -> float:
    errors = draws.steps.errors
    sigma = max(values["sigma"].mean(), values.get(SIGMA_FLOOR, 0.0))
    return math.sqrt(sigma**2 + (np.mean(errors**2) if len(errors) else 0.0))


def _brief(draws: Draws) -> np.ndarray:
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
    plain = (runs.speed * dwell > _PLAIN_Z * blur) & ~_brief(draws)
    return bool((plain & (runs.share * intervals.sum() / dwell >= _PLAIN_RUNS)).any())


def is_only_a_drift(draws: Draws, values: Values) -> bool:
    """Whether all runs last, and yet cover less ground than diffusion does meanwhile."""
    runs, diffusion = Runs.of(values), values.get("diffusion", np.zeros(()))
    if not draws.groups.states.differ_in_diffusion:
        diffusion = diffusion[..., None]
    dwell = runs.dwell.clip(max=draws.steps.intervals.sum() / len(draws.tracks))
    faint = (runs.speed**2 * dwell < 2 * diffusion) & (dwell >= _BRIEF_FRAMES * draws.tracks.dt)
    return bool(draws.moving.any() and faint[:, draws.moving].all())


def runs_outweigh_diffusion(values: Values, dt: float, by_state: bool) -> bool:
    """In the mean square of a step, over all tracks. `by_state` says that each state has its own D."""
    runs, diffusion = Runs.of(values), np.asarray(values.get("diffusion", 0.0))
    if not by_state:
        diffusion = diffusion[..., None]
    speed_spread, spread = (values.get(f"{x}_spread", 0.0) for x in ("speed", "diffusion"))
    by_runs = runs.share * (runs.speed * dt) ** 2 * np.exp(2 * speed_spread**2)
    return bool(by_runs.sum() > np.sum(runs.share * 2 * diffusion * dt * np.exp(spread**2 / 2)))


def _either_way(found: QuickFit) -> np.ndarray:
    return found.by_track + mirror_gain(found.problem.model, found.values)


def _rival(fitted: Fitted, suspects: np.ndarray) -> QuickFit:
    """The fit's model with diffusion in place of these runs, and with heavy tails and D per track."""
    draws, settings = fitted.draws, fitted.draws.settings
    values, names = draws.median(), draws.state_names[np.flatnonzero(suspects)].tolist()
    network = Network(fitted.network.states | dict.fromkeys(names, DIFFUSE), fitted.network.links)
    start = {name: values[name] for name in POPULATION if name in values}
    calm = np.reshape(values.get("diffusion", 0.0), (-1, 1))
    if draws.groups.states.differ_in_diffusion:
        calm = calm.reshape(-1, len(suspects))
    # What flicker adds to diffusion. Unequal factors keep the states apart.
    added = values["velocity"] ** 2 / np.maximum(values["rate"], 1 / draws.tracks.dt)
    start["diffusion"] = (calm + added * suspects * 0.4 ** (np.cumsum(suspects) - 1)).mean(axis=0)
    per_track = {*settings.per_track, "diffusion"} if len(draws.tracks) > 1 else set()
    if (suspects == draws.moving).all():
        per_track -= {"speed"}
    settings = replace(
        settings,
        diffusion="shared" if settings.diffusion == "none" else settings.diffusion,
        per_track=tuple(sorted(per_track)),
        tails=True,
        symmetric=False,
    )
    return fit_other(fitted, draws.tracks, network, settings, start, _RIVAL_STARTS)[1]


def against_diffusion(fitted: Fitted, suspects: np.ndarray) -> Finding:
    draws = fitted.draws
    own = refit(draws, Free(draws, dict.fromkeys(POPULATION, True)))
    leads = _either_way(own) - _either_way(_rival(fitted, suspects))
    lead = float(leads.sum())
    error = math.sqrt(len(leads) * leads.var()) if len(leads) >= _TRACKS_FOR_AN_ERROR else 0.0
    gap = f"{abs(lead):.0f}" + (f" ± {error:.0f}" if error else "") + " nats"
    test = NO_RUNS if (suspects == draws.moving).all() else BRIEF
    # Runs that last show by their persistence, so it is enough that no one track decides.
    flickers = (Runs.of(draws.median()).dwell < _BRIEF_FRAMES * draws.tracks.dt)[:, suspects].any()
    if lead > max(_LEAST_LEAD, 2 * error if flickers else error):
        which = " and ".join(draws.state_names[np.flatnonzero(suspects)])
        return Finding(test, True, f"Diffusion in place of {which} is worse by {gap}.")
    how = "better, by" if lead < 0 else "about as well, within"
    return Finding(
        test,
        False,
        f"The fit has {describe_runs(draws, suspects)}, but states that only diffuse explain the "
        f"data {how} {gap}.",
        undecided=lead > 0,
    )


def _hops(draws: Draws) -> Iterator[Finding]:
    """Rounding makes steps of exactly one pixel, which no diffusion does and a brief run can."""
    found, runs = rounding(draws.tracks), Runs.of(draws.median())
    if found is not None:
        with np.errstate(invalid="ignore"):
            hops = (runs.speed * runs.dwell < _BRIEF_PIXELS * found.pixel).any(
                axis=0
            ) & draws.moving
        if hops.any():
            yield Finding(
                HOPS,
                False,
                f"The fit has {describe_runs(draws, hops)}. That is under {_BRIEF_PIXELS:g} pixels, "
                "and cannot be told from hops between rounded positions.",
            )


def findings(fitted: Fitted) -> Iterator[Finding]:
    """The tests that apply, the cheapest first."""
    draws = fitted.draws
    if not draws.moving.any():
        return
    yield from _hops(draws)
    for every in THINNINGS:
        if (found := _on_fewer_frames(draws, every)) is not None:
            yield found
    brief = _brief(draws)
    if not _runs_are_plain(draws):
        yield against_diffusion(fitted, draws.moving)
    if brief.any() and (brief != draws.moving).any():
        yield against_diffusion(fitted, brief)
