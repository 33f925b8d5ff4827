"""Units of length and time: their spellings, and conversion between them."""

import unicodedata

PIXEL, FRAME, UNSTATED = "px", "frame", "a.u."
_SPELLINGS = {
    "nm": "nm nanometer nanometre",
    "µm": "um μm micron micrometer micrometre âμm",  # the last is UTF-8 misread by a spreadsheet
    "mm": "mm millimeter millimetre",
    "m": "m meter metre",
    PIXEL: "px pix pixel",
    "s": "s sec second",
    "ms": "ms msec millisecond",
    "µs": "us μs microsecond",
    "min": "min minute",
    "h": "h hr hour",
    FRAME: "frame slice",
    UNSTATED: "a.u. au",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_LENGTHS = {"nm": 1.0, "µm": 1e3, "mm": 1e6, "m": 1e9}
_TIMES = {"µs": 1.0, "ms": 1e3, "s": 1e6, "min": 6e7, "h": 3.6e9}


def known(text: str) -> str | None:
    """The usual symbol for a unit, or None if `text` is not one."""
    word = unicodedata.normalize("NFKC", text).casefold().strip(" ()[]")
    return _UNITS.get(word) or _UNITS.get(word.rstrip(".")) or _UNITS.get(word.removesuffix("s"))


def symbol(text: str) -> str:
    return known(text) or text.strip(" ()[]")


def factor(source: str, target: str) -> float | None:
    """What to multiply by to go from one unit to the other, or None if that is not known."""
    for sizes in (_LENGTHS, _TIMES):
        if source in sizes and target in sizes:
            return sizes[source] / sizes[target]
    return 1.0 if source == target else None
