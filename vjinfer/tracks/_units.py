"""Units of length and time: their spellings, and conversion between them. Imports nothing heavy."""

import re
import unicodedata
from contextlib import suppress
from typing import TypeVar

Given = TypeVar("Given")

PIXEL, FRAME, UNSTATED = "px", "frame", "a.u."
_SPELLINGS = {
    "nm": "nm nanometer nanometre",
    "µm": "um μm micron micrometer micrometre âμm",  # the last is UTF-8 misread by a spreadsheet
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "Å": "å angstrom ångström",
    "m": "m meter metre",
    PIXEL: "px pix pixel",
    "s": "s sec second",
    "ms": "ms msec millisecond",
    "µs": "us μs microsecond",
    "ns": "ns nanosecond",
    "min": "min minute",
    "h": "h hr hour",
    FRAME: "frame slice",
    UNSTATED: "a.u. au",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_LENGTHS = {"Å": 0.1, "nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_TIMES = {"ns": 1e-3, "µs": 1.0, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9}
_AMOUNT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S.*)", re.IGNORECASE)
_MULTIPLE = re.compile(
    r"[x×*]?\s*(?:10(?:\^|\*\*|(?=-))[({]?(?P<power>[-+]?\d{1,2})[)}]?|(?P<number>\d*\.?\d+(?:e[-+]?\d{1,2})?))"
    r"\s*[x×*·]?\s*(?P<unit>\D+)",
    re.IGNORECASE,
)
_PER = re.compile(r"(?:1?\s*/|per\s)\s*(.+)|(.+?)\s*(?:\^?[-−]1|⁻¹)", re.IGNORECASE)


def known(text: str) -> str | None:
    """The usual symbol for a unit, or None if `text` is not one."""
    word = unicodedata.normalize("NFKC", text).casefold().strip(" ()[]")
    return _UNITS.get(word) or _UNITS.get(word.rstrip(".")) or _UNITS.get(word.removesuffix("s"))


def symbol(text: str) -> str:
    return known(text) or text.strip(" ()[]")


def multiple(text: str) -> tuple[float, str] | None:
    """The number and the unit in such as 'x10^-3 s', '1e-6 m' or '100 nm'."""
    found = _MULTIPLE.fullmatch(
        unicodedata.normalize("NFKC", text).replace("−", "-").strip(" ()[]")
    )
    if not found or not (unit := known(found["unit"])):
        return None
    number = 10.0 ** int(found["power"]) if found["power"] else float(found["number"])
    return (number, unit) if number > 0 else None


def convertible(unit: str) -> list[str]:
    """All the units of its kind."""
    return list(_TIMES if unit in _TIMES else _LENGTHS)


def factor(source: str, target: str) -> float | None:
    """What to multiply by to go from one unit to the other, or None if that is not known."""
    for sizes in (_LENGTHS, _TIMES):
        if source in sizes and target in sizes:
            return sizes[source] / sizes[target]
    return 1.0 if source == target else None


def _amount(name: str, text: str, is_rate: bool) -> tuple[float, str | None]:
    """The number, and the unit of time that it is in, or that it is per."""
    try:
        return float(text), None
    except ValueError:
        found = _AMOUNT.fullmatch(text.strip())
    word = found[2] if found else ""
    if is_rate:
        per = _PER.fullmatch("/s" if word.casefold() == "hz" else word)
        word = per[1] or per[2] if per else ""
    if not found or known(word) not in (*_TIMES, FRAME):
        kind, example = ("rate", "0.05/s or 3/min") if is_rate else ("time", "100ms or 0.1s")
        raise ValueError(
            f"{name} is {text!r}, which is not a {kind}; give a number with its unit, as in {example}."
        )
    return float(found[1]), known(word)


def _converted(unit: str, name: str, given: Given, is_rate: bool) -> Given | float:
    if not isinstance(given, str):
        return given
    number, stated = _amount(name, given, is_rate)
    if stated in (None, unit):
        return number
    scale = factor(stated or unit, unit)
    if scale is None:
        raise ValueError(
            f"{name} is {given!r}, which cannot be converted, since times are in {unit}; give a "
            f"bare number {'per' if is_rate else 'in'} {unit}."
        )
    return float(f"{number / scale if is_rate else number * scale:.12g}")


def time_in(unit: str, name: str, given: Given) -> Given | float:
    """Text such as "100ms" becomes a number in `unit`. Anything else is left as it is."""
    return _converted(unit, name, given, is_rate=False)


def rate_in(unit: str, name: str, given: Given) -> Given | float:
    """The same for text such as "0.05/s"."""
    return _converted(unit, name, given, is_rate=True)


def speed_in(length: str, time: str, name: str, given: Given) -> Given | float:
    """The same for text such as "0.1um/s"."""
    if not isinstance(given, str):
        return given
    try:
        return float(given)
    except ValueError:
        found = _AMOUNT.fullmatch(given.strip())
    distance, _, duration = (found[2] if found else "").partition("/")
    up, down = factor(symbol(distance), length), factor(symbol(duration), time)
    if not (found and up and down):
        raise ValueError(
            f"{name} is {given!r}, which cannot be converted to the tracks' {length}/{time}; give a "
            "bare number in that unit."
        )
    return float(f"{float(found[1]) * up / down:.12g}")


def length_in(unit: str, name: str, given: Given) -> Given | float:
    """The same for text such as "0.5um"."""
    if not isinstance(given, str):
        return given
    with suppress(ValueError):
        return float(given)
    found = _AMOUNT.fullmatch(given.strip())
    if not (found and (scale := factor(symbol(found[2]), unit))):
        raise ValueError(
            f"{name} is {given!r}, which cannot be converted to the tracks' {unit}; give a bare "
            "number in that unit."
        )
    return float(f"{float(found[1]) * scale:.12g}")


def time_argument(text: str) -> float | str:
    """A bare number, or checked text for `time_in`."""
    number, unit = _amount("it", text, is_rate=False)
    return text if unit else number


def rate_argument(text: str) -> float | str:
    number, unit = _amount("it", text, is_rate=True)
    return text if unit else number


def spell_time(value: float, unit: str) -> str:
    """In seconds too, if it is not."""
    scale = factor(unit, "s")
    return f"{value:g} {unit}" + (f" ({value * scale:g} s)" if scale and scale != 1 else "")


def spell_rate(value: float, unit: str) -> str:
    scale = factor(unit, "s")
    return f"{value:g} per {unit}" + (f" ({value / scale:g} per s)" if scale and scale != 1 else "")
