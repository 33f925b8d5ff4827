"""From parsed flags and TOML files to the library's arguments."""

import inspect
import os
import tomllib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._arguments import check_name, whole
from .._options import flags_of
from .._progress import phase
from ..model._settings import PAPER, Settings
from ..network._network import Network
from ..readers._read import BY_NAME, read_tracks
from ..readers._sources import files_of
from ..readers.tables._cells import text_of
from ..sampling._options import Sampling
from ..tracks._tracks import Tracks
from ..tracks._units import rate_in, time_in
from ..workflow.search._scene import Scene

if TYPE_CHECKING:
    from ..process._process import Process

_READING = (
    "dt pixel_size z_step length_unit time_unit direction forward duplicates branches bad_cells max_gap "
    "all_tracks all_points encoding decimal sheet layout fill"
)
_OF_A_MODEL = ("states", "links", "all_coordinates", "priors")


def given(args: Namespace, names: str) -> dict[str, Any]:
    """Those of the named flags that the user set."""
    if getattr(args, "seed", None) is not None:
        whole("seed", args.seed, 0)
    return {name: getattr(args, name) for name in names.split() if getattr(args, name) is not None}


def unthinned(args: Namespace) -> Tracks:
    columns = {}
    for pair in args.column or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise ValueError(f"--column {pair} lacks a role; write ROLE=NAME, as in time=t.")
        columns[role] = name or None
    labels: dict[str, Any] = {
        name: value[0] if len(value) == 1 and value[0] in BY_NAME else value
        for name, value in given(args, "conditions replicates").items()
    }
    path = Path(args.path) if args.path and Path(args.path).is_file() else args.path or None
    with phase("Reading the tracks"):
        return read_tracks(
            args.files, columns=columns, path=path, **labels, **given(args, _READING)
        )


def files_read(args: Namespace) -> list[Path]:
    """Every file that a flag names, with folders and patterns opened."""
    files = [file.source for file in files_of(getattr(args, "files", []))]
    for flag in ("priors", "network", "path", "process", "fits", "drift", "filaments"):
        named = getattr(args, flag, None) or []
        files += named if isinstance(named, list) else [named]
    paths = [Path(file) for file in files if isinstance(file, str | os.PathLike)]
    return [x for path in paths for x in (path.glob("*.nc") if path.is_dir() else [path])]


def tracks(args: Namespace) -> Tracks:
    read = unthinned(args)
    return read if args.thin is None else read.thin(whole("--thin", args.thin))


def _toml(path: str, keys: Sequence[str], needed: str) -> dict[str, Any]:
    if not Path(path).is_file():
        raise FileNotFoundError(f"{path} is not a file; check the path.")
    try:
        content = tomllib.loads(text_of(Path(path)))
        for key, value in content.items():
            check_name("key", key, keys)
            if key != "all_coordinates" and not isinstance(
                value, dict | list if key == "links" else dict
            ):
                raise ValueError(f"{key} must be a table; start it with the line [{key}].")
        if needed not in content:
            raise ValueError(f"it has no [{needed}] table; add one.")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return content


def priors(file: str | None) -> dict[str, Any]:
    return _toml(file, _OF_A_MODEL, "priors")["priors"] if file else {}


def network(name: str, priors_file: str | None) -> tuple[str, dict[str, Any]]:
    """A label, and the arguments `network` and `priors`. A network's own priors come last."""
    shared = priors(priors_file)
    if not name.lower().endswith(".toml"):
        return name, {"network": Network.preset(name), "priors": shared}
    content = _toml(name, _OF_A_MODEL, "states")
    chosen = Network(**{key: value for key, value in content.items() if key != "priors"})
    return Path(name).stem, {"network": chosen, "priors": shared | content.get("priors", {})}


def _declared(args: Namespace, kind: type) -> dict[str, Any]:
    """The options of a kind that the user set, with words turned into what they mean."""
    options = {}
    for name, flag in flags_of(kind).items():
        if (value := getattr(args, name)) is not None:
            options[name] = flag.words[value] if flag.words and not flag.is_list else value
    return options


def model(args: Namespace) -> dict[str, Any]:
    options = _declared(args, Settings) | _declared(args, Scene)
    if args.paper and any(options.get(name, value) != value for name, value in PAPER.items()):
        raise ValueError("--paper sets --max-switches, --noise and --diffusion; give it or them.")
    return options | PAPER if args.paper else options


def sampling(args: Namespace) -> dict[str, Any]:
    return _declared(args, Sampling) | given(args, "seed") | {"progressbar": not args.quiet}


def process(args: Namespace) -> tuple["Process", str]:
    """The process and its unit of length."""
    from ..process._process import Process

    if args.process is None:
        return Process.example(args.example), "nm"
    if not args.process.lower().endswith(".toml"):
        from ..workflow._result import load_fit

        saved = load_fit(args.process)
        if saved.tracks.time_unit != "s" or saved.settings["differ"]:
            raise ValueError(
                f"{args.process} must be a fit of one condition, in seconds; otherwise write a TOML file."
            )
        return saved.process(), saved.tracks.length_unit
    values = _toml(args.process, ["process"], "process")["process"]
    arguments = inspect.signature(Process).parameters
    for key in values:
        check_name(f"key in {args.process}", key, [*arguments, "length_unit"])
    if lacking := [k for k, x in arguments.items() if x.default is x.empty and k not in values]:
        raise ValueError(f"{args.process} lacks {', '.join(lacking)}; add them under [process].")
    unit = str(values.pop("length_unit", "a.u."))
    if not isinstance(values.get("states", []), list):
        raise ValueError(f"{args.process}: states must be a list of names.")
    for key, convert in (("exposure", time_in), ("bleaching", rate_in)):
        if key in values:
            values[key] = convert("s", f"{args.process}: {key}", values[key])
    return Process(**values), unit


@contextmanager
def executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs Dask; in the folder of vjinfer, run pip install ".[dask]".'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}); check that it runs."
        ) from None
    with client:
        yield client.get_executor(pure=False)
