"""The `vjinfer fit` command that repeats the winner of an analysis."""

import json
from collections.abc import Mapping
from dataclasses import replace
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
from ..workflow._csv import with_units
from ..workflow._folder import ResultsFolder, write
from ..workflow.analysis._result import Analysis
from ..workflow.analysis._saving import FITTED_MODEL, FITTED_TRACKS
from ._shell import command_line, path_word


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
    censored = np.repeat(arrays.is_censored, np.diff(arrays.starts))
    return with_units(tracks.to_dataframe(), tracks).assign(censored=censored)


def repeating_command(analysis: Analysis, folder: ResultsFolder) -> str:
    """It reads the tracks as they were fitted, and whatever flags cannot express, from files that this writes."""
    assert analysis.fit is not None
    options, path, fit = dict(analysis.options), folder.path, analysis.fit
    network, priors = options.pop("network"), options.pop("priors", {})
    write(folder, {FITTED_TRACKS: as_fitted(fit.tracks)})
    # Uneven times may be read with another interval, and the default priors scale with that.
    as_it_is: dict[str, Any] = {"all_tracks": True, "all_points": True}
    again = read_tracks(folder.draft(FITTED_TRACKS), columns={"error": None}, **as_it_is)
    if again.dt != fit.tracks.dt:
        priors = {key: prior.plain() for key, prior in fit.priors.items()}
        priors.setdefault(SIGMA_FLOOR, 0)
    if priors or not isinstance(network, str):
        model = arguments_of(fit.network) | {"priors": priors}
        text = "".join(f"{key} = {_toml(value)}\n" for key, value in model.items())
        write(folder, {FITTED_MODEL: text.encode()})
        network = path_word(path / FITTED_MODEL)
    flags = [
        "--network",
        network,
        *flags_for(options | as_it_is),
        "--out",
        path_word(path / "repeat"),
    ]
    return command_line(["vjinfer", "fit", path_word(path / FITTED_TRACKS), *flags])
