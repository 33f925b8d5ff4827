"""A paragraph for a paper's methods, written from what an analysis did."""

from collections.abc import Iterator

from ..._arguments import listed
from ..._thresholds import FEWEST_TRACKS
from ...checks._posterior_check import summary_within_analysis
from ...model._prior import FIXED
from ...model._settings import ALL, Settings, replicates_of
from ...network._network import Network
from ...network._presets import ANY, DIFFUSE
from ...posterior._measures import LANDING_RATE
from ...posterior._trips import Limits
from ...process._classes import FREE, STATIONARY
from ...process._recording import spell
from ...sampling._options import LAPLACE
from ...tracks._coordinates import POSITION
from ...tracks._statistics import spell_intervals
from ...tracks._tracks import Tracks, arrays_of, treatments
from ...tracks._units import spell_rate
from .._result import Fit
from ..search._cache import FitCache
from ..search._choice import MARGIN
from ..search._words import terms_of
from ._final import Part, check_of
from ._numbers import Numbers

_KINDS = {
    "+": "moving forward",
    "-": "moving backward",
    0: "at rest",
    DIFFUSE: "only diffusing",
    ANY: "running in any direction",
}
_PAIRED = (
    "Ratios are geometric means of the ratios within the replicates that two conditions share, with Student's "
    "interval, or that of the replicates' own errors if it was wider."
)
_LANDINGS = (
    "The landing rate counts the processive tracks that began on a filament after the first frame, and was "
    "corrected by the fitted off-rates for those that were too short to keep."
)


def _states(network: Network) -> str:
    kinds = {name: _KINDS.get(v, f"at a velocity of {v}") for name, v in network.states.items()}
    return listed([f"{name} ({kind})" for name, kind in kinds.items()])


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
        least = spell(settings.shortest or 1, "{} points", fit.tracks.time_unit)
        yield (
            f"Detachment rates were inferred from where tracks end, allowing for {censored} censored tracks "
            f"and for the absence of those under {least}. {_bleaching(fit, knows_bleaching)}"
        )
    if ALL in settings.differ:
        yield "Each condition was fitted on its own."
    elif settings.differ:
        yield f"These were fitted for each condition: {listed([x.replace('_', ' ') for x in settings.differ])}."


def _sampling(fit: Fit, given_priors: list[str]) -> Iterator[str]:
    used, checks = fit.settings, summary_within_analysis(check_of(fit))
    but = f", except for {listed(given_priors)}" if given_priors else ""
    yield f"Priors were the package's defaults, which scale with the data{but}."
    if used["method"] == LAPLACE:
        yield (
            "The posterior was approximated by the Gaussian at its mode, with each side of each axis scaled to "
            f"the posterior there ({used['chains'] * used['draws']} draws; seed {used['seed']})."
        )
    else:
        summary = fit.summary()
        yield (
            f"The posterior was sampled by NUTS ({used['chains']} chains of {used['draws']} draws after "
            f"{used['tune']} of warm-up; seed {used['seed']}). The chains' disagreement, R-hat, was at most "
            f"{summary['r_hat'].max():.2f}, and the bulk effective sample size at least "
            f"{summary['ess_bulk'].min():.0f}."
        )
    failed = [name.replace("_", " ") for name in checks.index[~checks["passed"]]]
    result = f"it failed those on {listed(failed)}" if failed else "it passed all"
    yield f"The model was put to {len(checks)} checks against the data, and {result}."


def _of_part(part: Part) -> Iterator[str]:
    (fits, group, winner, _), fit, settings = part.choice, part.fit, part.fit._draws.settings
    which = "" if len(group) == len(fits.conditions) else f" for {listed(list(group))}"
    has_one_stage = len(fit.network.states) > 1 and not settings.two_stages
    dwell = ", with exponential dwell times" if has_one_stage else ""
    yield f"The states of the chosen model{which} are {_states(fit.network)}{dwell}."
    yield f"It includes {listed(list(terms_of(settings, fit.tracks, winner.has_runs)))}."
    yield from _ends(settings, fit, fits.space.request.knows_bleaching)
    yield from _sampling(fit, list(fits.space.priors(winner)))


def _intervals(tracks: Tracks, parts: list[Part]) -> str:
    units = f"tracks (or blocks of time, in a condition of under {FEWEST_TRACKS})"
    units += " and over replicates" * (len(replicates_of(tracks)) > 1)
    rivals = ", and then extended by the differences from other models that predicted at least about as well"
    return (
        "Estimates are posterior medians. Their central 95% intervals were widened, and never narrowed, to "
        f"those of a sandwich estimate over {units}, with a correction for few clusters"
        f"{rivals * any(part.rivals for part in parts)}."
    )


def _preparation(fits: FitCache, given: Tracks, on_the_line: bool) -> Iterator[str]:
    """A note gives what was done, and then after a semicolon any advice, which is left out."""
    if read := [note.partition("; ")[0].rstrip(".") for note in treatments(given, on_the_line)]:
        yield f"The tracks were prepared as follows. {'. '.join(read)}."
    if not on_the_line:
        yield "The coordinates were fitted as they were, with no projection onto a line."
    yield from (note.partition("; ")[0].rstrip(".") + "." for note in fits.space.data.notes)


def _measuring(limits: Limits, tracks: Tracks) -> str:
    length, time = tracks.length_unit, tracks.time_unit
    return (
        "Each track's path was smoothed under the model that predicted its condition best, at that model's "
        f"posterior mode. A moment counted as moving if that path was faster than {limits.faster_than:g} "
        f"{length}/{time} between the ends of a window of {limits.over:g} {time} about it, and a stretch of such "
        f"moments as a trip if it got further than {limits.shortest_trip:g} {length} from its start. Trips that "
        "a track's end cut short counted as censored. The intervals of these numbers come from the scatter "
        "between the same units, and from models that predicted about as well."
    )


def methods(parts: list[Part], given: Tracks, numbers: Numbers) -> str:
    fits, used = parts[0].choice.fits, parts[0].fit.settings
    tracks, axes = fits.space.data.tracks, used["coordinates"]
    where = "along a line" if axes == POSITION else f"in {listed(list(axes))}"
    unit = "pieces of tracks" if sum(map(len, fits.units.values())) > len(tracks) else "tracks"
    said = [
        f"We analysed {len(tracks):,} tracks ({len(arrays_of(tracks).times):,} positions {where}, "
        f"{spell_intervals(tracks)} apart) with vjinfer {used['versions']['vjinfer']}, which fits "
        "continuous-time velocity-jump models (after Ceccarelli, Browning and Baker, Bull. Math. Biol. 87, 57, 2025).",
        *_preparation(fits, given, axes == POSITION),
        "Directed motion was tested for without a model, by whether the velocities of successive windows "
        "of 2, 4, 8 and more frames keep their direction, with a Bonferroni correction for their number.",
        f"We compared {len({candidate for candidate, _ in fits.trials})} models by approximate leave-one-out "
        f"cross-validation over {unit}, with a penalty of {MARGIN:g} in log density for each parameter.",
    ]
    if fits.space.request.network is not None:
        said.append("The network of states was fixed beforehand.")
    said += [sentence for part in parts for sentence in _of_part(part)]
    said.append(_intervals(tracks, parts))
    if numbers.is_paired:
        said.append(_PAIRED)
    if LANDING_RATE in numbers.summary.index:
        said.append(_LANDINGS)
    return " ".join([*said, _measuring(numbers.limits, tracks)] if numbers.limits else said)
