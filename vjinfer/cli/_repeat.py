"""The `vjinfer fit` command that repeats the winner of an analysis."""

import json
import shlex
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._options import flags_of
from ..model._settings import Settings
from ..sampling._options import Sampling
from ..workflow.analysis._result import Analysis, thinning_of
from ._outputs import with_units, write
from ._parser import declare_reading

TRACKS, MODEL = "tracks.csv", "model.toml"


def _reading(args: Namespace) -> list[str]:
    """The files, and the flags for reading them that the user gave."""
    words = [f"./{name}" if name.startswith("-") else name for name in args.files]

    def spell(flag: str, **how: Any) -> None:
        value = getattr(args, flag[2:].replace("-", "_"))
        if value is True:
            words.append(flag)
        elif value is not None and "nargs" in how:
            words.extend([flag, *map(str, value)])
        elif value is not None:
            words.extend(f"{flag}={x}" for x in (value if isinstance(value, list) else [value]))

    declare_reading(spell)
    return words


def _flags(options: Mapping[str, Any]) -> list[str]:
    flags, words = flags_of(Settings) | flags_of(Sampling), []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, tuple | list):
            if value or flags[name].count == "*":
                words += [flag, *value]
        elif value is True:
            words.append(flag)
        elif value is not False:
            meanings = (flags[name].words if name in flags else None) or {}
            words += [flag, next((k for k, x in meanings.items() if x == value), str(value))]
    return words


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)


def fit_command(analysis: Analysis, args: Namespace, folder: Path) -> str:
    """Writes into the folder whatever the flags of `fit` cannot express."""
    options, every = dict(analysis.options), thinning_of(analysis)
    if every is None:
        write(folder, {TRACKS: with_units(analysis.tracks)})
        source = [str(folder / TRACKS)]
    else:
        source = _reading(args) + (["--thin", str(every)] if every > 1 else [])
    network, priors = options.pop("network"), options.pop("priors", {})
    if priors or not isinstance(network, str):
        assert analysis.fit is not None
        model = {
            "states": analysis.fit.network.states,
            "links": analysis.fit.network.links,
            "priors": priors,
        }
        write(folder, {MODEL: "".join(f"{k} = {_toml(x)}\n" for k, x in model.items()).encode()})
        network = str(folder / MODEL)
    out = ["--out", str(folder / "repeat")]
    return shlex.join(["vjinfer", "fit", *source, "--network", network, *_flags(options), *out])
