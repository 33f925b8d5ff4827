"""Commands and flags. A flag that is left out stays None, so the library's default applies."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from .. import __version__
from .._options import flags_of
from ..model._settings import Settings
from ..network._presets import ASSAYS, PRESETS
from ..process._examples import EXAMPLES
from ..sampling._options import Sampling
from ..tracks._units import time_argument
from ..workflow.search._scene import Scene

_NETWORK = f"a TOML file, or a preset: {', '.join(PRESETS)}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a new flag must not break an abbreviation

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"vjinfer: error: {message}; see '{self.prog} --help'.\n")


def _explained(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse would put a function's name in place of its error, which suits only `int` and the like."""

    def explained(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse if isinstance(parse, type) else explained


def _reading(parser: argparse.ArgumentParser, files: str = "+") -> None:
    parser.add_argument(
        "files",
        nargs=files,
        metavar="FILE",
        help="tracks, as a tracker saved them; or a folder, or a pattern",
    )
    add = parser.add_argument_group("reading").add_argument
    add(
        "--dt",
        type=_explained(time_argument),
        help="frame interval, as in 100ms, or a number in --time-unit (default s); for files that count frames",
    )
    add("--pixel-size", type=float, help="length of a pixel, in --length-unit (default nm)")
    add("--z-step", type=float, help="distance between slices, likewise, where z counts those")
    add("--length-unit", help="name the unit of length, or convert to it")
    add("--time-unit", help="name the unit of time, or convert to it")
    add(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="the column, by name or by number from 1, for track, time, frame, position, step, x, y, z, "
        "error, condition, level, replicate or censored; repeatable",
    )
    add(
        "--conditions",
        nargs="+",
        metavar="LABEL",
        help="a label for each file; or 'file', 'folder' or 'sheet' for those names",
    )
    add(
        "--replicates",
        nargs="+",
        metavar="LABEL",
        help="each file's cell, movie or day; or 'file', 'folder' or 'sheet' for those names",
    )
    add("--direction", nargs="+", type=float, metavar="X", help="project onto this vector")
    add(
        "--path",
        metavar="FILE",
        help="project onto the filament whose vertices are in columns x, y (and z); or 'fit' for a "
        "curve through each track, or 'stored' for FIESTA's paths",
    )
    add("--forward", metavar="WAY", help="net, or a side such as --forward=+x or --forward=-y")
    add(
        "--duplicates",
        choices=["error", "first", "last", "mean", "drop"],
        help="what to do at a repeated time",
    )
    add("--branches", choices=["error", "split", "drop"], help="what to do with a branching track")
    add(
        "--bad-cells", choices=["error", "skip"], help="what to do with a cell that is not a number"
    )
    add(
        "--fill",
        metavar="NUMBER",
        help="what stands for a missing position; or none, or auto (default)",
    )
    add("--max-gap", type=int, metavar="N", help="split tracks where more than N frames are missed")
    add(
        "--all-tracks",
        action="store_true",
        default=None,
        help="also read tracks that TrackMate's filter hides, and exact copies",
    )
    add(
        "--all-points",
        action="store_true",
        default=None,
        help="also read points that are repeats, or were interpolated",
    )
    add("--encoding", help="the text's encoding, where it is not marked")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, where it is ambiguous",
    )
    add("--sheet", help='the sheet of a workbook, or "*" for all; or the MATLAB variable')
    add(
        "--layout",
        choices=["long", "blocks", "wide", "pairs"],
        help="how the tracks lie in a table, where that is not found",
    )
    parser.add_argument("--thin", type=int, metavar="N", help="keep one frame in N")


def _declared(add: Callable[..., argparse.Action], kind: type) -> None:
    """A flag for each option of a kind. A switch has a --no- form, and a list may be empty."""
    for name, flag in flags_of(kind).items():
        how: dict[str, object] = {"action": argparse.BooleanOptionalAction, "default": None}
        if flag.words or flag.parse:
            how = {
                "choices": flag.words,
                "type": flag.parse and _explained(flag.parse),
                "metavar": flag.metavar,
            }
        if flag.is_list:
            how |= {"nargs": "*", "action": "extend"}
        add("--" + name.replace("_", "-"), help=flag.help, **how)


def _model(parser: argparse.ArgumentParser, **network: Any) -> None:
    add = parser.add_argument_group(
        "model", "Whatever these leave open is chosen from the tracks."
    ).add_argument
    add("--network", metavar="NAME", **{"required": True, "help": _NETWORK, **network})
    add("--priors", metavar="TOML", help="a file with a [priors] table")
    add(
        "--paper",
        action="store_true",
        help="the paper's model: one switch, independent noise, no diffusion",
    )
    _declared(add, Settings)
    _declared(parser.add_argument_group("the movies").add_argument, Scene)


def _sampling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    _declared(add, Sampling)
    add("--quiet", action="store_true", help="show no progress")


def _process(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--example",
        choices=list(EXAMPLES),
        default="kinesin",
        help="an example process, in nm and s (default kinesin)",
    )
    add("--process", metavar="FILE", help="a TOML file with a [process] table, or a saved fit")


def _scheduler(add: Callable[..., argparse.Action]) -> None:
    add("--scheduler", metavar="ADDRESS", help="run the fits on this Dask cluster")


def _analyse(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Give --exposure, --bleaching and --shortest if you know them. --draws is auto, and --method is laplace "
        "unless that is poor for a number. For motors, --polarity known says that the tracks' signs are true."
    )
    parser.add_argument(
        "--assay",
        required=True,
        choices=list(ASSAYS),
        help="motor: one direction, landing and detachment; cargo: any direction",
    )
    parser.add_argument(
        "--faster-than",
        metavar="SPEED",
        help="a moment is moving if the smoothed path is faster than this, as in 100nm/s. Here and in "
        "the next two, a bare number is in the tracks' units, and the default is a round one clear of the noise",
    )
    parser.add_argument("--over", metavar="TIME", help="the window for that speed, as in 2s")
    parser.add_argument(
        "--shortest-trip",
        metavar="LENGTH",
        help="a stretch of moving moments is a trip if it gets further than this, as in 500nm",
    )
    add = parser.add_argument_group("the experiment").add_argument
    add(
        "--paired",
        action=argparse.BooleanOptionalAction,
        help="a replicate's label means the same day under each condition; take ratios within days",
    )
    add(
        "--levels",
        nargs="+",
        metavar="CONDITION=LEVEL",
        help="as in low=10uM high=1mM; by default, those that the conditions' names state",
    )
    add(
        "--trend",
        action="append",
        metavar="[QUANTITY=]CURVE",
        help="fit michaelis_menten, hill, line or exponential to speed, or to another quantity, against the "
        "levels; repeatable",
    )
    _reading(parser)
    _model(parser, required=False)
    _sampling(parser)
    _scheduler(parser.add_argument)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vjinfer", description="Bayesian inference of velocity-jump models from noisy tracks."
    )
    parser.add_argument("--version", action="version", version=f"vjinfer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, out: str, seeded: bool = True, **how: Any
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        sub.add_argument("--out", help=out, **{"metavar": "DIR", **how})
        sub.add_argument("--overwrite", action="store_true", help="replace earlier results")
        if seeded:
            sub.add_argument("--seed", type=int, help="repeats a run")
        return sub

    folder, fresh = "folder for the results", "folder for the results (default: a new one here)"
    _analyse(command("analyse", "choose a model, fit it and report; resumes if interrupted", fresh))
    _sampling(command("demo", "analyse a simulated assay of kinesin motors", fresh))
    _reading(command("inspect", "show what was understood from a file", fresh, seeded=False))

    simulate = command(
        "simulate",
        "write simulated tracks",
        "the CSV file",
        metavar="FILE",
        default="simulated.csv",
    )
    _process(simulate)
    simulate.add_argument("--tracks", type=int, default=20, help="(default 20)")
    simulate.add_argument(
        "--steps",
        type=int,
        default=200,
        help="steps in each track; with detachment, at most (default 200)",
    )
    simulate.add_argument(
        "--dt", type=_explained(time_argument), default=0.1, help="frame interval (default 0.1s)"
    )

    prior = command("prior", "check the priors before any fit, with or without data", fresh)
    _reading(prior, "*")
    _model(prior, required=False, default="run_pause", help=_NETWORK + " (default run_pause)")
    prior.add_argument(
        "--steps", type=int, help="steps in a track, when there is no FILE; give --dt too"
    )

    fit = command("fit", "fit one network", folder, required=True)
    compare = command(
        "compare",
        "fit several networks and rank them; resumes if interrupted",
        folder,
        required=True,
    )
    for sub, network in ((fit, {}), (compare, {"action": "append"})):
        _reading(sub)
        _model(sub, **network)
        _sampling(sub)
    add = compare.add_argument_group("comparison").add_argument
    add("--criterion", choices=["loo", "waic", "kfold"], help="(default loo)")
    add("--unit", choices=["track", "step"], help="(default track, if there are ten)")
    add("--folds", type=int, help="for kfold (default 5)")
    _scheduler(add)

    report = command(
        "report",
        "redraw the report of a saved analysis, or of saved fits",
        "the page (default: beside what was saved)",
        False,
        metavar="FILE",
    )
    report.add_argument(
        "fits",
        nargs="+",
        metavar="FIT",
        help="the folder of an analysis; or saved fits, which are compared",
    )

    design = command(
        "design", "plan an experiment: precision against frame interval and data", fresh
    )
    _process(design)
    design.add_argument(
        "--dt",
        type=_explained(time_argument),
        nargs="+",
        default=[0.02, 0.05, 0.1, 0.2, 0.5],
        help="frame intervals",
    )
    design.add_argument(
        "--tracks", type=int, nargs="+", default=[10, 30, 100], help="numbers of tracks"
    )
    design.add_argument("--steps", type=int, nargs="+", default=[200], help="steps in each track")
    design.add_argument(
        "--precision", type=float, help="the wanted relative standard error (default 0.1)"
    )
    return parser
