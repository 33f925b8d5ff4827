"""A line on standard error for any phase that takes long. Imports nothing heavy."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.live import Live
from rich.text import Text

Item = TypeVar("Item")

_PATIENCE = 2.0  # seconds for which a phase runs unannounced
_REPEAT = 20.0  # seconds between the lines of a log

_wanted: ContextVar[bool | None] = ContextVar("progress_wanted", default=None)
_outer: ContextVar["Phase | None"] = ContextVar("progress_phase", default=None)


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    """Outside such a block, progress shows only in a terminal or a notebook."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


class Phase:
    """Work in hand. Any thread may `advance` it."""

    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0
        self.inner: Phase | None = None
        self._began = time.monotonic()

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        if inner := self.inner:
            return f"{self.label}: {inner}"
        share = f" {min(self.done / self.total, 1):.0%}" if self.total else ""
        return f"{self.label}{share} ({time.monotonic() - self._began:.0f} s)"


def _is_live(console: Console) -> bool:
    """Whether a line can be redrawn in place."""
    return console.is_jupyter or console.is_interactive


def _console() -> Console | None:
    """None where progress is not to show."""
    if _wanted.get() is False:
        return None
    console = Console(stderr=True)
    return console if _wanted.get() or _is_live(console) else None


def _announce(current: Phase, ended: threading.Event, console: Console) -> None:
    if ended.wait(_PATIENCE):
        return
    if _is_live(console):
        line = Live(
            get_renderable=lambda: Text(str(current)),
            console=console,
            transient=True,
            redirect_stdout=False,
        )
        with line:
            ended.wait()
    while not ended.is_set():
        console.out(current, highlight=False)
        ended.wait(_REPEAT)


@contextmanager
def phase(label: str, total: int | None = None) -> Iterator[Phase]:
    """`total` counts the calls of `advance`, if that is known. A phase within another joins its line."""
    current, outer, ended = Phase(label, total), _outer.get(), threading.Event()
    announcer = None
    if outer:
        outer.inner = current
    elif console := _console():
        announcer = threading.Thread(target=_announce, args=(current, ended, console), daemon=True)
        announcer.start()
    token = _outer.set(current)
    try:
        yield current
    finally:
        _outer.reset(token)
        ended.set()
        if outer:
            outer.inner = None
        elif announcer:
            announcer.join()


def tell(notes: Iterable[str]) -> None:
    """Lines that stay, wherever progress would show."""
    if console := _console():
        for note in notes:
            console.out(note, highlight=False)


def counted(items: Iterable[Item], current: Phase) -> Iterator[Item]:
    """The items, each advancing a phase."""
    for item in items:
        yield item
        current.advance()
