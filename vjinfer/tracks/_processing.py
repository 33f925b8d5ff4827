"""Signs that positions are not raw localisations: they were rounded, smoothed, interpolated or drawn."""

import math
from typing import NamedTuple

import numpy as np

from .._arguments import option
from ._statistics import bends, lagged, noise_estimate
from ._tracks import Tracks

_FEWEST_STEPS = 30
_SOME, _MANY, _MOST, _ALL = 0.1, 1 / 3, 0.5, 0.995  # shares of the steps
_SAME = 0.02  # lengths that differ by less than this share count as equal
_IN_LINE = 1e-3  # of the mean bend
# Noise gives successive bends a correlation of -2/3, and diffusion -1/2. The most that switching
# without noise gives, and then the least that it gives two steps apart and further:
_MOST_AT_ONE, _LEAST_AT_TWO, _LEAST_BEYOND = -0.05, -0.25, -0.12
_DRAWN = 0.3  # of the noise that would explain all of a drawing's bends
_HELD = 0.03  # the same, where only some points repeat and the rest have their noise
_LAGS, _CLEAR_Z = 12, 3.5


class Rounding(NamedTuple):
    pixel: float
    still: float  # the share of the steps that are exactly zero


def rounding(tracks: Tracks) -> Rounding | None:
    """The pixel that positions are rounded to, if that is coarse enough to matter."""
    lengths = abs(tracks._increments)
    if len(tracks._across):
        lengths = np.hypot(lengths, tracks._steps_of(tracks._across))
    moves = np.sort(lengths[lengths > 1e-9 * lengths.max(initial=0)])
    if not len(moves) or len(lengths) < _FEWEST_STEPS:
        return None
    still = 1 - len(moves) / len(lengths)
    alike = np.searchsorted(moves, moves * (1 + _SAME)) - np.arange(len(moves))
    commonest = float(moves[alike.argmax() + alike.max() // 2])
    least = float(np.quantile(moves, 0.02))
    multiples = moves / least
    whole = np.mean(abs(multiples - np.rint(multiples)) < _SAME)
    if whole < _ALL and _share_in_line(tracks) > _MOST:  # straight lines, with flat ones among them
        return None
    if whole > _MOST:
        pixel = least
    elif alike.max() > _SOME * len(moves) or still > _MANY:  # in the plane, or only partly rounded
        pixel = commonest
    else:
        return None
    coarse = still > _MANY or (still > 0.02 and pixel > noise_estimate(tracks))
    return Rounding(pixel, still) if coarse else None


def rounding_error(tracks: Tracks) -> float:
    """What rounding adds to the errors that the tracks state; 0 if nothing."""
    found = rounding(tracks)
    stated = tracks._errors.min() if len(tracks._errors) else 0.0
    return math.sqrt(max(found.pixel**2 / 12 - stated**2, 0.0)) if found else 0.0


def _share_in_line(tracks: Tracks) -> float:
    """Of the points that move, those that lie on the line through their neighbours."""
    sizes = bends(tracks)[lagged(tracks, tracks._increments, 1)[0] != 0]
    return float(np.mean(sizes <= _IN_LINE * sizes.mean())) if len(sizes) >= _FEWEST_STEPS else 0.0


def _stands_exactly_still(tracks: Tracks) -> bool:
    """For two steps on end, as a spot does that a tracker cannot refine, at the edge of the image."""
    return bool(np.logical_and(*lagged(tracks, tracks._increments == 0, 1)).any())


def drawing_error(tracks: Tracks) -> float:
    """The precision to credit tracks with that were drawn, smoothed or in places held still; 0 for any others."""
    if smoothing(tracks):
        return noise_estimate(tracks) * _DRAWN
    return noise_estimate(tracks) * _HELD if _stands_exactly_still(tracks) else 0.0


def _correlation_of_bends(tracks: Tracks, lag: int) -> tuple[float, float]:
    """From their signs, so that sharp turns do not outweigh the noise; and its standard error."""
    turns = np.sign(np.diff(tracks._increments / tracks._intervals, append=0))
    last_steps = tracks._offsets[1:][np.diff(tracks._offsets) > 0] - 1
    turns[last_steps] = 0  # no step follows them
    products = np.multiply(*lagged(tracks, turns, lag))
    count = max(int(np.count_nonzero(products)), 1)
    return math.sin(math.pi / 2 * products.sum() / count), math.pi / 2 / math.sqrt(count)


def _smoothing_window(tracks: Tracks) -> int:
    """The steps over which errors seem to have been averaged; 1 if they were not."""
    if len(tracks._increments) < _FEWEST_STEPS:
        return 1
    found, error = np.array([_correlation_of_bends(tracks, lag + 1) for lag in range(_LAGS)]).T
    least = np.append([-np.inf, _LEAST_AT_TWO], np.full(_LAGS - 2, _LEAST_BEYOND))
    too_low = found + _CLEAR_Z * error < least
    if found[0] - _CLEAR_Z * error[0] > _MOST_AT_ONE or too_low.any():
        return 2 + int((found + error)[1:].argmin())
    return 1


def smoothing(tracks: Tracks) -> str | None:
    """The evidence that positions were smoothed, interpolated or drawn, if there is any."""
    if rounding(tracks):  # steady motion then bends in a regular pattern
        return None
    if (share := _share_in_line(tracks)) > _SOME:
        return f"{share:.0%} of the points lie exactly in line with their neighbours"
    if (window := _smoothing_window(tracks)) > 1:
        return f"Errors are not independent, but alike over about {window} frames"
    return None


def smoothing_width(tracks: Tracks) -> tuple[int, float]:
    """In frames and in time. Thinning to it leaves independent errors, and a blur of that width."""
    every = next((k for k in range(2, _LAGS) if not smoothing(tracks.thin(k))), _LAGS)
    return every, float(f"{tracks.thin(every)._frames.min():.3g}")


def smoothing_remedy(tracks: Tracks) -> str:
    every, exposure = smoothing_width(tracks)
    return (
        "Fit the raw localisations if you have them. If runs and pauses last well over "
        f"{every} frames, tracks.thin({every}) (--thin {every}) with {option('exposure', exposure)} "
        "recovers speeds and rates. If they do not, a fit describes the drawing, not the particle."
    )


def processing_warnings(tracks: Tracks) -> list[str]:
    if found := rounding(tracks):
        unit = tracks.length_unit
        return [
            f"The positions seem to be rounded to whole pixels of {found.pixel:.3g} {unit}: "
            f"{found.still:.0%} of the steps are exactly zero. By default a fit keeps sigma above the "
            f"rounding's own {found.pixel / 12**0.5:.2g} {unit}, which recovers runs of several pixels; "
            "shorter ones cannot be seen. If the check on the time scale fails, thin the tracks. Track "
            "with sub-pixel localisation if you can."
        ]
    if evidence := smoothing(tracks):
        return [
            f"{evidence}, so the positions seem to be smoothed, interpolated or drawn by hand. That hides "
            f"the localisation error, and can pass for runs. {smoothing_remedy(tracks)}"
        ]
    return []
