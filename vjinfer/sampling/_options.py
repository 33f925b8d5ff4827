"""The choices that steer sampling. Imports nothing heavy."""

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._arguments import check_name, whole
from .._options import Flag, among, declare, words

_SAMPLERS = ("nutpie", "pymc")


@dataclass(frozen=True)
class Sampling:
    """Each is an argument of `fit`, and is described there."""

    draws: int = declare(1000, Flag("draws in each chain (default 1000)", parse=int))
    tune: int = declare(300, Flag("warm-up steps in each chain (default 300)", parse=int))
    chains: int = declare(4, Flag("(default 4)", parse=int))
    cores: int = declare(1, Flag("(default all)", parse=int), saved=False)
    target_accept: float = declare(0.85, Flag("(default 0.85)", parse=float))
    sampler: str = declare("nutpie", Flag("(default nutpie)", words(*_SAMPLERS)))
    seed: int = declare(0)
    progressbar: bool = declare(True, saved=False)


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sampling_from(arguments: Mapping[str, Any]) -> Sampling:
    """The checked options among some arguments of `fit`, with a seed and the cores settled."""
    given = vars(Sampling()) | among(Sampling, arguments)
    if arguments.get("seed") is None:
        given["seed"] = secrets.randbelow(2**31)
    if arguments.get("cores") is None:
        given["cores"] = _available_cores()
    for name, least in (("draws", 10), ("tune", 10), ("chains", 1), ("cores", 1), ("seed", 0)):
        given[name] = whole(name, given[name], least)
    check_name("sampler", given["sampler"], _SAMPLERS)
    given["target_accept"] = accept = float(given["target_accept"])
    if not 0 < accept < 1:
        raise ValueError(f"target_accept is {accept}; give a number between 0 and 1.")
    return Sampling(**given)
