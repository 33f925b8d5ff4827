import os
import subprocess
import sys

import pytest

from tests import plain
from vjinfer.sampling import _code


@pytest.mark.slow
def test_another_process_compiles_nothing_and_draws_the_same(kinesin_fit, short, tmp_path):
    kinesin_fit.save(tmp_path / "fit.nc")
    script = f"""
import vjinfer as vj
from vjinfer.sampling import _code

del _code.numba_function
saved = vj.load("fit.nc")
print(vj.fit(saved.tracks, "run_pause", **{plain.OPTIONS | short}).summary().equals(saved.summary()))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "True", done.stderr


@pytest.mark.slow
def test_any_number_of_tracks_shares_one_form(kinesin):
    options = {"per_track": ["sigma"], "draws": 10, "tune": 10, "chains": 1, "progressbar": False}
    plain.fit(kinesin[0][:3], "run_pause", **options)
    forms = set(_code._compiled)
    assert plain.fit(kinesin[0][:5], "run_pause", **options).idata["posterior"].sizes["track"] == 5
    assert set(_code._compiled) == forms


@pytest.mark.slow
def test_first_runs_on_different_processors_share_no_file(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from vjinfer.likelihood.native._cache import c_function\n"
        "def twice(x):\n    return 2 * x\n"
        "made = c_function(twice, 'int64(int64)')\n"
        "print(made.ctypes(21), made.cache_hits)\n"
    )

    def run_side_by_side():
        processors = [{}, {}, {"NUMBA_CPU_NAME": "generic"}]
        running = [
            subprocess.Popen(
                [sys.executable, "twice.py"],
                cwd=tmp_path,
                env=os.environ | own | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
                stdout=subprocess.PIPE,
                text=True,
            )
            for own in processors
        ]
        return [process.communicate()[0].split() for process in running]

    assert [answer for answer, _ in run_side_by_side()] == ["42"] * 3
    assert run_side_by_side() == [["42", "1"]] * 3
    assert len(list(tmp_path.rglob("*.nbi"))) == len(list(tmp_path.rglob("*.nbc"))) == 2
    for damaged in tmp_path.rglob("*.nbc"):
        damaged.write_bytes(damaged.read_bytes()[:100])
    for _ in range(2):  # the first run finds the damage, and the second mends it
        assert [answer for answer, _ in run_side_by_side()] == ["42"] * 3
    assert run_side_by_side() == [["42", "1"]] * 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nbc", "nbi"])
def test_a_file_that_was_cut_off_is_compiled_again_and_mended(tmp_path, kind):
    (tmp_path / "twice.py").write_text(
        "from vjinfer.likelihood.native._cache import standalone\n"
        "@standalone\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21), len(twice.stats.cache_hits))\n"
    )

    def run():
        own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "twice.py"], cwd=tmp_path, env=own, capture_output=True, text=True
        )
        return done.stdout.split() or done.stderr

    assert run() == ["42", "0"]
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:100])
    assert [run(), run()] == [["42", "0"], ["42", "1"]]
