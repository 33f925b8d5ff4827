"""The choices that steer sampling. Imports nothing heavy."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._arguments import check_name, whole
from .._cores import available_cores
from .._options import AUTO, Flag, among, declare, saved_defaults, words
from .._thresholds import AUTO_BULK_ESS, LEAST_ESS, R_HAT_LIMIT

_SAMPLERS = "nutpie", "pymc"
NUTS, LAPLACE = _METHODS = "nuts", "laplace"
# With draws="auto", the first and the last count of draws over all chains.
_FEWEST_DRAWS, MOST_DRAWS = 1000, 20_000
TARGETS = (
    f"R-hat under {R_HAT_LIMIT}, a bulk ESS over {AUTO_BULK_ESS:,} and a tail ESS over {LEAST_ESS}"
)


def number_or_auto(text: str) -> int | str:
    try:
        return text if text == AUTO else int(text)
    except ValueError:
        raise ValueError(f"{text!r} is neither a whole number nor {AUTO}") from None


@dataclass(frozen=True)
class Sampling:
    """Each is an argument of `fit`."""

    draws: int | str = declare(
        1000,
        f"Draws in each chain. 'auto' goes on until every parameter of the population has {TARGETS}, "
        f"up to {MOST_DRAWS:,} draws in all.",
        Flag(
            "draws in each chain, or auto to stop on convergence (default 1000)",
            parse=number_or_auto,
        ),
    )
    tune: int = declare(
        300,
        "Warm-up steps in each chain.",
        Flag("warm-up steps in each chain (default 300)", parse=int),
    )
    chains: int = declare(4, "The number of chains.", Flag("(default 4)", parse=int))
    cores: int = declare(
        1,
        "By default, all. The result does not depend on it.",
        Flag("(default all)", parse=int),
        saved=False,
        is_open=True,
    )
    target_accept: float = declare(
        0.85, "A higher one takes shorter steps.", Flag("(default 0.85)", parse=float)
    )
    sampler: str = declare(
        "nutpie",
        "'nutpie', or 'pymc' for PyMC's own NUTS.",
        Flag("(default nutpie)", words(*_SAMPLERS)),
    )
    seed: int = declare(
        0,
        "Repeats a run. Without one, a seed is drawn and recorded in `fit.settings`.",
        is_open=True,
    )
    progressbar: bool = declare(True, "Report long phases on standard error.", saved=False)
    method: str = declare(
        "nuts",
        "'nuts', or 'laplace' for the Gaussian at the mode. That is much "
        "quicker, and `fit.warnings` says when it cannot be trusted.",
        Flag("laplace is quicker, and approximate (default nuts)", words(*_METHODS)),
    )

    def checkpoints(self, growth: float = 1.25) -> list[int]:
        """The lengths of a chain at which sampling may stop. At the last, it does."""
        if isinstance(self.draws, int):
            return [self.draws]
        lengths = [max(100, math.ceil(_FEWEST_DRAWS / self.chains))]
        longest = max(lengths[0], MOST_DRAWS // self.chains)
        while lengths[-1] < longest:
            lengths.append(min(math.ceil(lengths[-1] * growth), longest))
        return lengths


def sampling_from(arguments: Mapping[str, Any]) -> Sampling:
    """The checked options among some arguments of `fit`, with a seed and the cores settled."""
    given = vars(Sampling()) | among(Sampling, arguments)
    if arguments.get("seed") is None:
        given["seed"] = secrets.randbelow(2**31)
    if arguments.get("cores") is None:
        given["cores"] = available_cores()
    for name, least in (("tune", 10), ("chains", 1), ("cores", 1), ("seed", 0)):
        given[name] = whole(name, given[name], least)
    if given["draws"] != AUTO:
        if isinstance(given["draws"], str):
            raise ValueError(f"draws is {given['draws']!r}; give a whole number, or 'auto'.")
        given["draws"] = whole("draws", given["draws"], 10)
    check_name("method", given["method"], _METHODS)
    check_name("sampler", given["sampler"], _SAMPLERS)
    given["target_accept"] = accept = float(given["target_accept"])
    if not 0 < accept < 1:
        raise ValueError(f"target_accept is {accept}; give a number between 0 and 1.")
    return Sampling(**given)


def as_asked(record: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, from a fit's settings, which hold the draws that were taken."""
    asked = {name: record[name] for name in saved_defaults(Sampling)}
    return asked | {"draws": AUTO} if record.get("auto_draws") else asked
