"""The `vjinfer fit` command that repeats the winner of an analysis."""

import json
import shlex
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


def _as_word(path: Path | str) -> str:
    """So that it cannot pass for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def _may_hold(source: Path, folder: Path) -> bool:
    """Whether a folder or a pattern of tracks can match files in this folder."""
    source, folder = source.expanduser().resolve(), folder.resolve()
    return source == folder or "**" in source.parts or folder.match(str(source.parent))


def _reading(args: Namespace) -> list[str]:
    """The files, and the flags for reading them that the user gave."""
    words = [_as_word(name) for name in args.files]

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
        if isinstance(value, tuple) and value and isinstance(value[0], tuple):
            words += [flag, spell_argument(value)]
        elif isinstance(value, tuple | list):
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
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def as_fitted(tracks: Tracks) -> pd.DataFrame:
    """A table that states what a reader would otherwise decide anew: censoring, and the tracks' order."""
    if list(tracks.names) != sorted(tracks.names, key=natural):
        tracks = replace(tracks, names=tuple(f"{k}:{x}" for k, x in enumerate(tracks.names, 1)))
    own = arrays_of(tracks)
    return with_units(tracks).assign(censored=np.repeat(own.is_censored, np.diff(own.starts)))


class Repeat:
    """Made before the analysis, so that a folder in which it cannot write is refused at once."""

    def __init__(self, args: Namespace, folder: ResultsFolder) -> None:
        self._args, self._folder = args, folder
        self._tracks, self._model = folder.claim("tracks.csv"), folder.claim("model.toml")

    def _source(self, analysis: Analysis) -> tuple[list[str], bool]:
        """The words that give the tracks, and whether those then have the same frame interval."""
        every, tracks, path = thinning_of(analysis), analysis.tracks, self._folder.path
        # Results that join a folder or a pattern of tracks would be read with them the next time.
        files = [Path(name) for name in self._args.files]
        is_among_them = any(not x.is_file() and _may_hold(x, path) for x in files)
        if every is not None and not is_among_them:
            return _reading(self._args) + (["--thin", str(every)] if every > 1 else []), True
        write(self._folder, {self._tracks: as_fitted(tracks)})
        again = read_tracks(self._folder.draft(self._tracks))
        return [_as_word(path / self._tracks)], again.dt == tracks.dt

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
            network = _as_word(path / self._model)
        flags = ["--network", network, *_flags(options), "--out", _as_word(path / "repeat")]
        return shlex.join(["vjinfer", "fit", *source, *flags])
