"""`Fit`: a posterior together with all that produced it."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from .. import _notebook
from .._arguments import check_name, whole
from .._options import among
from .._progress import phase
from ..checks._field import Comparison, field_curves
from ..checks._findings import Finding
from ..checks._posterior_check import PosteriorCheck, posterior_check
from ..model._build import OBSERVED, assemble
from ..model._compat import groups_of, to_idata
from ..model._priors import Priors
from ..model._settings import PER_RUN, Settings, conditions_of, recorded_settings
from ..model._structure import Structure
from ..model._table import ONLY_IN_SAVED_FITS
from ..network._network import Network, topology_of
from ..posterior import _decode, _summary
from ..posterior._draws import Draws
from ..posterior._segments import segment_table
from ..process._classes import DIFFUSIVE, STATIONARY
from ..process._process import Process
from ..process._recording import values_of
from ..sampling._for_nutpie import for_nutpie
from ..tracks._tracks import Tracks
from . import _storage
from ._files import PathLike

Result = TypeVar("Result")
_OF_A_PROCESS = ("memory", "wander_rate", "sigma_z", "forward_fraction")
_REFIT = (
    "This fit has speed_per_run, whose likelihood vjinfer no longer has. Its summary, contrasts and draws are "
    "whole. To decode, check or compare it, refit: vj.fit(fit.tracks, fit.network, velocity='per_run'), with "
    "any other options from fit.settings."
)


def _class_of(name: str, mean: xr.Dataset) -> dict[str, float]:
    """As `Process` takes it."""
    means = {"fraction": mean["class_fraction"].sel({"class": name})}
    if name == DIFFUSIVE:
        means["diffusion"] = mean["class_diffusion"]
    if "detachment_rate" in mean:
        means["detachment_rate"] = mean[f"{name}_detachment_rate"]
    return {key: float(value) for key, value in means.items()}


class Fit:
    """The result of `fit` or `load`; not made directly.

    Attributes:
        idata: The draws, as the installed ArviZ holds them.
        tracks, network, priors: What was fitted.
        settings: The options, the kernel that was used, the seed and the versions.
        warnings: What is wrong, if anything, and what to do about it.
    """

    def __init__(
        self, groups: Mapping[str, xr.Dataset], tracks: Tracks, network: Network, priors: Priors,
        settings: Mapping[str, Any], warnings: list[str], findings: Sequence[Finding] = (),
    ) -> None:  # fmt: skip
        self.idata = to_idata({**groups, **_storage.data_groups(tracks, settings)})
        self.tracks, self.network, self.priors, self.warnings = tracks, network, priors, warnings
        self.settings = _storage.tuples_for_lists(settings)
        self._findings = list(findings)
        self._kept: dict[str, tuple[object, Any]] = {}

    @property
    def options(self) -> dict[str, Any]:
        """Every option of its model. `fit` and `build_model` take them, and then choose nothing."""
        return among(Settings, self.settings)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was chosen from the tracks."""
        return self.settings.get("notes", ())

    def _group(self, name: str) -> xr.Dataset:
        return groups_of(self.idata)[name]

    @property
    def _structure(self) -> Structure:
        posterior, settings = self._group("posterior"), recorded_settings(self.settings)
        labels = (
            tuple(posterior[axis].to_numpy().tolist()) if axis in posterior.coords else ()
            for axis in ("condition", "replicate")
        )
        return Structure(self.network, settings, self.priors, self.tracks.dt, *labels)

    @property
    def _draws(self) -> Draws:
        if ONLY_IN_SAVED_FITS in (posterior := self._group("posterior")):
            raise ValueError(_REFIT)
        return Draws(self._structure, self.tracks, posterior)

    def _once(self, name: str, make: Callable[[Draws], Result], *arguments: object) -> Result:
        """Made again only for other arguments, or if the user has changed the draws or the tracks."""
        draws = self._draws
        means = [x.tobytes() for x in draws.mean().values()]
        source = draws.tracks, draws.settings, means, arguments
        if name not in self._kept or self._kept[name][0] != source:
            self._kept[name] = source, make(draws)
        return self._kept[name][1]

    def _best_path(self) -> np.ndarray:
        with phase("Finding the most likely path"):
            return self._once("path", _decode.best_path)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def summary(self, interval: float = 0.95, per_track: bool = False) -> pd.DataFrame:
        """Mean, sd, central interval, unit, ESS and R-hat of each quantity that is not fixed.

        `run_length` is the distance between switches; `processivity` is that until detachment.
        `per_track` adds the quantities of single tracks and replicates.
        """
        return _summary.summarise(self._group("posterior"), self.tracks, interval, per_track)

    def states(self, draws: int = 100) -> pd.DataFrame:
        """A row for each point, with its `state` on the most likely path.

        The columns `p_<state>` are smoothed probabilities, averaged over `draws` posterior draws.
        A class counts as a state. `p_running` is that of any state that runs, and `speed` is the
        expected speed over all states. With outliers, `outlier` is the probability that the step to
        this point is one. `x_smoothed` and the like, or on a line `position_smoothed`, are the mean
        true position at that time, given the whole track.
        """
        count, path = whole("draws", draws), self._best_path()
        return self._once(
            "states", lambda drawn: _decode.state_table(drawn, path, count), count
        ).copy()

    def classes(self, draws: int = 100) -> pd.DataFrame:
        """A row for each track: its most likely `class`, and its probability `p_<class>` of each."""
        if not self.settings["classes"]:
            raise ValueError("This fit has no classes; fit with classes=['static', 'diffusive'].")
        return _decode.class_table(self._draws, whole("draws", draws))

    def segments(self) -> pd.DataFrame:
        """The runs and pauses of the most likely path: track, start, end, state and distance.

        `distance` is along the line. A run also has its decoded `speed`, its `length` at that speed
        and its `direction`: 1 or -1 on a line, and otherwise degrees from the first axis towards
        the second, with an `elevation` in space. A run that turns back counts as two. `travel` is the
        straight distance between the ends of its smoothed path. `cut_at_start` and `cut_at_end` mark
        a segment that its track begins or ends in.
        """
        return segment_table(self._draws, self._best_path())

    def contrasts(self, reference: str | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Median differences and ratios of each condition against `reference`, by default the first."""
        if not self.settings["differ"]:
            raise ValueError(
                "Nothing differs between conditions in this fit; fit tracks that have conditions."
            )
        reference = conditions_of(self.tracks)[0] if reference is None else reference
        check_name("condition", reference, conditions_of(self.tracks))
        return _summary.contrasts(self._group("posterior"), self.tracks, reference, interval)

    def process(self, condition: str | None = None) -> Process:
        """The process at the posterior mean. Name a condition if any parameter differs.

        It is that of the median track, with normal errors and no outliers.
        Of files that were recorded differently, it takes the fastest.
        """
        mean = self._group("posterior").mean(("chain", "draw"))
        if self.settings["differ"]:
            check_name("condition", condition, conditions_of(self.tracks))
            mean = mean.sel(condition=condition)
        has_stages = self._structure.is_staged.any()
        at_rest = 0 * mean["velocity"] if self.settings["velocity"] == PER_RUN else None
        return Process(
            velocities=mean["velocity"],
            rates=mean["rate"],
            transitions=mean["transition"],
            sigma=float(mean["sigma"]),
            diffusion=mean.get("diffusion", 0.0),
            states=list(self.network.states),
            start=STATIONARY if self.settings["start"] == STATIONARY else mean["start"],
            detachment_rates=mean.get("detachment_rate"),
            bleaching=float(mean.get("bleaching", 0.0)),
            shortest=values_of(self.settings["shortest"])[0],
            classes={name: _class_of(name, mean) for name in self.settings["classes"]},
            exposure=values_of(self.settings["exposure"])[0],
            velocity_spreads=mean.get("velocity_spread", at_rest),
            turning_rates=mean.get("turning_rate"),
            coordinates=self.settings["coordinates"],
            stages=1 + self._structure.is_staged if has_stages else None,
            stepping=self.settings["stepping"],
            **{name: float(mean[name]) for name in _OF_A_PROCESS if name in mean},
        )

    def model(self) -> pm.Model:
        """The PyMC model that was fitted, with the tracks observed as "y". PyMC's tools take it with `idata`."""
        return for_nutpie(assemble(self.tracks, self._draws.structure))

    def check(self, replicates: int = 200, seed: int = 0) -> PosteriorCheck:
        """The data against tracks simulated from the fit, and tests that its runs are real.

        The verdict of a failed check names its likely cause. `analyse` looks for a model that passes.
        """
        count = whole("replicates", replicates, 20)
        if not isinstance(seed, numbers.Integral):  # None, or a generator
            seed = int(np.random.default_rng(seed).integers(2**31))
        return self._once("check", lambda drawn: posterior_check(drawn, count, seed), count, seed)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write one NetCDF file, atomically. `load` restores it, and ArviZ opens it too."""
        _storage.write(path, overwrite, self._as_a_tree())

    def _as_a_tree(self) -> xr.DataTree:
        parts = self.tracks, self.network, self.priors, self.settings, self.warnings
        return _storage.tree_of(_storage.Contents(groups_of(self.idata), *parts, self._findings))

    def __repr__(self) -> str:
        return f"<Fit of {self.network} to {len(self.tracks)} tracks, with {len(self.warnings)} warnings>"

    def _repr_html_(self) -> str:
        estimates = _notebook.table(self.summary()[["mean", "lower", "upper", "unit"]])
        opening = " ".join([f"{repr(self)[1:-1]}.", *self.notes])
        return _notebook.paragraph(opening) + estimates + _notebook.bullets(self.warnings)


class Groups(NamedTuple):
    """What other layers see of a fit's draws, whichever ArviZ is installed."""

    posterior: xr.Dataset
    prior: xr.Dataset
    sample_stats: xr.Dataset


def draws_of(fit: Fit) -> Groups:
    return Groups(*map(fit._group, Groups._fields))


def stored_scores(fit: Fit) -> np.ndarray | None:
    """Each track's log-likelihood (draw, track), if the fit holds it."""
    group = groups_of(fit.idata).get("log_likelihood")
    return None if group is None else group[OBSERVED].to_numpy().reshape(-1, len(fit.tracks))


def field_curves_of(fit: Fit) -> dict[str, dict[str, Comparison]]:
    return fit._once("field", field_curves)


def state_numbers(fits: Sequence[Fit]) -> dict[str, int]:
    """One for each state and class, by which it takes its colour. The first is kept for runs."""
    names = dict.fromkeys(
        x for fit in fits for x in (*fit.network.states, *fit.settings["classes"])
    )
    has_runs = any(topology_of(fit.network).moving.any() for fit in fits)
    return {name: k for k, name in enumerate(names, 0 if has_runs else 1)}


def best_path_of(fit: Fit) -> np.ndarray:
    """Each point's state on the most likely path."""
    return fit._best_path()


def smoothed_path_of(fit: Fit) -> np.ndarray:
    """Shape (point, axis), on the coordinates that were fitted."""
    return fit._once("smoothed", _decode.smoothed_path)


def smoothed_positions_of(fit: Fit) -> np.ndarray:
    """Shape (point,): that path along each track's line."""
    return _decode.along_the_line(fit._draws, smoothed_path_of(fit))


def load_fit(path: PathLike) -> Fit:
    with _storage.opened(path) as tree:
        return Fit(*_storage.contents_of(tree))
