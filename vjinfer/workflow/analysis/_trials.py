"""The two jobs of a search, which any worker can run. Their results are plain data, to be kept."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...checks._findings import as_plain
from ...checks._refits import fit_afresh
from ...checks._time_scale import findings, is_only_a_drift
from ...model._settings import Settings
from ...network._network import Network
from ...posterior._held_out import held_out, mirror_gain
from ...posterior._likelihood import Values
from ...tracks._tracks import Tracks


class Model(NamedTuple):
    tracks: Tracks
    network: Network
    settings: Settings
    priors: Mapping[str, Any]


class Trial(NamedTuple):
    """A quick fit."""

    scores: np.ndarray  # of each track, held out
    parameters: int
    values: Values  # at the mode
    drifts: bool  # its runs are too slow to show in a single track

    @property
    def elpd(self) -> float:
        return float(self.scores.sum())

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Trial":
        values = {name: np.array(value) for name, value in plain["values"].items()}
        return cls(np.array(plain["scores"]), plain["parameters"], values, plain["drifts"])


def score(model: Model, start: Values, others: int) -> dict[str, Any]:
    """A `Trial`. Its scores are minus infinity if no mode was found."""
    found = fit_afresh(*model, start, others)
    scores = np.full(len(model.tracks), -np.inf)
    if np.isfinite(found.logp):
        with np.errstate(all="ignore"):
            scores = held_out(found) + mirror_gain(found.problem.model, found.values)
    return {
        "scores": np.where(np.isfinite(scores), scores, -np.inf).tolist(),
        "parameters": found.parameters,
        "values": {name: value.tolist() for name, value in found.values.items()},
        "drifts": is_only_a_drift(found.problem.model, found.values),
    }


def put_to_the_test(model: Model, start: Values) -> list[dict[str, Any]]:
    """The `Finding`s that fail, of the check on the time scale."""
    tests = findings(fit_afresh(*model, start, 0).draws())
    return as_plain(finding for finding in tests if not finding.passed)
