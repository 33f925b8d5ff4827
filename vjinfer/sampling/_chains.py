"""NUTS by nutpie, with chains that can be held while their draws are judged, and then go on.

nutpie calls back after each draw. That call counts the draw, and is where a chain waits.
"""

import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from .._progress import Phase, phase
from ..model._compat import groups_of
from ._gaussian import Gaussian
from ._options import Sampling
from ._result import Enough, Points
from ._target import Target

_POLL = 0.02  # seconds
_TURN = 20  # draws. With longer turns, a slow chain would end alone and leave cores idle.


class _Chains:
    """All chains must advance together, so each has a thread, and they take turns on the cores."""

    def __init__(self, target: Target, start: Gaussian, run: Sampling, progress: Phase) -> None:
        self._start, self._run, self._progress = start, run, progress
        self._whitened = start.whitened(target)
        self._draws: Counter[object] = Counter()  # by a token for each chain
        self._changed = threading.Condition()
        self._on_a_core: set[object] = set()
        self._allowed, self._released, self._longest = 0, False, run.tune + run.checkpoints()[-1]
        self._failure: Exception | None = None

    def log_density(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            return self._whitened(z)
        except Exception as error:  # nutpie would panic, so it gets a stand-in until it is stopped
            self._failure = error
            return -0.5 * z @ z, -z

    def initial_point(self, seed: int) -> np.ndarray:
        """One sd out along every axis. nutpie takes its first scales from the gradient there."""
        z = np.random.default_rng(seed).choice([-1.0, 1.0], len(self._start.centre))
        while z.any() and not np.isfinite(self.log_density(z)[0]):
            z = np.where(abs(z) > 1e-6, z / 2, 0.0)
        return z

    def _next_in_turn(self) -> list[object]:
        """For each free core, one of the waiting chains that are furthest behind."""
        most = min(self._allowed, self._longest - 1)
        waiting = [x for x, n in self._draws.items() if n <= most and x not in self._on_a_core]
        waiting.sort(key=self._draws.__getitem__)
        return waiting[: self._run.cores - len(self._on_a_core)]

    def _take_turn(self, chain: object) -> None:
        def may_go_on() -> bool:
            return self._released or chain in self._on_a_core or chain in self._next_in_turn()

        with self._changed:
            self._draws[chain] += 1
            self._progress.advance()
            is_last = self._draws[chain] == self._longest
            if is_last or self._draws[chain] > self._allowed or self._draws[chain] % _TURN == 0:
                self._on_a_core.discard(chain)
                self._changed.notify_all()
            if not is_last:
                self._changed.wait_for(may_go_on)
                self._on_a_core.add(chain)

    def record(self, chain: object, z: np.ndarray) -> dict[str, np.ndarray]:
        try:
            self._take_turn(chain)
            return {"x": self._start.centre + self._start.stretch(z)}
        except (
            Exception
        ) as error:  # the chain would die holding its core, and the others would wait
            self._failure = error
            return {"x": self._start.centre}

    def allow(self, draws: int) -> None:
        """Each chain stops one draw later, since nutpie stores a draw only after calling back."""
        with self._changed:
            self._allowed = self._run.tune + draws
            self._progress.total = self._allowed * self._run.chains
            self._changed.notify_all()

    def wait(self, finish: Callable[..., object]) -> object | None:
        """Until all chains are held, or else nutpie's result. Short waits let Ctrl-C through."""
        result = None
        while result is None and not self._failure and not self._are_held():
            with suppress(TimeoutError):
                result = finish(timeout=_POLL)
        if self._failure:
            raise self._failure
        return result

    def _are_held(self) -> bool:
        with self._changed:
            return sum(count > self._allowed for count in self._draws.values()) == self._run.chains

    def release(self) -> None:
        with self._changed:
            self._released = True
            self._changed.notify_all()


def _first(trace: object, draws: int, gradients: int) -> Points:
    groups = {name: group.isel(draw=slice(draws)) for name, group in groups_of(trace).items()}
    return Points(groups["posterior"]["x"].to_numpy(), groups["sample_stats"], gradients)


def with_nutpie(
    target: Target, start: Gaussian, run: Sampling, seed: int, enough: Enough
) -> Points:
    with phase("Sampling") as progress:
        chains = _Chains(target, start, run, progress)
        model = from_pyfunc(
            len(start.centre),
            lambda: chains.log_density,
            lambda *seeds: partial(chains.record, object()),
            [np.dtype(float)],
            [start.centre.shape],
            ["x"],
            make_initial_point_fn=chains.initial_point,
        )
        running = nutpie.sample(
            model,
            draws=run.checkpoints()[-1],
            tune=run.tune,
            chains=run.chains,
            cores=run.chains,
            target_accept=run.target_accept,
            seed=seed,
            progress_bar=False,
            save_warmup=False,
            blocking=False,
        )
        try:
            for draws in run.checkpoints():
                chains.allow(draws)
                finished = chains.wait(running.wait)
                trace = running.inspect() if finished is None else finished
                points = _first(trace, draws, target.gradients)
                if finished is not None or enough(points.x):
                    break
                progress.label = "Sampling further, to converge"
        except RuntimeError as error:
            raise ValueError(
                f"The sampler failed ({error}); check that the priors suit the data."
            ) from error
        finally:
            chains.release()
            with suppress(RuntimeError, ValueError):  # it has stopped by itself
                running.cancel()
    return points
