"""Bayesian inference of velocity-jump models from noisy single-particle tracks.

The names in `__all__`, and those in `vjinfer.report.__all__`, are the public interface. Each is
imported on first use, so that the command line starts at once and `Process` needs no PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._home import make_room_for_caches as _make_room_for_caches

__version__ = "2.0.0"
_make_room_for_caches()

_HOMES = {
    "Tracks": "tracks._tracks",
    "read_tracks": "readers._read",
    "Process": "process._process",
    "Network": "network._network",
    "VelocityJump": "model._distribution",
    "default_priors": "workflow._unfitted",
    "build_model": "workflow._unfitted",
    "prior_predictive": "workflow._unfitted",
    "analyse": "workflow.analysis._analyse",
    "Analysis": "workflow.analysis._result",
    "fit": "workflow._fit",
    "Fit": "workflow._result",
    "load": "workflow.analysis._saved",
    "compare": "workflow._compare",
    "design": "workflow._design",
    "calibrate": "workflow._calibrate",
}
__all__ = [
    "Analysis",
    "Fit",
    "Network",
    "Process",
    "Tracks",
    "VelocityJump",
    "analyse",
    "build_model",
    "calibrate",
    "compare",
    "default_priors",
    "design",
    "fit",
    "load",
    "prior_predictive",
    "read_tracks",
    "report",
]

if TYPE_CHECKING:
    from . import report
    from .model._distribution import VelocityJump
    from .network._network import Network
    from .process._process import Process
    from .readers._read import read_tracks
    from .tracks._tracks import Tracks
    from .workflow._calibrate import calibrate
    from .workflow._compare import compare
    from .workflow._design import design
    from .workflow._fit import fit
    from .workflow._result import Fit
    from .workflow._unfitted import build_model, default_priors, prior_predictive
    from .workflow.analysis._analyse import analyse
    from .workflow.analysis._result import Analysis
    from .workflow.analysis._saved import load


def __getattr__(name: str) -> object:
    if name == "report":
        return import_module(".report", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'vjinfer' has no attribute {name!r}")
    if name in ("analyse", "load"):
        import_module(".report._pictures", __name__)  # by which an analysis shows in a notebook
    return getattr(import_module("." + _HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
