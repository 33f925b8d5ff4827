"""What is wrong with a fit, in plain words, and what to do about it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from .._arguments import option
from ..likelihood._steps import row
from ..model._defaults import BASE_RATE, SHORTEST_RUN
from ..model._inputs import EFFECTS
from ..model._priors import Priors
from ..posterior._draws import Draws
from ..posterior._effects import effect_slopes
from ..process._process import Process
from ..sampling._options import Sampling
from ..sampling._sample import Sample
from ..tracks._processing import processing_warnings
from ._assay import assay_warnings
from ._convergence import sampler_warnings

_NOTABLE_SPREAD = {"sigma": 0.1, "speed": 0.03, "diffusion": 0.3}
ANOTHER_MODE = "fits almost as well"  # marks a warning that a saved fit cannot work out again


def _likelihood(draws: Draws) -> list[str]:
    settings, p, found = draws.settings, draws.parameters(draws.mean()), []
    if settings.max_switches:
        groups = draws.steps.groups[
            np.unique(draws.groups.condition_of_track, return_index=True)[1]
        ]
        chains = [
            Process(p.velocities[0], row(p.rates, g), row(p.transitions, g), 1.0) for g in groups
        ]
        interval = float(draws.steps.intervals.mean())
        missed = max(
            1 - chain.switch_probabilities(interval, settings.max_switches).sum()
            for chain in chains
        )
        if missed > 0.05:
            found.append(
                f"There are too many switches per frame for this kernel: {missed:.0%} of frames hold more than "
                f"{settings.max_switches}, which biases the rates. Use max_switches=None (--max-switches any)."
            )
    step = np.ptp(p.velocities, axis=1).mean() * draws.tracks.dt
    if settings.noise == "independent" and 0 < step < 3 * p.sigma.mean():
        found.append(
            "The states' steps differ by less than three times the noise, where independent noise misses most "
            f"switches. Use {option('noise', 'correlated')}, with diffusion."
        )
    if settings.noise == "correlated" and settings.diffusion == "none":
        found.append(
            "Correlated noise without diffusion explains any random stepping by false switches. "
            f"Unless the motion is known to be smooth, use {option('diffusion', 'shared')}."
        )
    return found


def _heterogeneity(draws: Draws, kind: str) -> list[str]:
    """A score test for a log factor on each track's sigma, speeds or diffusion."""
    own = replace(
        draws, settings=replace(draws.settings, per_track=(*draws.settings.per_track, kind))
    )
    values = draws.mean()
    base = draws.without_effect(kind, values)

    def score(shift: float) -> np.ndarray:
        return effect_slopes(own, values | {EFFECTS[kind]: base * np.exp(shift)}, kind)

    scores, information = score(0), (score(-1e-3) - score(1e-3)) / 2e-3
    # A single track's curvature is noisy, so it is held above half of its share of the total.
    share = np.diff(draws.steps.offsets) / len(draws.steps.intervals)
    information = np.maximum(information, 0.5 * share * abs(information).sum())
    used = information > 0
    if used.sum() < 3:
        return []
    statistic, freedom = np.sum(scores[used] ** 2 / information[used]), used.sum() - 1
    spread = np.sqrt(max(statistic - freedom, 0) / information.sum())
    if stats.chi2.sf(statistic / 1.25, freedom) > 1e-3 or spread < _NOTABLE_SPREAD[kind]:
        return []
    amount = f"roughly {spread:.0%}" if spread < 0.7 else "a factor of two or more"
    return [
        f"The tracks differ in {kind} more than the model allows, by {amount}, which can "
        f"pass for extra states or switches. Use per_track=[{kind!r}] (--per-track {kind})."
    ]


def _rivals(sample: Sample) -> list[str]:
    for name in ("velocity", "rate"):
        sd = sample.posterior[name].std(("chain", "draw"))
        apart = abs(sample.rivals[name] - sample.rivals[name].isel(draw=0))
        if (apart > 6 * sd + 1e-9 * abs(sample.rivals[name])).any():
            return [
                f"A quite different {name} {ANOTHER_MODE}, and the chains explored only the best "
                "solution. Use a network with fewer states, or priors that say what each state is."
            ]
    return []


def _brief_runs(posterior: xr.Dataset, priors: Priors, errors: np.ndarray) -> list[str]:
    noise = (posterior["sigma"] ** 2 + (np.mean(errors**2) if len(errors) else 0)) ** 0.5
    ratio = (abs(posterior["velocity"]) / posterior["rate"] / noise).mean(("chain", "draw"))
    pressed = [
        name
        for name in posterior["state"].to_numpy().tolist()
        if f"{BASE_RATE}[{name}]" in priors and ratio.sel(state=name).min() < 1.3 * SHORTEST_RUN
    ]
    if not pressed:
        return []
    return [
        f"Runs of {' and '.join(pressed)} are about as short as the default prior allows "
        f"({SHORTEST_RUN:g} sigma on average), so their speed and rate depend on that prior. The data may "
        "hold diffusion that varies, which the check on the time scale tests. A network with a diffusing "
        "state has no such limit, and a prior of your own on rate lifts it."
    ]


def model_warnings(draws: Draws, priors: Priors) -> list[str]:
    """Those that more draws would not cure."""
    found = _likelihood(draws) + _brief_runs(draws.dataset, priors, draws.steps.errors)
    for kind in (kind for kind in EFFECTS if kind not in draws.settings.per_track):
        if len(draws.tracks) > 1 and (kind != "diffusion" or draws.settings.diffusion != "none"):
            found += _heterogeneity(draws, kind)
    return found + assay_warnings(draws)


def diagnose(
    draws: Draws, sample: Sample, run: Sampling, priors: Priors, summary: pd.DataFrame
) -> list[str]:
    found = processing_warnings(draws.tracks) + sampler_warnings(sample, run, summary)
    return found + _rivals(sample) + model_warnings(draws, priors)
