"""The bound on how many cores the work in hand may use. Imports nothing heavy."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

# A new thread does not inherit it, so the workers of a pool take one core each.
_bound: ContextVar[int | None] = ContextVar("cores", default=None)


def available_cores() -> int:
    if bound := _bound.get():
        return bound
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using(cores: int | None) -> Iterator[None]:
    """Pools get so many threads, and so does a likelihood that is evaluated outside a pool."""
    token = _bound.set(cores or available_cores())
    try:
        with threadpool_limits(1):
            yield
    finally:
        _bound.reset(token)


def likelihood_threads() -> int:
    return _bound.get() or 1


@contextmanager
def thread_pool() -> Iterator[ThreadPoolExecutor]:
    """On an error or an interruption, jobs that have not begun are dropped."""
    pool = ThreadPoolExecutor(available_cores())
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order. A lone item has all the cores, and each of several has one."""

    def on_one_core(item: Item) -> Result:
        _bound.set(1)
        return function(item)

    if len(each := list(items)) == 1:
        return [function(each[0])]
    with thread_pool() as pool:
        return list(pool.map(on_one_core, each))
