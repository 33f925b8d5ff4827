"""Many independent fits, in turn or on any `concurrent.futures.Executor`."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from functools import partial
from typing import Any, TypeVar

Key = TypeVar("Key")
Result = TypeVar("Result")


def run_each(
    function: Callable[..., Result], jobs: Mapping[Key, Mapping[str, Any]], executor: Executor
) -> Iterator[tuple[Key, Result]]:
    """Yield each job's key and result as it finishes. A failure is raised after all the others."""
    futures = {executor.submit(partial(function, **job)): key for key, job in jobs.items()}
    try:
        yield from (
            (futures[f], f.result()) for f in as_completed(futures) if f.exception() is None
        )
        for future in futures:
            future.result()
    finally:
        for future in futures:
            future.cancel()


def run_all(
    function: Callable[..., Result],
    jobs: Mapping[Key, Mapping[str, Any]],
    executor: Executor | None,
) -> Iterator[tuple[Key, Result]]:
    """The same for fits. On an executor each gets one core and no progress bar, so that workers do not compete."""
    if executor is None:
        return ((key, function(**arguments)) for key, arguments in jobs.items())
    alone = {key: {**job, "cores": 1, "progressbar": False} for key, job in jobs.items()}
    return run_each(function, alone, executor)
