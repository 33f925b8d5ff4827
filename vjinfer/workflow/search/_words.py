"""What a search has chosen, in words."""

from collections.abc import Iterator, Sequence

from ..._arguments import listed
from ..._options import phrases_of
from ...model._settings import PER_RUN, UNKNOWN, Settings
from ...process._recording import spell
from ...tracks._tracks import Tracks
from ._candidates import BLUR, Candidate, Space

_OF_A_TRACK = {
    "sigma": "localisation error",
    "speed": "speed",
    "diffusion": "diffusion coefficient",
}
_DIFFUSION = {
    "shared": "diffusion added to the motion",
    "per_state": "a diffusion coefficient for each state",
}
_EXPOSURE = "The exposure was not stated, so {}; exposure (--exposure) states it."
_BLURRED = _EXPOSURE.format("it was tried, and taken to fill the frame")
_SHARP = _EXPOSURE.format("it was tried, and taken to be zero")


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
    if settings.exposure:
        yield f"blur over an exposure of {spell(settings.exposure, '{:g} ' + tracks.time_unit, tracks.time_unit)}"
    if settings.polarity == UNKNOWN:
        yield "an unknown polarity for each track"
    yield from phrases_of(settings)


def notes_on_choices(chosen: Sequence[tuple[Space, Candidate]]) -> Iterator[str]:
    """On the exposure, if that was tried, and on any prior that none of these models has taken."""
    tried = (x for space, x in chosen if BLUR in x.terms or space.is_open(BLUR, x))
    if (first := next(tried, None)) is not None:
        yield _BLURRED if BLUR in first.terms else _SHARP
    used = {key for space, candidate in chosen for key in space.priors(candidate)}
    for key in sorted(chosen[0][0].request.priors.keys() - used):
        yield f"The chosen model has no use for the prior on {key}."
