"""A physical unit for the positions."""

import numpy as np

from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import AXES, KEPT, Spots
from ._stated import plain_unit, unknown_unit

_PIXELS = (2.0, 20_000.0)  # nm; no microscope's pixel is outside these
_AGREEMENT = 0.02  # between a pixel that the file states and one that is given


def _check_pixel(spots: Spots, pixel_size: float, unit: str) -> None:
    size = pixel_size * (_units.factor(unit, "nm") or np.nan)
    if size < _PIXELS[0] or size > _PIXELS[1]:
        likely = "µm" if size < _PIXELS[0] else "nm"
        spots.cautions.append(
            f"A pixel of {pixel_size:g} {unit} is implausible. pixel_size is in length_unit, which is nm by "
            f"default; if you meant {pixel_size:g} {likely}, give length_unit={likely!r} (--length-unit {likely})."
        )


def _with_the_files_pixel(
    spots: Spots, given: float | None, unit: str | None
) -> tuple[float | None, str | None]:
    if spots.pixel is None:
        return given, unit
    size, stated = spots.pixel
    unit = unit or ("nm" if given else stated)
    if (scale := _units.factor(stated, unit)) is None:
        return given, unit
    if given is None or abs(given / (size * scale) - 1) < _AGREEMENT:
        return given or size * scale, unit
    readings = [
        Reading(
            size * scale,
            "the file's",
            "leave out pixel_size",
            Ground.STATED,
            f"the file has {size:g} {stated}",
        ),
        Reading(
            given,
            "yours",
            "correct the file's calibration",
            Ground.STATED,
            f"pixel_size is {given:g} {unit}",
        ),
    ]
    return settle("the size of a pixel", readings, spots.cautions), unit


def _take_as_pixels(spots: Spots, stated: str | None, pixel_size: float, unit: str | None) -> str:
    if stated not in (None, _units.PIXEL):
        if unit is None:
            raise ValueError(
                f"its positions are in {stated} already, so leave out pixel_size; if they are really "
                "pixels, give length_unit (--length-unit) as well."
            )
        spots.cautions.append(
            f"The file says that its positions are in {stated}, but pixel_size makes them pixels. If they "
            f"are in {stated}, they are now scaled twice; leave out pixel_size (--pixel-size) then."
        )
    spots.notes.append(f"Positions are taken as pixels of {pixel_size:g} {unit or 'nm'}.")
    _check_pixel(spots, pixel_size, unit or "nm")
    return unit or "nm"


def is_calibrated(spots: Spots) -> bool:
    return _units.factor(spots.length_unit or "", "nm") is not None


def scale_lengths(spots: Spots, pixel_size: float | None, unit: str | None) -> None:
    stated, scale = plain_unit(spots, spots.length_unit, "positions")
    pixel_size, unit = _with_the_files_pixel(spots, pixel_size, unit and _units.symbol(unit))
    if pixel_size is not None:
        unit, scale = _take_as_pixels(spots, stated, pixel_size, unit), pixel_size
    elif stated and unit and stated != unit:
        if stated == _units.PIXEL:
            raise ValueError(
                f"its positions are in px; for {unit}, give pixel_size (--pixel-size)."
            )
        if (converted := _units.factor(stated, unit)) is None:
            raise unknown_unit("positions", stated, unit, "length_unit")
        scale *= converted
        spots.notes.append(f"Positions are converted from {stated} to {unit}.")
    elif not unit and stated in (None, _units.PIXEL):
        spots.notes.append(
            "Positions are in pixels; pixel_size (--pixel-size) converts them."
            if stated
            else "No unit of length is stated; length_unit (--length-unit) names it."
        )
    spots.length_unit = unit or stated or _units.UNSTATED
    pixel, depth = (1, 1) if pixel_size or stated == _units.PIXEL else spots.voxel
    spots.voxel = pixel * scale, depth * scale
    for column in (
        {*AXES, *KEPT.values(), "error", "along"} & set(spots.table) if scale != 1 else ()
    ):
        spots.table[column] = spots.table[column] * scale
