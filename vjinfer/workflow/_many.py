"""Many independent fits, in turn or on any `concurrent.futures.Executor`."""

import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from functools import partial
from typing import Any, TypeVar

from .. import _code

Key = TypeVar("Key")
Result = TypeVar("Result")
_LOOK, _PATIENCE = 3, 60  # seconds between looks at a cluster; and for which it may have no workers


def _other_code(found: str, wanted: str) -> ValueError:
    return ValueError(
        f"A worker runs another vjinfer ({found}) than this process (code {wanted}), so its results "
        "could differ; install the same one on every worker, and restart them."
    )


def _with_the_same_code(wanted: str, job: Callable[[], Result]) -> Result:
    if wanted != _code.CODE:
        raise _other_code(f"code {_code.CODE}", wanted)
    return job()


def _finished(futures: Iterable[Future], executor: Executor) -> Iterator[Future]:
    """As they finish. Dask would wait for ever without workers, and cancels all without a word if it closes."""
    pending, idle, client = set(futures), 0, getattr(executor, "_client", None)
    while pending:
        done, pending = wait(pending, _LOOK, FIRST_COMPLETED)
        if any(x.cancelled() or isinstance(x.exception(), CancelledError) for x in done):
            raise CancelledError
        yield from done
        idle = idle + _LOOK if client and not done and not client.nthreads() else 0
        if idle >= _PATIENCE:
            raise ConnectionError(
                f"The Dask scheduler has had no workers for {idle} s; start one, and run again."
            )
        if idle == _LOOK:
            warnings.warn(
                f"The Dask scheduler has no workers; waiting up to {_PATIENCE} s for one.",
                stacklevel=2,
            )


def _probe(executor: Executor) -> None:
    """A worker that lacks the check could not unpack a job, so it is asked through the standard library."""
    try:
        asked = executor.submit(pkgutil.resolve_name, f"{_code.__name__}:CODE")
        next(_finished([asked], executor)).result()
    except (ImportError, AttributeError):
        raise _other_code("an older one, or none", _code.CODE) from None


def run_each(
    function: Callable[..., Result],
    jobs: Mapping[Key, Mapping[str, Any]],
    executor: Executor | None,
) -> Iterator[tuple[Key, Result]]:
    """Yield each job's key and result as it finishes. On an executor, a failure is raised after all the others."""
    if executor is None:
        yield from ((key, function(**job)) for key, job in jobs.items())
        return
    futures: dict[Future, Key] = {}
    try:
        if jobs:
            _probe(executor)
        for key, job in jobs.items():
            futures[
                executor.submit(partial(_with_the_same_code, _code.CODE, partial(function, **job)))
            ] = key
        yield from (
            (futures[x], x.result()) for x in _finished(futures, executor) if not x.exception()
        )
        for future in futures:
            future.result()
    except Exception as error:
        client = getattr(executor, "_client", None)
        if isinstance(error, CancelledError) or (client and client.status != "running"):
            raise ConnectionError(
                "The scheduler closed, or cancelled the fits; start it, and run again."
            ) from error
        raise
    finally:
        for future in futures:
            future.cancel()


def run_many(
    function: Callable[..., Result], jobs: Sequence[Mapping[str, Any]], executor: Executor | None
) -> list[Result]:
    """The results in order."""
    found = dict(run_each(function, dict(enumerate(jobs)), executor))
    return [found[k] for k in range(len(jobs))]


def run_all(
    function: Callable[..., Result],
    jobs: Mapping[Key, Mapping[str, Any]],
    executor: Executor | None,
) -> Iterator[tuple[Key, Result]]:
    """The same for fits. On an executor each gets one core and no progress bar, so that workers do not compete."""
    alone = {"cores": 1, "progressbar": False} if executor else {}
    return run_each(function, {key: {**job, **alone} for key, job in jobs.items()}, executor)
