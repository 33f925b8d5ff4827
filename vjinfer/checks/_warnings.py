"""What is wrong with a fit, as far as that shows without simulations or further fits."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from .._thresholds import CLEAR_CHANCE
from ..model._defaults import BASE_RATE, SHORTEST_RUN
from ..model._table import EFFECTS
from ..posterior._draws import Draws
from ..posterior._likelihood import Likelihood
from ..sampling._options import Sampling
from ..sampling._sample import Sample
from ..tracks._processing import rounding, smoothing
from ._assay import assay_findings
from ._convergence import sampler_findings
from ._findings import Finding, Kind
from ._heading import heading_findings
from ._switches import missed_switches

_NOTABLE_SPREAD = {"sigma": 0.1, "speed": 0.03, "diffusion": 0.3}  # less moves no estimate by much
_LEAST_STEP = 3.0  # sigma, under which independent noise hides switches
_PRESSED = 1.3  # times the shortest run that the default prior allows
_LIKELY_Z = 3.0  # enough to name a cause once a check has failed, though not to warn of it


def _likelihood(draws: Draws) -> Iterator[Finding]:
    settings, p, most = draws.settings, draws.parameters(draws.mean()), draws.family.max_switches
    if missed := missed_switches(draws, draws.mean()):
        kind = Kind.MISSED_SWITCHES if most else Kind.HIDDEN_SWITCHES
        yield Finding(kind, missed, "rate", facts={"most": most})
    step = np.ptp(p.velocities, axis=1).mean() * draws.tracks.dt
    if settings.noise == "independent" and 0 < step < _LEAST_STEP * p.sigma.mean():
        yield Finding(Kind.NOISE_IS_CORRELATED, step / p.sigma.mean(), "rate")
    if settings.noise == "correlated" and settings.diffusion == "none":
        yield Finding(Kind.NO_DIFFUSION, quantity="rate")


def _heterogeneity(draws: Draws, kind: str) -> Iterator[Finding]:
    """A score test for a log factor on each track's sigma, speeds or diffusion."""
    richer = draws.structure.changed(per_track=(*draws.settings.per_track, kind))
    model, mean = Likelihood(richer, draws.tracks), draws.mean()

    def score(shift: float) -> np.ndarray:
        values = model.with_effects(mean, {kind: np.asarray(shift)})
        p = model.parameters(values)
        return model.effect_slopes(kind, values, p, model.family.gradient(p, model.steps)[1])

    scores, information = score(0), (score(-1e-3) - score(1e-3)) / 2e-3
    # A single track's curvature is noisy, so it is held above half of its share of the total.
    share = np.diff(draws.steps.offsets) / len(draws.steps.intervals)
    information = np.maximum(information, 0.5 * share * abs(information).sum())
    used = information > 0
    if used.sum() < 3:
        return
    statistic, freedom = np.sum(scores[used] ** 2 / information[used]), used.sum() - 1
    spread = np.sqrt(max(statistic - freedom, 0) / information.sum())
    if stats.chi2.sf(statistic / 1.25, freedom) <= CLEAR_CHANCE and spread >= _NOTABLE_SPREAD[kind]:
        yield Finding(Kind.TRACKS_DIFFER, spread, kind)


def unequal_diffusion(draws: Draws) -> Iterator[Finding]:
    """A score test for a diffusion coefficient in each state, where they share one."""
    if draws.settings.diffusion != "shared" or draws.structure.diffuses_by_state:
        return
    slopes = draws.family.track_gradients(draws.parameters(draws.mean()), draws.steps).diffusion
    scores = draws.by_name(slopes)
    z = scores.sum(axis=0) / np.sqrt((scores**2).sum(axis=0) + 1e-300)
    if min(z.max(), -z.min()) > _LIKELY_Z:
        yield Finding(Kind.STATES_DIFFUSE_APART, z.max(), "diffusion")


def _brief_runs(draws: Draws) -> Iterator[Finding]:
    posterior, errors, structure = draws.dataset, draws.steps.errors, draws.structure
    noise = (posterior["sigma"] ** 2 + (np.mean(errors**2) if len(errors) else 0)) ** 0.5
    ratio = (abs(posterior["velocity"]) / posterior["rate"] / noise).mean(("chain", "draw"))
    limited = [
        name for name in structure.topology.names if f"{BASE_RATE}[{name}]" in structure.priors
    ]
    lengths = {name: float(ratio.sel(state=name).min()) for name in limited}
    if pressed := [name for name, length in lengths.items() if length < _PRESSED * SHORTEST_RUN]:
        yield Finding(
            Kind.RUNS_AT_THE_LIMIT, min(lengths.values()), "rate", facts={"states": pressed}
        )


def model_findings(draws: Draws) -> Iterator[Finding]:
    """Those that more draws would not cure."""
    yield from _likelihood(draws)
    yield from _brief_runs(draws)
    for kind in (kind for kind in EFFECTS if kind not in draws.settings.per_track):
        if len(draws.tracks) > 1 and (kind != "diffusion" or draws.settings.diffusion != "none"):
            yield from _heterogeneity(draws, kind)
    yield from assay_findings(draws)


def track_findings(draws: Draws) -> Iterator[Finding]:
    if rounding(draws.tracks) or smoothing(draws.tracks):
        yield Finding(Kind.PROCESSED, quantity="sigma")


def diagnose(draws: Draws, sample: Sample, run: Sampling) -> list[Finding]:
    return [
        *track_findings(draws),
        *heading_findings(draws),
        *sampler_findings(sample, run, draws.tracks),
        *model_findings(draws),
    ]
