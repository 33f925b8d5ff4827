"""Advice that has been tried: options and intervals are put to quick fits until a check passes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._progress import counted, phase
from ..model._inputs import EFFECTS
from ..model._settings import Settings
from ..network._network import Network
from ..network._presets import DIFFUSE, PRESETS
from ..posterior._draws import Draws
from ..posterior._quick import QuickFit
from ..tracks._designs import sample
from ..tracks._tracks import Tracks
from ._predictive import USUAL_CAUSES
from ._refits import Fitted, fit_other, thinned
from ._time_scale import NO_RUNS, THINNINGS, Finding, describe_runs, findings

Changes = dict[str, Any]  # to the settings; those to per_track add to it

_PER_STATE: Changes = {"diffusion": "per_state"}
_UNEVEN: Changes = {"per_track": ("sigma", "diffusion"), "tails": True}
_OF_ANY_MODEL: list[Changes] = [
    _PER_STATE,
    {"tails": True},
    {"per_track": ("sigma",)},
    {"per_track": ("diffusion",)},
    {"outliers": True},
]
_TRACK_SPEED: Changes = {"per_track": ("speed",)}
_RUN_SPEED: Changes = {"speed_per_run": True}
_ADVISED = ("diffusion", "per_track", "tails", "speed_per_run", "outliers", "shortest")
_CLEAR_GAIN = 8.0  # nats
_STEPS_FOR_A_CURVE, _STEPS_FOR_RUNS = 10_000, 40_000  # of the data, on which remedies are tried
_MOST_OPTIONS = 3
_FEW = 8  # a network with more states is not given further ones


def _sample(tracks: Tracks, steps: int) -> tuple[Tracks, str]:
    """Evenly spaced tracks with about so many steps, and words that say so if they are not all."""
    chosen = sample(tracks, steps)
    return chosen, "" if chosen is tracks else f" on {len(chosen)} of the tracks"


def _changed(settings: Settings, changes: Changes, tracks: int) -> Settings:
    """With as much of the changes as the tracks and the model allow."""
    own = {*settings.per_track, *changes.get("per_track", ())} if tracks > 1 else set()
    settings = replace(
        replace(settings, **changes), per_track=tuple(k for k in EFFECTS if k in own)
    )
    if settings.diffusion == "none" and "diffusion" in own:
        return replace(settings, diffusion="shared")
    return settings


def _differences(before: Settings, after: Settings) -> Changes:
    return {k: getattr(after, k) for k in _ADVISED if getattr(after, k) != getattr(before, k)}


def spelled(options: Mapping[str, Any], every: int = 1, network: str = "") -> str:
    """For Python, and then for the command line."""
    python, flags = [], []
    if every > 1:
        python, flags = [f"tracks.thin({every})"], [f"--thin {every}"]
    if network:
        python, flags = [*python, repr(network)], [*flags, f"--network {network}"]
    for name, value in options.items():
        python.append(f"{name}={list(value) if isinstance(value, tuple) else value!r}")
        words = () if value is True else np.atleast_1d(value).tolist()
        flags.append(" ".join(map(str, ["--" + name.replace("_", "-"), *words])))
    return f"{', '.join(python)} ({' '.join(flags)})"


def _with_a_diffusing_state(network: Network) -> Network | None:
    states = network.states
    if DIFFUSE in (*states, *states.values()) or 0 not in states.values() or len(states) > _FEW:
        return None
    added = [link for name in states for link in ((name, DIFFUSE), (DIFFUSE, name))]
    return Network(states | {DIFFUSE: DIFFUSE}, network.links + added)


def _ladder(fitted: Fitted) -> list[tuple[Network, Changes]]:
    """The models to try, from the most usual remedy to the least."""
    rungs = [(fitted.network, changes) for changes in ({}, _PER_STATE, _PER_STATE | _UNEVEN)]
    if larger := _with_a_diffusing_state(fitted.network):
        rungs += [(larger, {}), (larger, _UNEVEN)]
    return [*rungs, (fitted.network, {"per_track": ("speed", "diffusion")})]


def _stable_advice(fitted: Fitted, found: Fitted, every: int, where: str) -> str:
    old, new = fitted.draws, found.draws
    name = next((k for k in PRESETS if Network.preset(k) == found.network), "")
    options = _differences(old.settings, new.settings)
    how = spelled(options, every, name if found.network != fitted.network else "")
    if found.network != fitted.network and not name:
        how = f"a further state {DIFFUSE}={DIFFUSE!r}, linked to all others, and {how}"
    if every > 1 and old.settings.detachment:
        how += f", on the tracks that keep {new.settings.shortest} points"
    interval = f"{new.tracks.dt:.3g} {new.tracks.time_unit}"
    return (
        f"Estimates are stable at an interval of {interval} with {how}: a quick fit{where} then gives "
        f"{describe_runs(new, new.moving)}."
    )


def _beats_diffusion(tests: list[Finding]) -> bool:
    return all(x.passed for x in tests if x.test == NO_RUNS)


def _up_to_a_failure(fitted: Fitted) -> list[Finding]:
    tests = []
    for finding in findings(fitted):
        tests.append(finding)
        if not finding.passed:
            break
    return tests


def _attempts(fitted: Fitted, tracks: Tracks) -> Iterator[tuple[int, Fitted]]:
    """Each thinning with each richer model."""
    draws, rungs = fitted.draws, _ladder(fitted)
    for every in (1, *THINNINGS):
        if (coarse := thinned(tracks, draws.settings, every)) is None:
            return
        tried = {(fitted.network, coarse[1])} if every == 1 else set()
        for network, changes in rungs:
            settings = _changed(coarse[1], changes, len(coarse[0]))
            if (network, settings) not in tried:
                tried.add((network, settings))
                yield every, fit_other(fitted, coarse[0], network, settings)[0]


def time_scale_advice(fitted: Fitted, own: list[Finding]) -> str:
    """The finest interval, and the fewest options there, at which the tests of the time scale pass."""
    runs_exist, (tracks, where) = (
        _beats_diffusion(own),
        _sample(fitted.draws.tracks, _STEPS_FOR_RUNS),
    )
    with phase("Looking for a stable fit") as progress:
        for every, found in counted(_attempts(fitted, tracks), progress):
            if every > 1 and not runs_exist:
                break
            # Until some model has beaten diffusion, that test is wanted even after a failure.
            tests = _up_to_a_failure(found) if runs_exist else list(findings(found))
            if all(x.passed for x in tests):
                return _stable_advice(fitted, found, every, where)
            runs_exist |= _beats_diffusion(tests)
    if runs_exist:
        return (
            f"No interval or option that was tried{where} gives stable runs, so do not report their "
            "speed or rates. Try another network, or record more frames for each run."
        )
    changes = {"per_track": ("diffusion",), "tails": True}
    options = _differences(Settings(), _changed(Settings(), changes, len(fitted.draws.tracks)))
    return (
        f"Richer models do no better{where}, so no directed motion is supported. Do not report these "
        f"speeds; describe the tracks with {spelled(options, network='pause_diffuse')}."
    )


def _options_for(draws: Draws) -> list[Changes]:
    if not draws.moving.any():
        return _OF_ANY_MODEL
    runs_can_differ = 1 < len(draws.moving) <= _FEW
    return [*_OF_ANY_MODEL, _TRACK_SPEED, *([_RUN_SPEED] if runs_can_differ else [])]


def option_advice(
    fitted: Fitted, passes: Callable[[Draws], set[str]], failed: set[str]
) -> dict[str, str]:
    """For those of the failed checks that it can find one, the options with which it `passes`."""
    draws, (tracks, where) = fitted.draws, _sample(fitted.draws.tracks, _STEPS_FOR_A_CURVE)

    def attempt(settings: Settings, start: Draws) -> tuple[Fitted, QuickFit]:
        return fit_other(fitted, tracks, fitted.network, settings, start.median(), others=0)

    advice: dict[str, str] = {}
    with phase("Trying other options") as progress:
        settings, (best, base) = draws.settings, attempt(draws.settings, draws)
        left = [x for x in _options_for(draws) if _changed(settings, x, len(tracks)) != settings]
        for name in failed & passes(best.draws):  # any option would then seem to work
            advice[name] = (
                f"The misfit is slight: a quick refit{where} passes as it is. {USUAL_CAUSES[name]}"
            )
        for _ in range(_MOST_OPTIONS):
            if advice.keys() == failed:
                break
            tries = [
                attempt(_changed(settings, x, len(tracks)), best.draws)
                for x in counted(left, progress)
            ]
            gains = np.array([quick.score - base.score for _, quick in tries])
            if not gains.max(initial=0) > _CLEAR_GAIN:
                break
            settings = _changed(settings, left[gains.argmax()], len(tracks))
            best, base = tries[gains.argmax()]
            left = [
                x for x, gain in zip(left, gains, strict=True) if _CLEAR_GAIN < gain < gains.max()
            ]
            how = spelled(_differences(draws.settings, settings))
            for name in failed & passes(best.draws):
                advice.setdefault(name, f"Use {how}: a quick fit{where} then passes.")
    return advice
