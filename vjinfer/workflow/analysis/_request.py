"""What the user asked of an analysis, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..._arguments import check_name, whole
from ..._options import among
from ...model._settings import PER_RUN, Settings
from ...network._network import Network, as_network, takes_all_coordinates
from ...network._presets import ASSAYS, PRESETS, WITHOUT_RUNS
from ...sampling._options import Sampling, sampling_from
from ...tracks._coordinates import POSITION

OWN_NETWORK = "own network"


@dataclass(frozen=True)
class Request:
    assay: str
    networks: dict[str, Network]  # the search starts from the first
    network_is_fixed: bool  # at the first
    priors: dict[str, Any]
    thin: int | None
    fixed: dict[str, Any]  # options of the model
    sampling: dict[str, Any]

    @property
    def knows_bleaching(self) -> bool:
        """Whether its rate was given in either way, even as zero."""
        return "bleaching" in self.fixed or "bleaching" in self.priors


def request_from(
    assay: str, network: Network | str | None, priors: Mapping[str, Any] | None, thin: int | None,
    options: Mapping[str, Any],
) -> Request:  # fmt: skip
    check_name("assay", assay, ASSAYS)
    for name in options:
        check_name("option", name, [f.name for kind in (Settings, Sampling) for f in fields(kind)])
    if priors is not None and not isinstance(priors, Mapping):
        raise ValueError("priors must map names to distributions, as in {'sigma': 20}.")
    given = {name: value for name, value in options.items() if value is not None}
    if "max_switches" in options:  # where None means any number
        given["max_switches"] = options["max_switches"]
    sampling_from(given)
    is_per_run = given.get("velocity") == PER_RUN or given.get("coordinates", POSITION) != POSITION
    if is_per_run or (network is not None and takes_all_coordinates(as_network(network))):
        raise ValueError(
            "analyse chooses among models with one velocity for each state, on a line. For runs "
            "with their own velocity, use fit (vjinfer fit) and compare."
        )
    networks = {name: Network.preset(name) for name in ASSAYS[assay]}
    if network is not None:
        own = as_network(network)
        networks = {next((k for k in PRESETS if Network.preset(k) == own), OWN_NETWORK): own}
    return Request(
        assay,
        networks | {name: Network.preset(name) for name in WITHOUT_RUNS},
        network is not None,
        dict(priors or {}),
        None if thin is None else whole("thin", thin),
        among(Settings, given),
        among(Sampling, given),
    )
