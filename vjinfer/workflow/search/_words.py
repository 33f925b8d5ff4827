"""What a search has chosen, in words."""

from collections.abc import Iterator, Sequence

from ..._arguments import listed
from ..._options import phrases_of
from ...model._settings import PER_RUN, UNKNOWN, Settings
from ...process._recording import spell
from ...tracks._tracks import Tracks
from ._cache import FitCache, Group
from ._candidates import BLUR, Candidate

_OF_A_TRACK = {
    "sigma": "localisation error",
    "speed": "speed",
    "diffusion": "diffusion coefficient",
}
_DIFFUSION = {
    "shared": "diffusion added to the motion",
    "per_state": "a diffusion coefficient for each state",
}


def terms_of(settings: Settings, tracks: Tracks, has_runs: bool) -> Iterator[str]:
    if has_runs:
        yield (
            "a normal velocity for each run"
            if settings.velocity == PER_RUN
            else "one velocity for each state"
        )
    yield f"{'heavy-tailed' if settings.tails else 'normal'} localisation errors"
    if settings.diffusion in _DIFFUSION:
        yield _DIFFUSION[settings.diffusion]
    if settings.per_track:
        yield f"log-normal differences between tracks in {listed([_OF_A_TRACK[k] for k in settings.per_track])}"
    if settings.classes:
        yield f"a share of {listed(list(settings.classes))} tracks"
    if isinstance(settings.exposure, tuple) and all(a == b for a, b in settings.exposure):
        yield BLUR.words
    elif settings.exposure:
        yield f"blur over an exposure of {spell(settings.exposure, '{:g} ' + tracks.time_unit, tracks.time_unit)}"
    if settings.polarity == UNKNOWN:
        yield "an unknown polarity for each track"
    yield from phrases_of(settings)


def _on_the_exposure(fits: FitCache, group: Group, chosen: Candidate) -> Iterator[str]:
    if BLUR in chosen.terms:
        taken = "fill the frame{}, since blur predicts the tracks better"
    elif fits.space.is_open(BLUR, chosen):
        taken = (
            "be zero{}, since blur over the whole frame does not predict the tracks clearly better"
        )
    else:
        return
    where = "" if len(group) == len(fits.conditions) else f" for {listed(group)}"
    yield (
        f"The exposure was not stated, and is taken to {taken.format(where)}. Sigma depends on it, so give "
        "exposure (--exposure) if you know it."
    )


def no_use_for(priors: Sequence[str]) -> str:
    return f"The chosen model has no use for the prior on {listed(priors)}."


def notes_on_choices(choices: Sequence[tuple[FitCache, Group, Candidate]]) -> Iterator[str]:
    """On the exposure, if that was tried, and on any prior that none of these models has taken."""
    for choice in choices:
        yield from _on_the_exposure(*choice)
    used = {key for fits, _, chosen in choices for key in fits.space.priors(chosen)}
    if unused := sorted(choices[0][0].space.request.priors.keys() - used):
        yield no_use_for(unused)
