import os
import subprocess
import sys

import pytest

from tests import plain


@pytest.mark.slow
def test_a_home_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "scratch").mkdir()
    variables = {k: x for k, x in os.environ.items() if not k.startswith(("XDG_", "PYTENSOR"))}
    variables |= {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path / "scratch")}
    tracks = "vj.Tracks.from_arrays([[0, 5, 7]], 1)"
    code = (
        f"import vjinfer as vj; print(vj.default_priors({tracks}, 'constant', **{plain.OPTIONS}))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True
    )
    assert "velocity[run]" in done.stdout, done.stderr
    assert not list((tmp_path / "scratch").glob("vjinfer*"))
