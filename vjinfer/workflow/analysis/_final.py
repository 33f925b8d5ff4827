"""The final fits: one of the conditions that run, and one of those that do not."""

from concurrent.futures import Executor
from typing import Any, NamedTuple

from ..._options import AUTO, saved_defaults
from ..._progress import phase
from ...checks._posterior_check import PosteriorCheck
from ...model._settings import Settings
from ...sampling._options import LAPLACE, NUTS, Sampling, as_asked
from ...tracks._tracks import arrays_of
from .._fit import fit_from
from .._result import Fit
from .._storage import tuples_for_lists
from .._store import Store
from ..search._cache import POOLED
from ..search._candidates import BLUR, POLARITY, TWO_STAGES, WITHOUT, Candidate
from ..search._choice import is_close
from ..search._networks import preset_name
from ..search._plan import Plan
from ..search._scene import AS_THEY_ARE
from ._answers import Choice

_MOST_RIVALS, _REPLICATES = 3, 100
_MOST_STEPS_FOR_NUTS = 25_000  # with effects of tracks, more may take it hours
_ONLY_FOR_NUTS = {"tune", "sampler", "target_accept"}


class Part(NamedTuple):
    choice: Choice
    rivals: list[Candidate]  # that came close
    fit: Fit


def check_of(fit: Fit) -> PosteriorCheck:
    """The check that an analysis reads, of which it takes only the curves."""
    return fit.check(_REPLICATES)


def _rivals(choice: Choice) -> list[Candidate]:
    """The best that came close, of each network, number of stages and exposure. Flicker does not count."""
    fits, group, winner, _ = choice
    best, rivals = fits.entry(winner, group), dict[object, Candidate]()
    for entry in sorted(fits.entries(group, winner), key=lambda entry: -entry.elpd):
        rival = entry.candidate
        flickers = any(fits.trials[rival, name].flickers for name in group)
        trusts_signs = POLARITY in winner.terms - rival.terms
        is_alike = rival != winner and rival.has_runs == winner.has_runs
        if is_alike and not (flickers or trusts_signs) and is_close(entry, best):
            rivals.setdefault((rival.network, rival.terms & {TWO_STAGES, BLUR}), rival)
    return list(rivals.values())[:_MOST_RIVALS]


def _options(choice: Choice) -> dict[str, Any]:
    fits, group, winner, _ = choice
    return fits.space.options(winner, fits.tracks_of(group))


def may_take_nuts(part: Part) -> bool:
    """Whether the method is left open, and NUTS can be afforded."""
    is_long = len(arrays_of(part.fit.tracks).intervals) > _MOST_STEPS_FOR_NUTS
    is_open = "method" not in part.choice.fits.space.request.sampling
    return is_open and not (is_long and part.fit.settings["per_track"])


def final_part(
    choice: Choice, store: Store, executor: Executor | None, by_nuts: bool = False
) -> Part:
    """The Laplace method starts from the modes that the search found."""
    fits, group, winner, _ = choice
    space, asked = fits.space, fits.space.request.sampling
    modes = {name if len(group) > 1 else POOLED: fits.trials[winner, name].values for name in group}
    plan = Plan(
        fits.tracks_of(group), winner.network, space.priors(winner), _options(choice), modes
    )
    method = NUTS if by_nuts or asked.keys() & _ONLY_FOR_NUTS else LAPLACE
    job = {"plan": plan, "draws": AUTO, "method": method} | asked
    with phase(f"Fitting {space.name(winner.network)}"):
        ((_, found, _),) = store.fits(fit_from, {"winner": job}, executor)
    return Part(choice, _rivals(choice), found)


def repeating(part: Part) -> dict[str, Any]:
    """The arguments of `fit` that repeat a part, without those that it would take anyway."""
    winner, used = part.choice.winner, part.fit.settings
    options = _options(part.choice) | as_asked(used)
    # Means are blurred over all their frames, however missed ones have spaced them.
    resolved = {"shortest"} if part.choice.fits.space.data.is_averaged else {"exposure", "shortest"}
    options |= {name: used[name] for name in options.keys() & resolved}
    usual = saved_defaults(Settings) | saved_defaults(Sampling)
    for name in (
        *WITHOUT,
        "max_switches",
        "coordinates",
        "differ",
        "per_replicate",
        "shortest",
        "seed",
    ):
        del usual[name]
    priors = part.choice.fits.space.priors(winner)
    return tuples_for_lists(
        {"network": preset_name(winner.network) or winner.network}
        | ({"priors": priors} if priors else {})
        | {k: value for k, value in options.items() if k not in usual or value != usual[k]}
        | AS_THEY_ARE
    )
