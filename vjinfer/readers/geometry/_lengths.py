"""A physical unit for the positions."""

import numpy as np
import pandas as pd

from ...tracks import _units
from .._guesses import Ground, Reading, settle
from .._spots import AXES, KEPT, Options, Spots, column_option
from ._stated import plain_unit, unknown_unit

_PIXELS = (2.0, 20_000.0)  # nm; no microscope's pixel is outside these
_LEAST_INCH = 1000.0  # nm: no fewer than 72 pixels, of any microscope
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


def _is_for_print(spots: Spots, stated: str | None) -> bool:
    """Whether its unit is that of a TIFF's dots per inch. In cm, a true calibration spans under 1 mm."""
    in_inches = (stated or "").casefold() in ("inch", "inches", "in")
    return in_inches or (stated == "cm" and np.ptp(spots.table["x"]) > 0.1)


def _from_print(spots: Spots, stated: str, size: float | None, unit: str) -> float:
    """The true length of one of its inches. `size` is that, unless the file says how many pixels an inch has."""
    if size and spots.voxel[0] > 0:
        return size / spots.voxel[0]
    if size and size * (_units.factor(unit, "nm") or np.inf) >= _LEAST_INCH:
        return size
    raise ValueError(
        f"its positions are in {stated}, which is likely the image's print resolution and no calibration; set the "
        "true pixel in ImageJ's Image > Properties and track again, or give pixel_size (--pixel-size): "
        + (
            "that of your camera."
            if spots.voxel[0] > 0
            else f"your camera's pixel times the pixels in one {stated}, as in 96 × 100 nm = 9600 for 96 dpi."
        )
    )


def _slice(spots: Spots, options: Options) -> float:
    unit, given = str(spots.length_unit), _units.symbol(options.length_unit or "nm")
    if options.z_step and (scale := _units.factor(given, unit)):
        spots.notes.append(f"z is taken as slices, {options.z_step * scale:g} {unit} apart.")
        return options.z_step * scale
    also = "" if _units.factor(given, unit) else ", and pixel_size or length_unit for x and y"
    raise ValueError(
        f"its z counts slices, which are seldom one pixel apart; give their spacing in {given} with z_step "
        f"(--z-step){also}, or leave z out with {column_option('z', None)}."
    )


def _z_scale(spots: Spots, z: pd.Series, unit: str | None, scale: float, options: Options) -> float:
    """What z is multiplied by, if it is in this unit, and x and y are by `scale`. NaN if it cannot be kept."""
    if not z.max() > z.min():
        return scale
    is_bare = unit in (None, _units.UNSTATED)
    is_whole = not (z % 1).any() and (spots.table["x"] % 1).any()
    if unit in (_units.PIXEL, _units.FRAME) or (is_bare and (is_whole or options.z_step)):
        spots.voxel = spots.voxel[0], 1
        return _slice(spots, options)
    return scale if is_bare else _units.factor(str(unit), str(spots.length_unit)) or np.nan


def scale_lengths(spots: Spots, options: Options) -> None:
    stated, scale = plain_unit(spots, spots.length_unit, "positions")
    unit = options.length_unit and _units.symbol(options.length_unit)
    pixel_size, unit = _with_the_files_pixel(spots, options.pixel_size, unit)
    if _is_for_print(spots, stated):
        unit = unit or "nm"
        pixel_size = scale = _from_print(spots, str(stated), pixel_size, unit)
        spots.notes.append(f"Each {stated} is taken as {scale:g} {unit}.")
    elif pixel_size is not None:
        unit, scale = _take_as_pixels(spots, stated, pixel_size, unit), pixel_size
        spots.voxel = 1, np.nan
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
    z_unit = stated if spots.z_unit in (None, spots.length_unit) else spots.z_unit
    if stated == _units.PIXEL:
        spots.voxel = 1, np.nan
    if (pixel_size or stated == _units.PIXEL) and z_unit in (stated, _units.UNSTATED):
        z_unit = _units.PIXEL
    spots.length_unit = unit or stated or _units.UNSTATED
    scales = dict.fromkeys((*AXES, *KEPT.values(), "error", "along"), scale)
    for z in {"z", KEPT["z"]} & set(spots.table):
        is_as_x = z_unit == stated and stated not in (None, _units.PIXEL)
        scales["z"] = scales[z] = (
            scale if is_as_x else _z_scale(spots, spots.table[z], z_unit, scale, options)
        )
        if np.isnan(scales[z]):
            del spots.table[z]
            spots.cautions.append(
                f"Left out z, which is in {z_unit}; pixel_size (--pixel-size) keeps it."
            )
    spots.voxel = spots.voxel[0] * scale, spots.voxel[1] * scales["z"]
    for column in (x for x in scales if x in spots.table and scales[x] != 1):
        spots.table[column] = spots.table[column] * scales[column]
