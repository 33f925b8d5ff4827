"""The swap of a results folder, cut short at every one of its steps."""

import errno
import itertools
import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from vjinfer.workflow._files import atomic
from vjinfer.workflow._folder import PROGRESS, Plan, results_folder

PLAN = Plan("fit", ["a", "stale", "edited", "report"], [], overwrite=True)
OLD = {"a": "old", "stale": "old", "edited": "mine", "report": "old"}
NEW = {"a": "new", "edited": "new", "report": "new", "replaced/edited": "mine"}
KILLED = """
import itertools, os, sys
from tests.workflow.test_folder import write

calls, real = itertools.count(), os.replace
os.replace = lambda *paths: os._exit(9) if next(calls) == int(sys.argv[2]) else real(*paths)
write(sys.argv[1], "new", "a edited report")
"""


def write(path, text, names):
    with results_folder(path, PLAN) as folder:
        for name in names.split():
            with atomic(folder.draft(name), overwrite=True) as draft:
                draft.write_text(text)


def with_old_results(path):
    write(path, "old", "a stale edited report")
    (path / "edited").write_text("mine")
    return path


def seen(path):
    files = {x.relative_to(path).as_posix(): x for x in path.rglob("*") if x.is_file()}
    return {name: file.read_text() for name, file in files.items() if ".vjinfer" not in name}


def test_a_run_killed_at_any_rename_never_mixes_and_is_taken_back(tmp_path, request):
    for moment in itertools.count():
        path = with_old_results(tmp_path / str(moment))
        line = [sys.executable, "-c", KILLED, str(path), str(moment)]
        if not (code := subprocess.run(line, cwd=request.config.rootpath).returncode):
            break
        assert code == 9
        left = seen(path)
        assert not {"old", "new"} <= set(left.values())
        assert "mine" in left.values()
        assert "report" not in left or left in (OLD, NEW)
        with pytest.raises(FileExistsError), results_folder(path, PLAN._replace(overwrite=False)):
            pass
        assert seen(path) == OLD
        write(path, "new", "a edited report")
        assert seen(path) == NEW
    assert (seen(path), moment > 10) == (NEW, True)
    assert os.listdir(path / ".vjinfer") == ["manifest.json"]


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", ["replace", "fsync"])
def test_a_failure_at_any_step_leaves_the_old_results(tmp_path, monkeypatch, error, step):
    real = getattr(os, step)
    for moment in itertools.count():
        path, calls = with_old_results(tmp_path / str(moment)), itertools.count()

        def fails_once(*args, calls=calls, moment=moment):
            if next(calls) == moment:
                raise error
            return real(*args)

        with monkeypatch.context() as patch:
            patch.setattr(os, step, fails_once)
            try:
                write(path, "new", "a edited report")
                break
            except type(error):
                assert seen(path) == OLD
                assert [x.name for x in path.glob(".vjinfer/**/*") if x.is_file()] == [
                    "manifest.json"
                ]
    assert (seen(path), moment > 3) == (NEW, True)


def test_a_result_that_another_program_holds_open_is_named_and_kept(tmp_path, monkeypatch):
    path, real = with_old_results(tmp_path), os.replace

    def as_on_windows(source, target):
        if source == path / "a":
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source))
        real(source, target)

    with monkeypatch.context() as patch, (path / "a").open(), pytest.raises(OSError) as raised:
        if os.name != "nt":
            patch.setattr(os, "replace", as_on_windows)
        write(path, "new", "a edited report")
    assert "close it, and run again" in raised.value.__notes__[0]
    assert seen(path) == OLD


def test_a_damaged_manifest_lets_nothing_be_deleted(tmp_path):
    with_old_results(tmp_path)
    (tmp_path / ".vjinfer/manifest.json").write_text('{"files": [')
    write(tmp_path, "new", "a")
    assert seen(tmp_path) == OLD | {"a": "new", "replaced/a": "old"}


def test_a_journal_moves_nothing_outside_its_folder(tmp_path):
    path = with_old_results(tmp_path / "out")
    (tmp_path / "beside").write_text("mine")
    journal = {"files": {}, "finished": {}, "moves": [["b", "../beside"], ["../c", "a"]]}
    (path / ".vjinfer/journal.json").write_text(json.dumps(journal))
    with results_folder(path, PLAN._replace(names=[])):
        pass
    assert seen(tmp_path) == {"beside": "mine"} | {f"out/{name}": x for name, x in OLD.items()}


def test_a_kept_draft_waits_beside_old_results_through_a_second_failure(tmp_path):
    with (
        pytest.raises(KeyboardInterrupt),
        results_folder(with_old_results(tmp_path), PLAN) as folder,
    ):
        with atomic(folder.draft("a"), overwrite=True) as draft:
            draft.write_text("costly")
        folder.keep("a")
        raise KeyboardInterrupt
    assert seen(tmp_path) == OLD
    with pytest.raises(KeyboardInterrupt), results_folder(tmp_path, PLAN) as folder:
        folder.draft("a")  # a second run, which fails as it saves
        raise KeyboardInterrupt
    assert (tmp_path / ".vjinfer/new/a").read_text() == "costly"


def test_an_unfinished_folder_is_resumed_only_while_no_run_holds_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vjinfer-fit" / PROGRESS).mkdir(parents=True)
    with ExitStack() as stack:
        held = [stack.enter_context(results_folder(None, PLAN)).path.name for _ in range(3)]
    assert held == ["vjinfer-fit", "vjinfer-fit-2", "vjinfer-fit-3"]


def test_a_file_that_appears_during_a_write_is_not_replaced(tmp_path):
    with pytest.raises(FileExistsError), atomic(tmp_path / "a", overwrite=False) as draft:
        draft.write_text("second")
        (tmp_path / "a").write_text("first")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["first"]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_still_holds_one_run_at_a_time(number, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with results_folder(tmp_path, PLAN), pytest.raises(OSError, match=r"Another run.*delete"):
        write(tmp_path, "other", "a report")
    write(tmp_path, "new", "a report")
    assert (tmp_path / "a").read_text() == "new"
    assert os.listdir(tmp_path / ".vjinfer") == ["manifest.json"]
