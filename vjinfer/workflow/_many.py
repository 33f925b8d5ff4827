"""Many independent fits, in turn or on any `concurrent.futures.Executor`."""

import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from functools import partial
from typing import Any, TypeVar

from .. import _code

Key = TypeVar("Key")
Result = TypeVar("Result")


def _other_code(found: str, wanted: str) -> ValueError:
    return ValueError(
        f"A worker runs another vjinfer ({found}) than this process (code {wanted}), so its results "
        "could differ; install the same one on every worker, and restart them."
    )


def _with_the_same_code(wanted: str, job: Callable[[], Result]) -> Result:
    if wanted != _code.CODE:
        raise _other_code(f"code {_code.CODE}", wanted)
    return job()


def _probe(executor: Executor) -> None:
    """A worker that lacks the check could not unpack a job, so it is asked through the standard library."""
    try:
        executor.submit(pkgutil.resolve_name, f"{_code.__name__}:CODE").result()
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
    if jobs:
        _probe(executor)
    futures = {
        executor.submit(partial(_with_the_same_code, _code.CODE, partial(function, **job))): key
        for key, job in jobs.items()
    }
    try:
        yield from (
            (futures[f], f.result()) for f in as_completed(futures) if f.exception() is None
        )
        for future in futures:
            future.result()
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
