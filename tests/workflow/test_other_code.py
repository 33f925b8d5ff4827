"""Work is never taken from other code than this, although its version number is the same."""

import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import vjinfer as vj
from vjinfer.workflow._many import run_each
from vjinfer.workflow._store import digest


@pytest.fixture
def copy(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(vj.__file__).parent, tmp_path / "vjinfer", ignore=ignore)


def edit(package):
    with (package / "model" / "_defaults.py").open("a") as file:
        file.write("# mended\n")


@pytest.mark.slow
def test_saved_progress_is_filed_by_the_code(copy):
    edit(copy)
    code = "from vjinfer.workflow._store import digest; print(digest('a job'))"
    theirs = subprocess.check_output(
        [sys.executable, "-c", code], cwd=copy.parent, text=True
    ).strip()
    assert len(theirs) == len(digest("a job"))
    assert theirs != digest("a job")


@pytest.mark.parametrize("change", ["none", "line ends", "edited", "older"])
def test_a_worker_with_other_code_is_refused(copy, change, monkeypatch):
    if change == "line ends":
        for file in copy.rglob("*.py"):
            file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    elif change == "edited":
        edit(copy)
    elif change == "older":
        (copy / "_code.py").unlink(missing_ok=True)
    monkeypatch.syspath_prepend(copy.parent)  # which a new process inherits
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        if change in ("none", "line ends"):
            assert list(run_each(dict, {"job": {"a": 1}}, pool)) == [("job", {"a": 1})]
        else:
            with pytest.raises(ValueError, match="A worker runs another vjinfer"):
                list(run_each(dict, {"job": {"a": 1}}, pool))
