"""The model that `fit` would sample, before it does: its priors, its PyMC model, and what it expects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from .._arguments import whole
from .._options import AUTO, takes
from .._progress import tell
from ..checks._prior_check import PriorCheck, blank_design, prior_check
from ..model._build import assemble
from ..model._priors import Priors, resolve
from ..model._settings import Settings
from ..model._structure import Structure
from ..network._network import Network, as_network
from ..sampling._for_nutpie import for_nutpie
from ..tracks._tracks import Tracks
from .search._plan import Plan, options_without_tracks, plan_for
from .search._scene import Scene


def default_priors(tracks: Tracks, network: Network | str, **settings: Any) -> Priors:
    """The priors that `fit` would use, as a read-only mapping that prints as a table.

    `settings` are those of `build_model`, such as `diffusion` and `per_track`.
    """
    plan = plan_for(tracks, network, None, settings)
    return resolve(plan.tracks, plan.network, plan.settings, None)


@takes(Settings, Scene, max_switches=AUTO)
def build_model(
    tracks: Tracks, network: Network | str, priors: Mapping[str, Any] | None = None, **options: Any
) -> pm.Model:
    """The plain `pm.Model` that `fit` samples, with the tracks observed as "y".

    What is left open is chosen as by `fit`, except that a kernel of "auto" is the exact one.

    Args:
        network, priors: As for `fit`.
    """
    plan = plan_for(tracks, network, priors, options)
    tell(plan.notes)
    structure = Structure.of(plan.tracks, plan.network, plan.settings, plan.priors)
    return for_nutpie(assemble(plan.tracks, structure))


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
    """Simulate tracks from the priors of the model that `fit` would take, and say where the data fall outside them.

    With `tracks=None`, give `dt`, `n_steps`, and priors for the speeds and sigma. `settings`
    are those of `build_model`. Large data sets are represented by some of their tracks.
    """
    network, count = as_network(network), whole("draws", draws, 20)
    if tracks is not None and dt is None and n_steps is None:
        plan = plan_for(tracks, network, priors, settings)
    elif tracks is None and dt is not None and n_steps is not None:
        design = blank_design(network, dt, n_steps, length_unit, settings.get("coordinates"))
        plan = Plan(design, network, priors or {}, options_without_tracks(network, settings))
    else:
        raise ValueError("Give tracks, or else both dt and n_steps (--dt and --steps).")
    tell(plan.notes)
    has_data, rng = tracks is not None, np.random.default_rng(seed)
    return prior_check(plan.tracks, has_data, network, plan.settings, plan.priors, count, rng)
