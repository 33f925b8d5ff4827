import io
import threading

import pytest
from rich.console import Console

from tests import plain
from vjinfer import _progress
from vjinfer._progress import counted, phase, showing


@pytest.fixture
def lines(monkeypatch):
    """What is announced, with no wait, and an event that is set at each line."""
    said, event = [], threading.Event()
    monkeypatch.setattr(_progress, "_PATIENCE", 0.001)
    monkeypatch.setattr(_progress, "_REPEAT", 0.001)
    monkeypatch.setattr(Console, "out", lambda _, x, **__: (said.append(str(x)), event.set()))
    return said, event


def test_a_phase_within_another_shows_its_share(lines):
    said, event = lines
    with showing(True), phase("Outer"), phase("Inner", 4) as inner:
        assert list(counted("abc", inner)) == ["a", "b", "c"]
        for _ in range(2):
            event.clear()
            assert event.wait(30)
    assert any(line.startswith("Outer: Inner 75%") for line in said)


def test_a_terminal_gets_one_line_that_is_erased_and_results_stay_on_stdout(monkeypatch, capsys):
    drawn = threading.Event()

    class Terminal(io.StringIO):
        def write(self, text):
            if "Fitting [run]" in text:
                drawn.set()
            return super().write(text)

    screen = Terminal()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "_PATIENCE", 0.001)
    monkeypatch.setattr(_progress, "Console", lambda **_: Console(file=screen, force_terminal=True))
    with phase("Fitting [run]"):
        assert drawn.wait(30)
        print("a result")
    assert screen.getvalue().endswith("\x1b[2K")
    assert capsys.readouterr().out == "a result\n"


@pytest.mark.slow
def test_a_fit_shows_its_phases_unless_told_not_to(lines, kinesin_fit, short):
    plain.fit(kinesin_fit.tracks, "run_pause", **short).check(20)
    assert not lines[0]
    fit = plain.fit(kinesin_fit.tracks, "run_pause", **short | {"progressbar": True})
    with showing(True):
        fit.check(20)
    for label in ("Preparing", "Searching", "Sampling", "Scoring", "Checking"):
        assert any(line.startswith(label) for line in lines[0]), label
