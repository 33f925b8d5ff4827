import shlex

import pytest

from vjinfer.cli._main import main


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
