import gc
import os
import shlex
import shutil
import warnings
from pathlib import Path

import pytest

import vjinfer as vj
from tests import plain
from vjinfer.cli._main import main
from vjinfer.likelihood.lanes import _entry

warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
# Compiling leaves millions of lasting objects, which the collector would scan again and again.
gc.set_threshold(200_000)

# These need no compiled likelihood, and so can run while that is compiled.
FIRST = ("readers", "tracks", "network")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in FIRST)


@pytest.fixture(scope="session", autouse=True)
def shared_likelihoods(request):
    """Of parallel workers, the first two compile one family each, and all find both on the disk."""
    family = {"gw0": "per_state", "gw1": "per_run"}.get(os.environ.get("PYTEST_XDIST_WORKER"))
    if family and any(item.path.parent.name == "likelihood" for item in request.session.items):
        _entry.load(family)


@pytest.fixture(scope="session")
def external():
    """Other people's files, which the project does not ship."""
    folder = os.environ.get("VJINFER_EXTERNAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("VJINFER_EXTERNAL_DATA does not name a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=chromium)
        yield launched
        launched.close()


@pytest.fixture(scope="session")
def short():
    return {"draws": 300, "tune": 150, "chains": 2, "seed": 1, "progressbar": False}


@pytest.fixture(scope="session")
def kinesin():
    return vj.Process.example("kinesin").simulate(
        12, 80, 0.1, 3, length_unit="nm", return_truth=True
    )


@pytest.fixture(scope="session")
def kinesin_fit(kinesin, short):
    return plain.fit(kinesin[0], "run_pause", **short)


@pytest.fixture(scope="session")
def rival_fits(short):
    """Two and three states, fitted to tracks simulated from three."""
    tracks = vj.Process.example("three_state").simulate(14, 50, 0.3, 5, length_unit="nm")
    names = {"two": "bidirectional", "three": "bidirectional_pause"}
    return {name: plain.fit(tracks, network, **short) for name, network in names.items()}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line in an empty folder. Gives what it printed, or its error if one is expected."""
    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        captured = capsys.readouterr()
        assert found == code, captured.err
        return captured.err if code else captured.out

    return call
