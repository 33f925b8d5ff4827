"""The `vjinfer fit` command that repeats the winner of an analysis."""

import json
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._options import flags_of
from ..model._defaults import SIGMA_FLOOR
from ..model._settings import Settings
from ..network._network import arguments_of
from ..process._recording import spell_argument
from ..readers._read import read_tracks
from ..readers.geometry._clean import natural
from ..sampling._options import Sampling
from ..tracks._tracks import Tracks, arrays_of
from ..workflow._folder import ResultsFolder
from ..workflow.analysis._result import Analysis, thinning_of
from ._outputs import with_units, write
from ._parser import declare_reading
from ._shell import command_line, path_word


def _may_hold(source: Path, folder: Path) -> bool:
    """Whether a folder or a pattern of tracks can match files in this folder."""
    source, folder = source.expanduser().resolve(), folder.resolve()
    return source == folder or "**" in source.parts or folder.match(str(source.parent))


def reading_again(args: Namespace, results: Path) -> list[str] | None:
    """The files, and the flags for reading them that the user gave.

    None if the results join a folder or a pattern of tracks, and so would be read with them.
    """
    if any(not x.is_file() and _may_hold(x, results) for x in map(Path, args.files)):
        return None
    words = [path_word(name) for name in args.files]

    def spell(flag: str, **how: Any) -> None:
        value = getattr(args, flag[2:].replace("-", "_"))
        if value is True:
            words.append(flag)
        elif value is not None and how.get("metavar") == "FILE":
            words.append(f"{flag}={path_word(value)}")
        elif value is not None and "nargs" in how:
            words.extend([flag, *map(str, value)])
        elif value is not None:
            words.extend(f"{flag}={x}" for x in (value if isinstance(value, list) else [value]))

    declare_reading(spell)
    return words


def flags_for(options: Mapping[str, Any]) -> list[str]:
    flags, words = flags_of(Settings) | flags_of(Sampling), []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, tuple) and value and isinstance(value[0], tuple):
            words += [flag, spell_argument(value)]
        elif isinstance(value, tuple | list):
            words += [flag, *value]
        elif isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        else:
            meanings = (flags[name].words if name in flags else None) or {}
            words += [flag, next((k for k, x in meanings.items() if x == value), str(value))]
    return words


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def as_fitted(tracks: Tracks) -> pd.DataFrame:
    """A table that states what a reader would otherwise decide anew: censoring, and the tracks' order."""
    if list(tracks.names) != sorted(tracks.names, key=natural):
        tracks = replace(tracks, names=tuple(f"{k}:{x}" for k, x in enumerate(tracks.names, 1)))
    arrays = arrays_of(tracks)
    return with_units(tracks).assign(censored=np.repeat(arrays.is_censored, np.diff(arrays.starts)))


class Repeat:
    """Made before the analysis, so that a folder in which it cannot write is refused at once."""

    def __init__(self, folder: ResultsFolder, reading: list[str] | None) -> None:
        """`reading` has the words that gave the tracks, if those still will."""
        self._folder, self._reading = folder, reading
        self._tracks, self._model = folder.claim("tracks.csv"), folder.claim("model.toml")

    def _source(self, analysis: Analysis) -> tuple[list[str], bool]:
        """The words that give the tracks, and whether those then have the same frame interval."""
        every, tracks, path = thinning_of(analysis), analysis.tracks, self._folder.path
        if every is not None and self._reading is not None:
            return self._reading + (["--thin", str(every)] if every > 1 else []), True
        write(self._folder, {self._tracks: as_fitted(tracks)})
        again = read_tracks(self._folder.draft(self._tracks))
        return [path_word(path / self._tracks)], again.dt == tracks.dt

    def command(self, analysis: Analysis) -> str:
        """Writes into the folder whatever the flags of `fit` cannot express."""
        assert analysis.fit is not None
        options, path, fit = dict(analysis.options), self._folder.path, analysis.fit
        network, priors = options.pop("network"), options.pop("priors", {})
        source, keeps_interval = self._source(analysis)
        if not keeps_interval:  # as with uneven times; the default priors scale with it
            priors = {key: prior.plain() for key, prior in fit.priors.items()}
            priors.setdefault(SIGMA_FLOOR, 0)
        if priors or not isinstance(network, str):
            model = arguments_of(fit.network) | {"priors": priors}
            text = "".join(f"{key} = {_toml(value)}\n" for key, value in model.items())
            write(self._folder, {self._model: text.encode()})
            network = path_word(path / self._model)
        flags = ["--network", network, *flags_for(options), "--out", path_word(path / "repeat")]
        return command_line(["vjinfer", "fit", *source, *flags])
