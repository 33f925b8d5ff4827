"""What the user asked of a fit or an analysis, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..._arguments import check_name, positive, whole
from ..._options import AUTO, among
from ...model._settings import PER_RUN, PER_STATE, Settings
from ...network._network import Network, as_network
from ...sampling._options import Sampling, sampling_from
from ._scene import Scene

# These cost little where they are absent, so they are on unless the user fixes them.
ALWAYS: dict[str, Any] = {"velocity": PER_RUN, "diffusion": "per_state"}


@dataclass(frozen=True)
class Request:
    assay: str | None  # `fit` is not told
    network: Network | None  # if it is fixed
    priors: dict[str, Any]
    thin: int | None
    fixed: dict[str, Any]  # options of the model
    sampling: dict[str, Any]
    scene: Scene
    # The thresholds of the measured numbers, where they are given.
    faster_than: float | None = None
    over: float | None = None
    shortest_trip: float | None = None

    @property
    def knows_bleaching(self) -> bool:
        """Whether its rate was given in either way, even as zero."""
        return "bleaching" in self.fixed or "bleaching" in self.priors


def _needs_the_papers_kernels(given: Mapping[str, Any]) -> bool:
    return given.get("max_switches", AUTO) != AUTO or given.get("noise") == "independent"


def request_from(
    assay: str | None, network: Network | str | None, priors: Mapping[str, Any] | None, thin: int | None,
    options: Mapping[str, Any], **limits: object,
) -> Request:  # fmt: skip
    for name in options:
        check_name(
            "option", name, [f.name for kind in (Settings, Scene, Sampling) for f in fields(kind)]
        )
    if priors is not None and not isinstance(priors, Mapping):
        raise ValueError("priors must map names to distributions, as in {'sigma': 20}.")
    given = {name: value for name, value in options.items() if value is not None}
    if "max_switches" in options:  # where None means any number
        given["max_switches"] = options["max_switches"]
    if _needs_the_papers_kernels(given):
        given.setdefault("velocity", PER_STATE)
    sampling_from(given)
    return Request(
        assay,
        None if network is None else as_network(network),
        dict(priors or {}),
        None if thin is None else whole("thin", thin),
        among(Settings, given),
        among(Sampling, given),
        Scene(**among(Scene, given)),
        **{name: positive(name, x) for name, x in limits.items() if x is not None},
    )
