"""The prior predictive check: what the priors expect tracks to look like."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..model._build import assemble
from ..model._compat import to_idata
from ..model._prior import FIXED
from ..model._priors import Priors, Scales, data_scales, resolve
from ..model._settings import Settings, make_settings
from ..network._network import Network, as_network
from ..process._process import blank_tracks
from ..process._simulate import simulate
from ..tracks._statistics import displacements, speed_estimate
from ..tracks._tracks import Tracks, require_tracks, whole
from ._draws import Draws
from ._target import graph_work, prior_draws

_MOST_STEPS = 6000  # of the data, that each draw simulates
_TAIL = 0.01


class _Statistic(NamedTuple):
    measure: Callable[[np.ndarray], float | np.floating]
    unit: str
    priors: str  # those that govern it


@dataclass(frozen=True, repr=False)
class PriorCheck:
    """The result of `prior_predictive`.

    Attributes:
        priors: The priors that were checked.
        warnings: Where the data fall outside what the priors expect.
    """

    priors: Priors
    warnings: list[str]
    _prior: xr.Dataset
    _table: pd.DataFrame
    _design: Tracks
    _has_data: bool
    _increments: np.ndarray  # (draw, step)
    _switches: np.ndarray  # (draw,) the mean number in a frame
    _statistics: np.ndarray  # (draw, statistic)

    @property
    def passed(self) -> bool:
        return not self.warnings

    @property
    def idata(self) -> Any:
        """The groups `prior` and `prior_predictive`, for ArviZ."""
        simulated = xr.Dataset({"y": (("chain", "draw", "step"), self._increments[None])})
        return to_idata({"prior": self._prior, "prior_predictive": simulated})

    def summary(self) -> pd.DataFrame:
        """Statistics of the data, beside their median and central 98% under the priors."""
        return self._table.copy()

    def __repr__(self) -> str:
        fine = (
            "The data lie within what the priors expect."
            if self._has_data
            else "No data were given; these are the priors' expectations."
        )
        return "\n".join(
            [self._table.to_string(float_format="{:.3g}".format), *(self.warnings or [fine])]
        )


def _statistics(design: Tracks, clear_span: int) -> dict[str, _Statistic]:
    length, time = design.length_unit, design.time_unit
    longest = np.diff(design._offsets).max()
    far, span = (
        int(np.clip(longest // 4, 1, 20)),
        int(np.clip(clear_span, 1, max(1, longest // 24))),
    )

    def turnover(dy: np.ndarray) -> float:
        """The median track's fall in velocity autocorrelation, from 2 windows apart to 8.

        Noise and diffusion add nothing to it, and nor does switching far slower or faster than that.
        """
        falls = []
        for own in np.split(dy, design._offsets[1:-1]):
            if len(own) > 10 * span:
                v = np.convolve(own, np.ones(span), "valid")
                near, apart = (np.mean((v[lag:] - v[:-lag]) ** 2) for lag in (2 * span, 8 * span))
                falls.append((apart - near) / (2 * v.var()) if v.var() > 0 else 0.0)
        return float(np.median(falls)) if falls else 0.0

    return {
        "typical step": _Statistic(lambda dy: np.median(abs(dy)), length, "velocity and sigma"),
        "change between steps": _Statistic(
            lambda dy: np.median(abs(np.diff(dy, append=0))), length, "sigma and diffusion"
        ),
        f"speed over {far} frames": _Statistic(
            lambda dy: np.quantile(abs(displacements(design, dy, far)), 0.9) / (far * design.dt),
            f"{length}/{time}",
            "velocity",
        ),
        "net velocity": _Statistic(
            lambda dy: dy.sum() / design._intervals.sum(), f"{length}/{time}", "velocity and rate"
        ),
        "turnover of velocity": _Statistic(turnover, "", "rate and velocity"),
    }


def _stated_scales(
    design: Tracks, network: Network, settings: Settings, given: Mapping[str, Any] | None
) -> Scales:
    """Without data, the scales that the other defaults need come from the stated priors."""
    one, two = (resolve(design, network, settings, given, Scales(x, x)) for x in (1.0, 2.0))
    needed = [key for key in one if key.startswith("velocity") or key == "sigma"]
    if unstated := [key for key in needed if one[key].plain() != two[key].plain()]:
        raise ValueError(
            f"Without tracks the priors have no scale; state one for {', '.join(unstated)}."
        )
    speeds = [abs(float(one[key].quantiles(0.5))) for key in needed if key != "sigma"]
    noise = one["sigma"].quantiles(0.5 if one["sigma"].family == FIXED else 0.75)
    return Scales(abs(float(noise)) or 1e-9, max(speeds, default=1.0) or 1.0)


def _sample_of(tracks: Tracks) -> np.ndarray:
    """Evenly spaced tracks, and one of each condition, enough for about _MOST_STEPS steps."""
    count = int(np.clip(_MOST_STEPS * len(tracks) / len(tracks._intervals), 2, None))
    firsts = np.unique(tracks.conditions or ("",), return_index=True)[1]
    return np.union1d(
        np.linspace(0, len(tracks) - 1, min(count, len(tracks))).astype(int),
        [*firsts, np.diff(tracks._offsets).argmax()],
    )


def _shortened(tracks: Tracks) -> Tracks:
    counts = np.diff(tracks._starts)
    keep = np.arange(counts.sum()) - np.repeat(tracks._starts[:-1], counts) <= _MOST_STEPS
    arrays = {name: getattr(tracks, name) for name in ("_times", "_positions", "_errors")}
    starts = np.cumsum([0, *np.minimum(counts, _MOST_STEPS + 1)])
    return replace(tracks, _starts=starts, **{k: v[keep] for k, v in arrays.items() if len(v)})


def prior_predictive(
    tracks: Tracks | None,
    network: Network | str,
    priors: Mapping[str, Any] | None = None,
    *,
    dt: float | None = None,
    n_steps: int | None = None,
    length_unit: str = "a.u.",
    draws: int = 400,
    seed: int | None = None,
    **settings: Any,
) -> PriorCheck:
    """Simulate tracks from the priors, and say where the data fall outside them.

    With `tracks=None`, give `dt`, `n_steps`, and priors for the velocities and sigma. `settings`
    are those of `build_model`. Large data sets are represented by some of their tracks.
    """
    network, rng = as_network(network), np.random.default_rng(seed)
    if (tracks is None) != (dt is not None) or (dt is None) != (n_steps is None):
        raise ValueError("Give tracks, or else both dt and n_steps (--dt and --steps).")
    whole_set = (
        blank_tracks(10, n_steps, dt, length_unit)
        if dt is not None and n_steps is not None
        else require_tracks(tracks)
    )
    shape = make_settings(whole_set, **settings)
    design = _shortened(whole_set[_sample_of(whole_set)])
    with graph_work():
        scales = (
            _stated_scales(design, network, shape, priors)
            if tracks is None
            else data_scales(tracks)
        )
        chosen = resolve(whole_set, network, shape, priors, scales)
        model = assemble(design, network, chosen, shape)
    prior = Draws(
        prior_draws(model, whole("draws", draws, 20), int(rng.integers(2**31))), design, shape
    )
    runs = [simulate(prior.parameters(values), prior.steps, rng) for values in prior.spread(draws)]
    statistics = _statistics(design, 1 if tracks is None else speed_estimate(tracks)[1])
    simulated = np.array([[s.measure(run.increments) for s in statistics.values()] for run in runs])
    table = pd.DataFrame(
        np.quantile(simulated, [_TAIL, 0.5, 1 - _TAIL], axis=0).T,
        pd.Index(list(statistics), name="statistic"),
        ["lower", "median", "upper"],
    )
    table["unit"] = [s.unit for s in statistics.values()]
    warnings = []
    if tracks is not None:
        table.insert(0, "data", [s.measure(design._increments) for s in statistics.values()])
        for name, row in table[
            (table["data"] < table["lower"]) | (table["data"] > table["upper"])
        ].iterrows():
            side = "above" if row["data"] > row["upper"] else "below"
            seen = f"{row['data']:.3g} {row['unit']}".strip()
            warnings.append(
                f"The data fall outside the prior in {name}: {seen} is {side} the expected "
                f"{row['lower']:.3g} to {row['upper']:.3g}. "
                f"Check the priors on {statistics[str(name)].priors}, and their units."
            )
    increments, switches = (
        np.array([run.increments for run in runs]),
        np.array([run.switches.mean() for run in runs]),
    )
    return PriorCheck(
        chosen,
        warnings,
        prior.dataset,
        table,
        design,
        tracks is not None,
        increments,
        switches,
        simulated,
    )
