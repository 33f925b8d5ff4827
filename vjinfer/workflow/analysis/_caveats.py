"""What to beware of in an analysis as a whole, as clauses, from the gravest."""

from collections.abc import Iterator, Mapping

from ..._arguments import listed
from ..._thresholds import FEWEST_TRACKS
from ...checks._findings import Kind, kinds_of
from ...checks._posterior_check import summary_within_analysis
from ...model._settings import replicates_of
from ...network._network import Network, topology_of
from ..search._cache import FitCache, Group
from ._answers import Answer, Motion
from ._final import Part, check_of
from ._measured import Measured

_MOST_NAMED = 3  # conditions


def where(fits: FitCache, group: Group) -> str:
    if len(group) == len(fits.conditions):
        return ""
    if len(group) > _MOST_NAMED:
        return f" in {len(group)} of the {len(fits.conditions)} conditions"
    return f" in {listed(list(group))}"


def _of_the_tracks(fits: FitCache) -> Iterator[str]:
    data = fits.space.data
    if shared := [x for x in fits.conditions if Kind.SHARED_MOTION in kinds_of(data.doubts_of(x))]:
        yield f"the tracks{where(fits, shared)} share a motion that may be the stage's drift or the motors' own"
    if data.smoothed:
        yield "the positions were smoothed or drawn, so the numbers describe those curves"


def _of_the_answers(part: Part, answers: Mapping[str, Answer], measured: Measured) -> Iterator[str]:
    fits, group, winner, _ = part.choice
    unproven = [x for x in group if answers[x].motion is not Motion.DIRECTED]
    counts = [measured.travellers[x] for x in unproven if x in measured.travellers]
    if seen := sum(x.seen for x in counts):
        among = sum(x.among for x in counts)
        yield f"of {among} tracks{where(fits, unproven)}, {seen} plainly travel all the same"
    if not winner.has_runs:
        return
    if unproven:
        yield f"the runs that were fitted{where(fits, unproven)} are there to be looked at, and not to be reported"
    if drifting := [x for x in group if x not in unproven and fits.trials[winner, x].drifts]:
        yield f"a drift of the stage would look the same as the slow motion{where(fits, drifting)}"


def _of_the_sample(fits: FitCache) -> Iterator[str]:
    """What the intervals cannot allow for."""
    by_condition = {name: fits.tracks_of([name]) for name in fits.conditions}
    lone = [name for name, tracks in by_condition.items() if len(replicates_of(tracks)) < 2]
    if lone and len(by_condition) > 1:
        yield (
            f"there is only one replicate{where(fits, lone) or ' of each condition'}, so a difference "
            "may be between the movies"
        )
    if few := [name for name, tracks in by_condition.items() if len(tracks) < FEWEST_TRACKS]:
        yield (
            f"with under {FEWEST_TRACKS} tracks{where(fits, few)}, the intervals describe only these, and other "
            "particles may differ by more"
        )


def of_checks(network: Network, failed: list[str]) -> Iterator[str]:
    topology = topology_of(network)
    if "msd" in failed and topology.diffusing and topology.moving.any():
        yield "the fastest runs may have been counted as diffusion, which would make the speed too low"
    if failed:
        yield (
            f"the model fails {len(failed)} of its checks against the data, and any number that this would move is "
            "marked"
        )
    else:
        yield "the model passes all its checks against the data"


def of_rivals(part: Part) -> Iterator[str]:
    space, winner = part.choice.fits.space, part.choice.winner
    if others := [space.name(x.network) for x in part.rivals if x.network != winner.network]:
        yield f"the choice of model was close against {listed(list(dict.fromkeys(others)))}"


def caveats(
    finest: FitCache, parts: list[Part], answers: Mapping[str, Answer], measured: Measured
) -> Iterator[str]:
    yield from _of_the_tracks(finest)
    for part in parts:
        yield from _of_the_answers(part, answers, measured)
    yield from _of_the_sample(finest)
    if finest.space.data.drifts:
        yield "a drift of the stage was taken out"
    checks = summary_within_analysis(check_of(parts[0].fit))
    yield from of_checks(parts[0].fit.network, list(checks.index[~checks["passed"]]))
    yield from of_rivals(parts[0])
