"""A folder of results, which one run holds at a time and which never mixes two runs' files.

A run writes its files out of sight, and they take the place of the old ones together at its end.
Only files that the manifest lists are ever deleted. Any other that is in the way is set aside.
"""

import errno
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock
import pandas as pd

from .. import _manifest
from .._manifest import HIDDEN, Manifest, Move
from .._progress import phase
from ._csv import write_csv
from ._files import PathLike, atomic, check_free, check_not_read, numbered, unused, writable_folder
from ._swap import NEW, OLD, recover, swap

PROGRESS = "progress"  # the subfolder in which an analysis or a comparison keeps its finished steps
_SET_ASIDE = "replaced"


class Plan(NamedTuple):
    """What a run may do in its folder."""

    command: str
    names: Sequence[str]  # of the files that it may write. The last is the sign of a whole set.
    inputs: Collection[PathLike]  # the files that it has read
    overwrite: bool
    on_set_aside: Callable[[list[Path]], None] = lambda paths: None  # told where files have gone


class BusyError(OSError):
    pass


class ResultsFolder:
    """Made by `results_folder`."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._plan, self._names = path, plan, list(plan.names)
        self._manifest = _manifest.read_manifest(path)
        self._drafts: set[str] = set()
        self._kept: set[str] = set()  # drafts that outlast a failure
        self._in_place: set[str] = set()  # files of this run that already lie in the folder
        self._waiting = {
            name for name in plan.names if (path / NEW / name).is_file()
        }  # from before

    def _check(self, name: str) -> None:
        check_not_read(self.path / name, self._plan.inputs)
        check_not_read(self.path / NEW / name, self._plan.inputs)

    def check_all(self) -> None:
        for name in self._names:
            self._check(name)
        for name in self._names:
            check_free(self.path / name, self._plan.overwrite)

    def claim(self, name: str) -> str:
        """For a name that users give their own files too: that one, or else one like it that is free."""
        self._check(name)
        for path in numbered(self.path / name):
            is_replaced = self._plan.overwrite and self._manifest.owns(path)
            if path.name not in self._names and (is_replaced or not os.path.lexists(path)):
                break
        self._check(path.name)
        self._names.insert(0, path.name)
        return path.name

    def draft(self, name: str) -> Path:
        """Where to write a file of the results."""
        assert name in self._names, name
        self._drafts.add(name)
        return self.path / NEW / name

    def keep(self, name: str) -> None:
        """Let a costly draft outlast a failure. If no older results are there, it takes its place now."""
        self._kept.add(name)
        if not self._older():
            self._swap([name], finished=False)

    def _older(self) -> list[str]:
        others = (name for name in self._names if name not in self._in_place)
        return [name for name in others if os.path.lexists(self.path / name)]

    def _clearing(self, incoming: Collection[str]) -> list[Move]:
        """A file that was never listed is left alone, unless it is in the way."""
        aside, moves = unused(self.path / _SET_ASIDE).name, []
        for name in reversed(self._older()):
            if self._manifest.owns(self.path / name):
                moves.append((name, f"{OLD}/{name}"))
            elif name in self._manifest.files or name in incoming:
                moves.append((name, f"{aside}/{name}"))
        return moves

    def _swap(self, incoming: Sequence[str], finished: bool) -> None:
        clearing, before = self._clearing(incoming), self._manifest
        gone = set(self._names) - self._in_place
        files = {name: mark for name, mark in before.files.items() if name not in gone}
        files |= {name: _manifest.fingerprint(self.path / NEW / name) for name in incoming}
        after = Manifest(files, {**before.finished, self._plan.command: finished})
        swap(self.path, after, [*clearing, *((f"{NEW}/{x}", x) for x in incoming)])
        self._manifest = after
        self._in_place.update(incoming)
        self._drafts -= self._in_place
        if aside := [self.path / to for _, to in clearing if not to.startswith(OLD)]:
            self._plan.on_set_aside(aside)

    def finish(self) -> None:
        self._swap([name for name in self._names if name in self._drafts], finished=True)
        self._discard(self._names)

    def abandon(self) -> list[Path]:
        """Returns the drafts that are kept."""
        self._discard(self._drafts - self._kept - self._waiting)
        return [self.path / NEW / name for name in sorted(self._drafts & self._kept)]

    def _discard(self, names: Collection[str]) -> None:
        """With whatever a killed run had half written."""
        halves = [*(self.path / NEW).glob(".*"), *(self.path / HIDDEN).glob(".*")]
        for path in [*(self.path / NEW / name for name in names), *halves]:
            path.unlink(missing_ok=True)


def write(folder: ResultsFolder, outputs: Mapping[str, pd.DataFrame | bytes]) -> None:
    for name, content in outputs.items():
        with phase(f"Writing {name}"):
            if isinstance(content, pd.DataFrame):
                write_csv(content, folder.draft(name), overwrite=True)
            else:
                with atomic(folder.draft(name), overwrite=True) as draft:
                    draft.write_bytes(content)


def _acquired(hidden: Path) -> filelock.BaseFileLock:
    """The system frees its lock when the process ends, however that happens. A network drive may have none."""
    lock: filelock.BaseFileLock = filelock.FileLock(hidden / "lock", timeout=0)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP):
            raise
        (lock := filelock.SoftFileLock(hidden / "in-use", timeout=0)).acquire()
    return lock


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    hidden = writable_folder(writable_folder(folder) / HIDDEN)
    try:
        lock = _acquired(hidden)
    except filelock.Timeout as held:
        stale = f" If none is, delete {held.lock_file}." * held.lock_file.endswith("in-use")
        raise BusyError(
            f"Another run is writing to {folder}; wait for it to end, or choose another --out.{stale}"
        ) from None
    try:
        recover(folder)
        yield
    finally:
        with suppress(OSError):  # leave nothing behind that has nothing to record
            (folder / NEW).rmdir()
        with suppress(OSError):
            (hidden / "lock").unlink()
        lock.release()
        with suppress(OSError):
            hidden.rmdir()


def _is_unfinished(folder: Path, plan: Plan) -> bool:
    has_finished = _manifest.read_manifest(folder).finished.get(plan.command)
    has_results = any(os.path.lexists(folder / name) for name in plan.names)
    return (folder / PROGRESS).is_dir() and not has_finished and not has_results


def _lock_a_usual_folder(plan: Plan, stack: ExitStack) -> Path:
    """One that this command left unfinished, or else a new one."""
    for folder in numbered(Path(f"vjinfer-{plan.command}")):
        if os.path.lexists(folder) and not _is_unfinished(folder, plan):
            continue
        with suppress(BusyError), ExitStack() as attempt:
            attempt.enter_context(_locked(folder))
            # Another run may have finished there between the look and the lock.
            if not _manifest.read_manifest(folder).finished.get(plan.command):
                stack.push(attempt.pop_all())
                break
    return folder


@contextmanager
def results_folder(out: PathLike | None, plan: Plan) -> Iterator[ResultsFolder]:
    """The drafts that the block writes replace the old results if it finishes, and only then."""
    with ExitStack() as stack:
        if out is None:
            path = _lock_a_usual_folder(plan, stack)
        else:
            stack.enter_context(_locked(path := Path(out)))
        folder = ResultsFolder(path, plan)
        folder.check_all()
        try:
            yield folder
            folder.finish()
        except BaseException as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                error.add_note(
                    f"The disk is full. No earlier result in {path} was changed; free some room, and run again."
                )
            if isinstance(error, PermissionError):  # Windows cannot rename a file that is open
                error.add_note(
                    f"No earlier result in {path} was changed. If a program has one open, close it, and run again."
                )
            for kept in folder.abandon():
                error.add_note(f"A finished fit is kept as {kept}.")
            raise


@contextmanager
def result_file(path: Path, plan: Plan) -> Iterator[Path]:
    """Where to write one file that the user named. In a folder of results, it counts among them."""
    if _manifest.has_manifest(path.parent):
        with results_folder(path.parent, plan) as folder:
            yield folder.draft(path.name)
        return
    check_not_read(path, plan.inputs)
    with atomic(path, plan.overwrite) as draft:
        yield draft
