"""The entry point. Nothing heavy is imported until the arguments have been parsed."""

import os
import sys
import warnings
from collections.abc import Sequence

from .._progress import showing
from ._parser import build_parser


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
    except KeyboardInterrupt:
        print("vjinfer: interrupted; finished fits are kept.", file=sys.stderr)
        return 130
    except (ValueError, OSError, MemoryError) as error:
        if os.environ.get("VJINFER_DEBUG"):
            raise
        print("vjinfer: error:", " ".join(str(error).split()) or "out of memory.", file=sys.stderr)
        return 1
    return 0
