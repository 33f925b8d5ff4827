"""The search for a model: one change at a time, each kept if it predicts better."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...model._settings import PER_RUN
from ...network._network import takes_all_coordinates
from ...network._presets import DIFFUSE, MOTOR
from ...tracks._coordinates import POSITION
from ...tracks._statistics import may_be_turned
from ._cache import FitCache, Group
from ._candidates import (
    BLUR,
    DIFFUSING,
    JUMPS,
    ON_THE_LINE,
    ONE_VELOCITY,
    POLARITY,
    STEPS,
    STUCK,
    TRACK_DIFFUSION,
    TRACK_SIGMA,
    TWO_STAGES,
    WANDER,
    Candidate,
    Term,
)
from ._choice import better_of, is_close
from ._networks import diffusing, has_runs, in_any_direction, with_state, without_state
from ._trials import Trial

_OF_THE_NOISE = JUMPS, STUCK, BLUR, TRACK_SIGMA, TRACK_DIFFUSION
_OF_A_DIRECTION = {"polarity", "stepping"}  # options that a run in any direction has no use for
_OF_RUNS = {ONE_VELOCITY, STEPS, POLARITY, ON_THE_LINE, TWO_STAGES, WANDER}


@dataclass(frozen=True)
class Search:
    """For some conditions together. No candidate is fitted twice, so a question can be asked again."""

    fits: FitCache
    group: Group

    def _trials(self, candidate: Candidate) -> list[Trial]:
        return [self.fits.trials[candidate, condition] for condition in self.group]

    def _better(self, best: Candidate, other: Candidate) -> Candidate:
        tried = self.fits.fit(other, self.group, best)
        return better_of(self.fits.entry(best, self.group), tried).candidate

    def _toggling(self, best: Candidate, terms: Iterable[Term]) -> Candidate:
        for term in terms:
            if self.fits.space.is_open(term, best):
                best = self._better(best, best.toggling(term))
        return best

    def _without_stand_ins(self, best: Candidate) -> Candidate:
        """A term may only have stood in for a later change, if that gained more than the term itself."""
        alike = (
            x for x in self.fits.entries(self.group, best) if x.candidate.has_runs == best.has_runs
        )
        merits = {entry.candidate: entry.merit for entry in alike}
        for term in [x for x in (DIFFUSING, *_OF_THE_NOISE) if x in best.terms]:
            first = next(candidate for candidate in merits if term in candidate.terms)
            gain = merits[first] - merits.get(first.toggling(term), merits[first])
            if self.fits.entry(best, self.group).merit - merits[first] > gain:
                best = self._toggling(best, [term])
        return best

    def _with_its_polarity(
        self, candidate: Candidate, neighbour: Candidate | None = None
    ) -> Candidate:
        """A motor may be its mirror image, and so may any track that was turned to gain ground. No score can tell."""
        space = self.fits.space
        if not space.is_open(POLARITY, candidate):
            return self.fits.fit(candidate, self.group, neighbour).candidate
        is_turned = all(may_be_turned(self.fits.units[name]) for name in self.group)
        if is_turned or not space.has_motors(candidate.network):
            neighbour = self.fits.fit(candidate, self.group, neighbour).candidate
            if not (is_turned and any(trial.signs_matter for trial in self._trials(candidate))):
                return candidate
        return self.fits.fit(candidate.adding(POLARITY), self.group, neighbour).candidate

    def _with_one_velocity(self, best: Candidate) -> Candidate:
        """The paper's exact kernel is dear, above all with a D per track, so it is tried only where it may suit."""
        trials = self._trials(best)
        may_suit = any(x.is_too_fast for x in trials) or not any(x.speeds_differ for x in trials)
        if ONE_VELOCITY in best.terms or TRACK_DIFFUSION in best.terms or not may_suit:
            return best
        steady = best._replace(terms=best.terms - {STEPS})
        if not self.fits.space.is_open(ONE_VELOCITY, steady):
            return best
        return self._better(best, steady.adding(ONE_VELOCITY))

    def _with_its_states(self, best: Candidate) -> Candidate:
        """Has a motor a second speed? Does cargo on a line go one way, or any? Are there pauses?"""
        space = self.fits.space
        if space.request.network is not None:
            return best
        if space.request.assay == MOTOR:
            best = self._better(best, best.on(with_state(best.network, "+")))
        elif "-" in best.network.states.values() and not space.settings(best).symmetric:
            both, shares = best, [trial.numbers for trial in self._trials(best)]
            ahead = sum(
                x.get("time_in[forward]", 0) - x.get("time_in[backward]", 0) for x in shares
            )
            best = self._better(
                best, both.on(without_state(both.network, "-" if ahead >= 0 else "+"))
            )
            if (
                space.settings(both).velocity == PER_RUN
                and not space.request.fixed.keys() & _OF_A_DIRECTION
            ):
                best = self._better(
                    best, both.on(in_any_direction(both.network)).adding(ON_THE_LINE)
                )
        kinds = list(best.network.states.values())
        if DIFFUSE in kinds or kinds.count("+") > 1:
            return best
        return self._better(best, best.on(without_state(best.network, 0)))

    def _with_all_but_runs(self, plain: Candidate) -> Candidate:
        """With whatever else the tracks hold, such as dim spots, wrong links, blur or bursts of diffusion.

        These are added one at a time. But runs that flicker, or go against their own direction, have taken up such
        things, and each next fit would stay in that mode. Then all are added at once, and taken out one by one.
        """
        space = self.fits.space
        terms = [x for x in (DIFFUSING, *_OF_THE_NOISE) if space.is_open(x, plain)]
        # A drawn or smoothed line hides diffusion.
        may_diffuse = space.request.network is None and not space.data.smoothed
        network = with_state(plain.network, DIFFUSE) if may_diffuse else plain.network
        if not any(x.flickers or x.goes_both_ways for x in self._trials(plain)):
            best = self._toggling(plain, terms)
            return self._without_stand_ins(self._better(best, best.on(network)))
        best = self._with_its_polarity(Candidate(network, plain.terms.union(terms)))
        # Bursts of diffusion would get a speed, so their state stays while it may be the better.
        lean = self.fits.fit(best.on(plain.network), self.group, best)
        full = self.fits.entry(best, self.group)
        best = best if is_close(full, lean) else lean.candidate
        return self._better(plain, self._toggling(best, reversed(terms)))

    def with_runs(self) -> Candidate:
        """All that could pass for runs or for further states comes first. Motors are first taken to step."""
        space = self.fits.space
        best = Candidate(space.first)
        if space.has_motors(best.network) and space.is_open(STEPS, best):
            best = best.adding(STEPS)
        best = self._with_its_polarity(best)
        # Switches that the filter cannot follow would mislead every other question.
        if any(trial.is_too_fast for trial in self._trials(best)):
            best = self._with_one_velocity(best)
        best = self._with_all_but_runs(best)
        best = self._with_one_velocity(self._with_its_states(self._with_one_velocity(best)))
        return self._toggling(best, [STEPS, WANDER, TWO_STAGES])

    def without_runs(self) -> Candidate:
        """On all coordinates, with one level of diffusion or two."""
        space = self.fits.space
        if not has_runs(space.first):
            plain = self.fits.fit(Candidate(space.first), self.group).candidate
            return self._toggling(plain, [x for x in _OF_THE_NOISE if x is not BLUR])
        one, two = (diffusing(levels, takes_all_coordinates(space.first)) for levels in (1, 2))
        best = self._toggling(
            self.fits.fit(Candidate(one), self.group).candidate, [JUMPS, TRACK_DIFFUSION]
        )
        best = self._toggling(self._better(best, best.on(two)), [STUCK, TRACK_SIGMA])
        return self._without_stand_ins(best)

    def with_its_exposure(self, still: Candidate) -> Candidate:
        """For a model without runs, once they are ruled out. Before that, blur could stand in for brief ones."""
        return self._toggling(still, [BLUR])

    def with_a_run(self, still: Candidate) -> Candidate:
        """That model without runs, with one state or two that run, on the same coordinates."""
        space, network = self.fits.space, in_any_direction(diffusing(2, True))
        if space.axes == POSITION:
            network = with_state(space.plainest, DIFFUSE)
        if len(still.network.states) == 1:
            network = without_state(network, DIFFUSE)
        return self._with_its_polarity(still.on(network), still)

    def diffusing_like(self, candidate: Candidate) -> Candidate:
        """With a state that only diffuses in place of its runs, on the same coordinates."""
        space, levels = self.fits.space, min(len(candidate.network.states), 2)
        still = Candidate(
            diffusing(levels, takes_all_coordinates(space.first)), candidate.terms - _OF_RUNS
        )
        if space.coordinates(still) != space.coordinates(candidate):
            still = still.adding(ON_THE_LINE)
        return self.fits.fit(still, self.group, candidate).candidate
