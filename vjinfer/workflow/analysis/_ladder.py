"""The questions that an analysis asks, each by two models of which one holds the other."""

from dataclasses import dataclass

from ...checks._findings import Kind, kinds_of
from ...network._network import takes_all_coordinates, topology_of
from ...network._presets import DIFFUSE, MOTOR
from ._bench import Bench, Group
from ._choice import Lead, choose, lead
from ._networks import diffusing, in_any_direction, with_state, without_state
from ._rungs import (
    BLUR,
    DIFFUSING,
    JUMPS,
    ON_THE_LINE,
    ONE_SPEED,
    ONE_VELOCITY,
    POLARITY,
    STEPS,
    STUCK,
    TRACK_DIFFUSION,
    TRACK_SIGMA,
    TWO_STAGES,
    WANDER,
    Rung,
    Term,
)
from ._trials import Trial

_OF_RUNS = {ONE_VELOCITY, ONE_SPEED, STEPS, POLARITY, ON_THE_LINE, TWO_STAGES, WANDER}


@dataclass(frozen=True)
class Ladder:
    """For some conditions together. No rung is fitted twice, so a question can be asked again."""

    bench: Bench
    group: Group

    @property
    def _is_motor(self) -> bool:
        return self.bench.space.request.assay == MOTOR

    @property
    def _network_is_fixed(self) -> bool:
        return self.bench.space.request.network is not None

    def _better(self, current: Rung, other: Rung) -> Rung:
        """One is passed over if some of its states are known to be flicker."""
        if Kind.BRIEF_RUNS in kinds_of(self.bench.failures_of(other, self.group)):
            return current
        tried = self.bench.fit(other, self.group, current)
        return choose(self.bench.entry(current, self.group), tried).rung

    def _with(self, term: Term, rung: Rung) -> Rung:
        is_open = self.bench.space.is_open(term, rung.network)
        return self._better(rung, rung.adding(term)) if is_open else rung

    def first(self, *terms: Term) -> Rung:
        """May a motor be its mirror image?"""
        rung = self.bench.fit(Rung(self.bench.space.first, frozenset(terms)), self.group).rung
        is_open = self.bench.space.is_open(POLARITY, rung.network)
        if is_open and any(trial.signs_matter for trial in self._trials(rung)):
            return self.bench.fit(rung.adding(POLARITY), self.group).rung
        return rung

    def _with_a_second_level(self, rung: Rung) -> Rung:
        if not rung.has_runs:
            return rung
        if self._is_motor:  # one that diffuses along its filament does so throughout
            return self._with(DIFFUSING, rung)
        if self._network_is_fixed or self.bench.space.data.smoothed:  # a drawing hides diffusion
            return rung
        return self._better(rung, rung.on(with_state(rung.network, DIFFUSE)))

    def _with_all_that_is_not_a_run(self, *terms: Term) -> Rung:
        """Are points mislinked? Are tracks stuck? Has each its own sigma, or D? Is there a second level of diffusion?

        The first three are asked again, since they may only have stood in for a later term.
        """
        rung = self._with(STUCK, self._with(JUMPS, self.first(*terms)))
        if not all(trial.is_at_the_floor for trial in self._trials(rung)):
            rung = self._with(TRACK_SIGMA, rung)
        rung = self._with_a_second_level(self._with(TRACK_DIFFUSION, rung))
        for term in (x for x in (JUMPS, STUCK, TRACK_SIGMA) if x in rung.terms):
            rung = self._better(rung, rung._replace(terms=rung.terms - {term}))
        return rung

    def _without_runs(self, rung: Rung, levels: int) -> Rung:
        network = diffusing(levels, takes_all_coordinates(self.bench.space.first))
        return Rung(network, rung.terms - _OF_RUNS)

    def _gain(self, rung: Rung, *terms: Term) -> Lead:
        still = self._without_runs(
            rung._replace(terms=rung.terms | {*terms}), len(rung.network.states)
        )
        return lead(self.bench.entry(rung, self.group), self.bench.fit(still, self.group, rung))

    def gain_of_runs(self) -> Lead:
        """Are there runs? They are set against the same states, each with its own D, that only diffuse."""
        return self._gain(self._with_all_that_is_not_a_run())

    def gain_over_blur(self, rung: Rung) -> Lead | None:
        """Blur makes diffusion persist for a frame. So if it is not known, brief runs must beat it too."""
        is_brief = any(trial.is_brief for trial in self._trials(rung))
        if is_brief and self.bench.space.is_open(BLUR, rung.network):
            return self._gain(rung, BLUR)
        return None

    def _trials(self, rung: Rung) -> list[Trial]:
        return [self.bench.trials[rung, condition] for condition in self.group]

    def _goes_both_ways(self, rung: Rung) -> bool:
        return any(trial.goes_both_ways for trial in self._trials(rung))

    def _hopping(self, rung: Rung) -> int:
        return max(trial.hopping for trial in self._trials(rung))

    def _with_its_directions(self, rung: Rung) -> Rung:
        """Is there a second direction? States that go both ways, or only hop, are none, and are merged."""
        shares = [trial.numbers for trial in self._trials(rung)]
        ahead = sum(x.get("time_in[forward]", 0) - x.get("time_in[backward]", 0) for x in shares)
        one_way = rung.on(without_state(rung.network, "-" if ahead >= 0 else "+"))
        better = self._better(rung, one_way)
        if better == one_way and self._goes_both_ways(one_way):  # perhaps only by its prior
            better = self._with(ONE_VELOCITY, one_way)
        for own in (better, rung):
            if not (self._goes_both_ways(own) or self._hopping(own)):
                return own
        merged = rung.on(in_any_direction(rung.network)).adding(ON_THE_LINE)
        return self.bench.fit(merged, self.group, rung).rung

    def _with_the_states_of_its_runs(self, rung: Rung) -> Rung:
        """Motors may have a second speed, and cargo on a line a second direction. Are there pauses?"""
        if self._network_is_fixed:
            return rung
        if self._is_motor:
            two_speeds = self._better(rung, rung.on(with_state(rung.network, "+")))
            rung = rung if self._hopping(two_speeds) else two_speeds
        elif "-" in rung.network.states.values() and not self.bench.space.settings(rung).symmetric:
            rung = self._with_its_directions(rung)
        kinds = list(rung.network.states.values())
        if DIFFUSE in kinds or kinds.count("+") > 1:
            return rung
        return self._better(rung, rung.on(without_state(rung.network, 0)))

    def _with_fast_switches(self, rung: Rung) -> Rung:
        """They mislead every question about the states, so the paper's exact kernel answers those again."""
        exact = rung.adding(ONE_VELOCITY)
        is_unresolved = any(trial.is_unresolved for trial in self._trials(rung))
        if self._better(rung, exact) != exact and not is_unresolved:
            return rung
        failures = kinds_of(x for name in self.group for x in self.bench.test(exact, name))
        if failures & {Kind.THINNING, Kind.HOPS, Kind.UNRESOLVED}:  # the switches are not real
            return exact if is_unresolved else rung
        return self._with_the_states_of_its_runs(self._with_all_that_is_not_a_run(ONE_VELOCITY))

    def _with_if_better(self, term: Term, rung: Rung) -> Rung:
        """For a term that adds no parameter."""
        if not self.bench.space.is_open(term, rung.network):
            return rung
        other = self.bench.fit(rung.adding(term), self.group, rung)
        return other.rung if other.elpd > self.bench.entry(rung, self.group).elpd else rung

    def _with_the_course_of_its_runs(self, rung: Rung) -> Rung:
        """Do runs scatter as steps do? Do their velocities wander? Have they two stages?"""
        if ONE_VELOCITY not in rung.terms:
            rung = self._with_if_better(STEPS, rung)
        if not rung.terms & {ONE_VELOCITY, ONE_SPEED}:
            rung = self._with(WANDER, rung)
        return self._with_if_better(TWO_STAGES, rung)

    def with_runs(self) -> Rung:
        """The last questions: are switches fast, or is one velocity for each state enough? What is a run like?"""
        rung = self._with_all_that_is_not_a_run()
        if self._hopping(rung) == topology_of(rung.network).moving.sum():
            return rung
        can_be_exact = self.bench.space.is_open(ONE_VELOCITY, rung.network)
        is_fast = any(x.is_too_fast or x.is_unresolved for x in self._trials(rung))
        if can_be_exact and is_fast and (exact := self._with_fast_switches(rung)) != rung:
            return exact
        if any(trial.is_unresolved for trial in self._trials(rung)):
            return rung
        rung = self._with_the_states_of_its_runs(rung)
        if not any(trial.speeds_differ for trial in self._trials(rung)):
            rung = self._with(ONE_SPEED, self._with(ONE_VELOCITY, rung))
        return self._with_the_course_of_its_runs(rung)

    def without_runs(self) -> Rung:
        """This only describes the diffusion, so it is kept cheap: one level, two, or one for each track."""
        first = self.first()
        if not first.has_runs:
            return self._with(JUMPS, self._with(STUCK, self._with(TRACK_DIFFUSION, first)))
        two = self.bench.fit(self._without_runs(first, 2), self.group, first).rung
        one = self.bench.fit(self._without_runs(first, 1), self.group, two).rung
        levels = self._better(two, self._with(TRACK_DIFFUSION, one))
        return self._with(JUMPS, self._with(STUCK, levels))
