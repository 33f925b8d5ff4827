"""A family of likelihoods: a log-density with its gradient, a simulator and a decoder.

Layers above the model know a family only by this. A family's own code takes each track's polarity
as known. Where it is not, the methods here mix the track with its mirror image.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from .._cores import likelihood_threads
from . import _evaluate, _simulate
from ._chains import flows, stationary_laws
from ._simulate import Simulation
from ._speeds import mean_length
from ._steps import Steps, row, sums_by_track, track_of_step
from .lanes import _entry
from .lanes._job import Parameters
from .native._simd import Array


class Decoded(NamedTuple):
    """Of each point, given its whole track."""

    chances: Array  # (point, state + 1) the last is that of an outlier
    speeds: Array  # (point, state) the mean speed, were the particle in that state
    velocities: Array  # (point, axis, state) likewise
    shifts: Array  # (point, axis) the mean of the true position, less the observed one


class Filtered(NamedTuple):
    path: Array  # (point,) states that go with the tracks
    residuals: Array  # each increment less its predicted mean, over its predicted sd


def _mirrored(steps: Steps) -> Steps:
    return steps._replace(increments=-steps.increments)


def _by_point(steps: Steps, values: Array) -> Array:
    return np.repeat(values, np.diff(steps.offsets) + 1, axis=0)


class Family(ABC):
    """Wherever states are numbered, the classes follow those of the network."""

    name: ClassVar[str]  # of its compiled entry point
    max_switches: int | None  # that it allows in a frame; None for any number

    @property
    def resolved_switches(self) -> int | None:
        """Those in a frame for which it knows how the particle moves."""
        return self.max_switches

    def tolerance(self, p: Parameters, steps: Steps) -> float:
        """The share of frames that may hold more switches than those. Rates are biased by about as much."""
        return 0.05

    def briefest_stays(self, moving: Array) -> Array:
        """For each state, the frames that it must last for a fit to tell it from jumps, noise or blur."""
        return np.full(len(moving), 0.25)

    def cheapest(self) -> Self:
        """The form in which to search for a mode."""
        return self

    def exact(self) -> Self:
        """The form that holds best at long frame intervals."""
        return self

    @abstractmethod
    def options(self, threads: int = 1, skip_gradient: bool = False) -> Array:
        """What tells compiled code to use this form."""

    def _here(self) -> Array:
        return self.options(likelihood_threads())

    @property
    def has_forms(self) -> bool:
        """Whether there is a kernel to choose."""
        return self.cheapest() != self.exact()

    def link(self) -> int:
        """Make its code known to the compiler. Returns a number that changes with that code."""
        _entry.load(self.name)
        return _entry.fingerprint(self.name)

    def strain(self, p: Parameters, steps: Steps, dt: float) -> float:
        """The cost of an evaluation at these parameters, where 1 is the most that is reasonable."""
        return 0.0

    @abstractmethod
    def _decode(self, p: Parameters, steps: Steps) -> Decoded: ...

    @abstractmethod
    def _best_path(self, p: Parameters, steps: Steps) -> Array: ...

    @abstractmethod
    def _filtered(self, p: Parameters, steps: Steps, rng: np.random.Generator) -> Filtered: ...

    def _images(self, p: Parameters, steps: Steps) -> tuple[Array, Array]:
        """Each track's log-density, and its chance to be as the network says and not mirrored."""
        share, options = row(p.forward, steps.groups), self._here()
        with np.errstate(divide="ignore", invalid="ignore"):
            ahead = np.log(share) + _evaluate.log_likelihood(p, steps, options)
            turned = np.log1p(-share) + _evaluate.log_likelihood(p, _mirrored(steps), options)
            logp = np.nan_to_num(np.logaddexp(ahead, turned), nan=-np.inf, neginf=-np.inf)
            return logp, np.nan_to_num(np.exp(ahead - logp))

    def forward_chances(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track,): that it is as the network says, and not its mirror image."""
        return self._images(p, steps)[1] if len(p.forward) else np.ones(len(steps.groups))

    def log_density(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track,). Invalid parameters give -inf."""
        if len(p.forward):
            return self._images(p, steps)[0]
        return _evaluate.log_likelihood(p, steps, self._here())

    def step_log_density(self, p: Parameters, steps: Steps) -> Array:
        """Shape (step,): each given its past."""
        ahead = _evaluate.detail("step_logp", p, steps, self._here())
        if not len(p.forward):
            return ahead
        turned = _evaluate.detail("step_logp", p, _mirrored(steps), self._here())
        owner = track_of_step(steps)
        gains, share = np.cumsum(turned - ahead) - (turned - ahead), row(p.forward, steps.groups)
        with np.errstate(divide="ignore"):
            odds = (np.log1p(-share) - np.log(share))[owner] + gains - gains[steps.offsets[owner]]
        return np.logaddexp(ahead - np.logaddexp(0, odds), turned - np.logaddexp(0, -odds))

    def gradient(self, p: Parameters, steps: Steps) -> tuple[Array, Parameters]:
        """Each track's log-density, and the gradient of their sum."""
        if not len(p.forward):
            return _evaluate.gradient(p, steps, self._here())
        (logp, chance), share = self._images(p, steps), row(p.forward, steps.groups)
        ahead = _evaluate.gradient(p, steps, self._here(), chance)[1]
        turned = _evaluate.gradient(p, _mirrored(steps), self._here(), 1 - chance)[1]
        adjoints = (chance - share) / (share * (1 - share)).clip(1e-300)
        of_share = np.bincount(
            row(np.arange(len(p.forward)), steps.groups), adjoints, len(p.forward)
        )
        return logp, Parameters(*map(np.add, ahead, turned))._replace(forward=of_share)

    def track_gradients(self, p: Parameters, steps: Steps) -> Parameters:
        """The gradient of each track's log-density, along the first axis of all that has one."""
        count = len(steps.groups)
        by_track = _evaluate.for_each(p, steps.groups)._replace(
            sigma=np.resize(p.sigma, count),
            sigma_z=np.resize(p.sigma_z, count * bool(len(p.sigma_z))),
        )
        return self.gradient(by_track, steps._replace(groups=np.arange(count)))[1]

    def start_scores(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track, state): the slope in the log share of each first state, at the stationary law."""
        p, steps = _evaluate.in_plain_form(p, steps)
        p = p._replace(start=stationary_laws(flows(p)))
        return self.track_gradients(p, steps).start * _evaluate.for_each(p, steps.groups).start

    def static_log_density(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track,), were each particle stuck. It leaves as slowly as any state does."""
        static = p._replace(
            class_fractions=np.array([[0.0, 1.0]]),
            class_diffusion=np.zeros((1, 1)),
            class_off_rates=np.full((1, 1), p.off_rates.min() if len(p.off_rates) else 0.0),
        )
        return self.log_density(static, steps)

    def simulate(
        self, p: Parameters, steps: Steps, rng: np.random.Generator, record: bool = False
    ) -> Simulation:
        """Tracks that last and end as those of `steps` do. `record` keeps the events."""
        return _simulate.simulate(p, steps, rng, record)

    def simulate_lengths(
        self, p: Parameters, steps: Steps, limits: Array, rng: np.random.Generator
    ) -> Array:
        """The number of steps of each track, which is watched for up to `limits`."""
        return _simulate.simulate_lengths(p, steps, limits, rng)

    def chance_to_last(self, p: Parameters, steps: Steps, spans: Array) -> Array:
        """Shape (track,): that a particle like its own is still there so long after it landed."""
        return _simulate.chance_to_last(p, steps, spans)

    def length_log_density(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track,): of how long each lasts and whether it ends, wherever its points lie."""
        seen = steps.exposure + sums_by_track(steps, steps.intervals)
        kept = steps.exposure + (steps.shortest - 1) * steps.frames
        to_its_end, beyond, to_be_kept = (
            self.chance_to_last(p, steps, x) for x in (seen, seen + steps.frames, kept)
        )
        return np.log((to_its_end - beyond * (1 - steps.censored)).clip(1e-300) / to_be_kept)

    def longest_steps(self, p: Parameters, steps: Steps) -> Array:
        """Shape (step,): a length that only an outlier exceeds."""
        p = _evaluate.in_plain_form(p, steps)[0]
        liveliest = max(p.diffusion.max(), p.class_diffusion.max(initial=0))
        spread = np.hypot(p.sigma.max(), np.sqrt(liveliest * steps.intervals))
        fastest = abs(p.velocities).max() + 6 * p.spreads.max(initial=0)
        return fastest * steps.intervals + 6 * spread

    def mean_speeds(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track, state), before the tracks are seen."""
        (p, steps), axes = _evaluate.in_plain_form(p, steps), int(steps.axes[0])
        velocities, _, spreads, _ = _evaluate.motion(p, steps.groups, axes)
        return mean_length(abs(velocities), abs(spreads), axes)[:, : p.rates.shape[1]]

    def decode(self, p: Parameters, steps: Steps) -> Decoded:
        ahead = self._decode(p, steps)
        if not len(p.forward):
            return ahead
        turned = self._decode(p, _mirrored(steps))
        share = _by_point(steps, self.forward_chances(p, steps))[:, None]
        chances = share * ahead.chances + (1 - share) * turned.chances
        of_state = (share * ahead.chances / chances.clip(1e-300))[:, :-1]
        return Decoded(
            chances,
            of_state * ahead.speeds + (1 - of_state) * turned.speeds,
            of_state[:, None] * ahead.velocities - (1 - of_state[:, None]) * turned.velocities,
            share * ahead.shifts - (1 - share) * turned.shifts,
        )

    def _oriented(self, steps: Steps, is_forward: Array) -> Steps:
        signs = np.where(is_forward, 1, -1)[track_of_step(steps)]
        return steps._replace(increments=(steps.increments.T * signs).T)

    def class_chances(self, p: Parameters, steps: Steps) -> Array:
        """Shape (track, 1 + class), with the network first."""

        def of(image: Steps) -> Array:
            found = _evaluate.details(("beliefs", "ends"), p, image, self._here())
            last = _evaluate.last_states(image, found.beliefs, found.ends)
            return np.add.reduceat(last, [0, *range(p.rates.shape[1], last.shape[1])], axis=1)

        if not len(p.forward):
            return of(steps)
        share = self.forward_chances(p, steps)[:, None]
        return share * of(steps) + (1 - share) * of(_mirrored(steps))

    def best_path(self, p: Parameters, steps: Steps) -> Array:
        """Shape (point,): the most likely states, within each track's most likely class and polarity."""
        path = self._best_path(p, self._oriented(steps, self.forward_chances(p, steps) >= 0.5))
        if not p.class_diffusion.size:
            return path
        classes = _by_point(steps, self.class_chances(p, steps).argmax(axis=1))
        return np.where(classes > 0, p.rates.shape[1] - 1 + classes, path)

    def filtered(self, p: Parameters, steps: Steps, rng: np.random.Generator) -> Filtered:
        """What the checks compare between the data and their replicates."""
        if len(p.forward):
            chances = self.forward_chances(p, steps)
            steps = self._oriented(steps, rng.random(len(chances)) < chances)
        return self._filtered(p, steps, rng)
