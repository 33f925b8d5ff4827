"""A paragraph for a paper's methods, written from what an analysis did."""

from collections.abc import Iterator

from ..._options import phrases_of
from ...checks._posterior_check import summary_within_analysis
from ...model._prior import FIXED
from ...model._settings import Settings
from ...network._network import Network
from ...network._presets import DIFFUSE
from ...posterior._held_out import FOLDS
from ...process._classes import FREE, STATIONARY
from ...tracks._tracks import Tracks, arrays_of
from ...tracks._units import spell_rate
from .._result import Fit
from ._finalists import Finals
from ._outcome import Outcome

_KINDS = {"+": "moving forward", "-": "moving backward", 0: "at rest", DIFFUSE: "only diffusing"}
_OF_A_TRACK = {
    "sigma": "localisation error",
    "speed": "speed",
    "diffusion": "diffusion coefficient",
}
_DIFFUSION = {
    "shared": "diffusion added to the motion",
    "per_state": "a diffusion coefficient for each state",
}


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)


def _states(network: Network) -> str:
    kinds = {name: _KINDS.get(v, f"at a velocity of {v}") for name, v in network.states.items()}
    return _listed([f"{name} ({kind})" for name, kind in kinds.items()])


def _terms(settings: Settings, tracks: Tracks) -> Iterator[str]:
    yield f"{'heavy-tailed' if settings.tails else 'normal'} localisation errors"
    if settings.diffusion in _DIFFUSION:
        yield _DIFFUSION[settings.diffusion]
    if settings.per_track:
        yield f"log-normal differences between tracks in {_listed([_OF_A_TRACK[k] for k in settings.per_track])}"
    if settings.classes:
        yield f"a share of {_listed(list(settings.classes))} tracks"
    if settings.exposure:
        yield f"blur over an exposure of {settings.exposure:g} {tracks.time_unit}"
    yield from phrases_of(settings)


def _bleaching(fit: Fit, is_known: bool) -> str:
    prior, unit = fit.priors["bleaching"], fit.tracks.time_unit
    if not is_known:
        return "Bleaching was not corrected for."
    if prior.family != FIXED:
        return f"Bleaching was corrected for, with the prior {prior} on its rate per {unit}."
    if not prior.arguments["value"]:
        return "Bleaching was taken to be absent."
    return f"Bleaching was corrected for, at a rate fixed at {spell_rate(prior.arguments['value'], unit)}."


def _ends(settings: Settings, fit: Fit, knows_bleaching: bool) -> Iterator[str]:
    if settings.start != STATIONARY:
        yield f"The first state of a track was {'inferred' if settings.start == FREE else settings.start}."
    if settings.detachment:
        censored = arrays_of(fit.tracks).is_censored.sum()
        yield (
            f"Detachment rates were inferred from where tracks end, allowing for {censored} censored tracks "
            f"and for the absence of those under {settings.shortest} points. {_bleaching(fit, knows_bleaching)}"
        )
    if settings.differ:
        yield f"These were fitted for each condition: {_listed([x.replace('_', ' ') for x in settings.differ])}."


def _sampling(fit: Fit, own_priors: list[str]) -> Iterator[str]:
    used, summary, checks = fit.settings, fit.summary(), summary_within_analysis(fit.check())
    but = f", except for {_listed(own_priors)}" if own_priors else ""
    yield f"Priors were the package's defaults, which scale with the data{but}."
    how = f"NUTS ({used['chains']} chains of {used['draws']} draws after {used['tune']} of warm-up"
    if used["method"] == "laplace":
        how = f"importance sampling from a Laplace approximation ({used['chains'] * used['draws']} draws"
    yield (
        f"The posterior was sampled by {how}; seed {used['seed']}; largest R-hat {summary['r_hat'].max():.2f}, "
        f"least bulk effective sample size {summary['ess_bulk'].min():.0f})."
    )
    failed = [name.replace("_", " ") for name in checks.index[~checks["passed"]]]
    result = f"it failed those on {_listed(failed)}" if failed else "it passed all"
    yield f"The model was put to {len(checks)} checks against the data, and {result}."
    yield "Estimates are posterior medians with central 95% intervals."


def methods(outcome: Outcome, finals: Finals) -> str:
    search, fit = outcome.search, finals.fits[finals.winner]
    tracks, settings, data = fit.tracks, fit._draws.settings, search.space.data
    stepwise = next(x for x in outcome.searches if x.space is search.space)
    tried = len(stepwise.tracks)
    some = f", on {tried} of the tracks" if tried < len(tracks) else ""
    unit = "pieces of tracks" if len(search.tracks) > len(tracks) else "tracks"
    said = [
        f"We analysed {len(tracks):,} tracks ({len(arrays_of(tracks).times):,} positions along a line, "
        f"{tracks.dt:.3g} {tracks.time_unit} apart) with vjinfer {fit.settings['versions']['vjinfer']}, which fits "
        "continuous-time velocity-jump models (after Ceccarelli, Browning and Baker).",
        *data.notes,
        f"A stepwise search scored {len(stepwise.trials)} models, including some without directed motion, by "
        f"{FOLDS}-fold cross-validation over {unit}{some}. It kept the simplest that no other clearly beat, and "
        "passed over any whose runs changed with the frame interval or were no better than diffusion.",
    ]
    if stepwise is not search:
        said.append(f"The {len(search.trials)} leading models were scored again on all the tracks.")
    if search.space.request.network_is_fixed:
        said.append("The network of states was fixed beforehand.")
    if finals.comparison is not None:
        said.append(
            f"The {len(finals.fits)} closest models were sampled, and compared by PSIS-LOO."
        )
    dwell = ", with exponential dwell times" if len(fit.network.states) > 1 else ""
    said += [
        f"The chosen model's states are {_states(fit.network)}{dwell}.",
        f"It includes {_listed(list(_terms(settings, tracks)))}.",
        *_ends(settings, fit, search.space.request.knows_bleaching),
        *_sampling(fit, list(search.space.priors(finals.winner))),
    ]
    return " ".join(said)
