"""The entry point. Nothing heavy is imported until the arguments have been parsed."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._progress import showing
from ._parser import build_parser


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """PyMC's import makes many lasting objects, which the collector would scan again and again."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


@_fewer_collections()
def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        from ..readers._read import ReadWarning
        from . import _commands

        with warnings.catch_warnings(), showing(not getattr(args, "quiet", False)):
            warnings.simplefilter("ignore", ReadWarning)  # printed with the tracks' other notes
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            getattr(_commands, args.command)(args)
    except KeyboardInterrupt as stop:
        print("vjinfer: interrupted; finished fits are kept.", *_notes(stop), file=sys.stderr)
        return 130
    except (ValueError, OSError, MemoryError) as error:
        if os.environ.get("VJINFER_DEBUG"):
            raise
        said = " ".join(str(error).split()) or "out of memory."
        if notes := _notes(error):
            said = " ".join([said.removesuffix(".") + ".", *notes])
        print("vjinfer: error:", said, file=sys.stderr)
        return 1
    return 0
