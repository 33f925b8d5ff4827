import json
import shutil
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pytest
import xarray as xr

import vjinfer as vj
from vjinfer.workflow._storage import FORMAT_VERSION
from vjinfer.workflow.analysis import _saved

DATA = Path(__file__).parents[1] / "data"


def test_a_saved_fit_comes_back_whole(kinesin_fit, tmp_path):
    kinesin_fit.save(tmp_path / "fit.nc")
    back = vj.load(tmp_path / "fit.nc")
    for view in (
        vj.Fit.summary,
        vj.Fit.segments,
        lambda f: f.states(5),
        lambda f: f.check(20).summary(),
    ):
        assert view(back).equals(view(kinesin_fit))
    for name in ("network", "settings", "warnings"):
        assert getattr(back, name) == getattr(kinesin_fit, name)
    assert (str(back.priors), back.tracks.notes) == (
        str(kinesin_fit.priors),
        kinesin_fit.tracks.notes,
    )
    assert vj.compare({"a": kinesin_fit, "b": back})["elpd_diff"].max() == 0
    assert az.from_netcdf(tmp_path / "fit.nc")["posterior"]["rate"].shape == (2, 300, 2)


def test_a_failed_or_unasked_write_loses_nothing(kinesin_fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_text("earlier")
    with pytest.raises(FileExistsError, match="overwrite"):
        kinesin_fit.save(path)

    def disk_full(target, content):
        target.write_text("half")
        raise OSError("No space left")

    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(OSError, match="No space"):
        kinesin_fit.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_fit_that_another_program_holds_open_is_read(tmp_path):
    path = shutil.copy(DATA / "fit_v6.nc", tmp_path)
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, path], **pipes) as other:
        other.stdout.readline()
        assert len(vj.load(path).tracks) == 4
        other.communicate(b"\n")


def test_foreign_damaged_and_newer_files(tmp_path):
    path = tmp_path / "fit.nc"
    for content in (b"text", (DATA / "fit_v1.nc").read_bytes()[:5000]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or is not a vjinfer fit"):
            vj.load(path)
    xr.Dataset(attrs={"vjinfer_format": FORMAT_VERSION + 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="upgrade vjinfer"):
        vj.load(path)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens(version):
    """Each fixture is a fit of simulated tracks that uses many options; never regenerate one."""
    fit = vj.load(DATA / f"fit_v{version}.nc")
    expected = json.loads((DATA / f"fit_v{version}.json").read_text())
    assert fit.summary(per_track=True)["mean"].to_dict() == pytest.approx(expected)
    assert fit.tracks.conditions == ("wild type", "wild type", "mutant", "mutant")
    assert len(fit.contrasts()) > 0
    assert "weibull" in str(fit.priors)
    if fit.settings.get("speed_per_run"):
        return
    columns = {"x", "y", "z"} if version >= 5 else {"outlier"}
    assert {"error", "p_running", "speed", *columns} <= set(fit.states(3))
    checks = set(fit.check(20).summary().index)
    assert {"increments", "joint", "autocorrelation", "msd", "residuals", "time_scale"} <= checks
    assert ({"durations", "distances"} <= checks) == (version >= 3)
    assert (
        len(set(fit._draws.steps.shortest))
        == len(set(fit._draws.steps.exposure))
        == 1 + (version >= 6)
    )
    assert np.isfinite(vj.compare({"a": fit, "b": fit})["elpd"]).all()


def test_a_fit_with_three_speeds_keeps_all_that_it_stored_and_says_how_to_refit(tmp_path):
    fit = vj.load(DATA / "fit_v4.nc")
    fit.save(tmp_path / "again.nc")
    assert fit.settings["speed_per_run"] and "run_speed_spread" in fit.summary().index
    with (
        xr.open_datatree(DATA / "fit_v4.nc") as old,
        xr.open_datatree(tmp_path / "again.nc") as new,
    ):
        assert set(old.children) == set(new.children)
        for name, group in old.children.items():
            assert new[name].to_dataset().equals(group.to_dataset()), name
    mean = fit.idata["posterior"]["velocity"].sel(condition="mutant").mean(("chain", "draw"))
    np.testing.assert_allclose(fit.process("mutant").velocities, mean)
    for decode in (fit.states, fit.segments, fit.check, lambda: vj.compare({"a": fit, "b": fit})):
        with pytest.raises(ValueError, match=r"refit: vj.fit\(fit.tracks"):
            decode()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_file_that_does_not_fit_is_an_error_and_no_crash(tmp_path):
    code = f"""
import resource, vjinfer as vj
fit = vj.load({str(DATA / "fit_v4.nc")!r})
fit.save("whole.nc")
size = len(open("whole.nc", "rb").read())
for limit in (size - 1, size // 2, 2000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        fit.save("whole.nc", overwrite=True)
    except OSError as error:
        print(error.strerror)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.splitlines()) == (0, ["File too large"] * 3), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["whole.nc"]
    assert len(vj.load(tmp_path / "whole.nc").tracks) == 4


@pytest.mark.parametrize("version", range(1, _saved.FORMAT_VERSION + 1))
def test_every_version_of_an_analysis_opens(version, tmp_path):
    """Each fixture is of a simulated titration, with drift and a level that does not run; never regenerate one."""
    analysis = vj.load(DATA / f"analysis_v{version}.nc")
    expected = json.loads((DATA / f"analysis_v{version}.json").read_text())
    assert (analysis.verdict, analysis.methods) == (expected["verdict"], expected["methods"])
    assert analysis.summary()["median"].fillna(0).tolist() == expected["medians"]
    assert (len(analysis.trips()), len(analysis.per_track())) == (
        expected["trips"],
        expected["tracks"],
    )
    assert analysis.trend("time_above", "line").loc["slope", "median"] == pytest.approx(
        expected["slope"], rel=0.05
    )
    assert analysis.options["network"] == analysis.fit.network
    assert set(analysis.states()["condition"]) == {"0uM", "50uM", "1mM"}
    xr.Dataset(attrs={"vjinfer_analysis_format": 99}).to_netcdf(
        tmp_path / "analysis.nc", engine="h5netcdf"
    )
    with pytest.raises(ValueError, match="upgrade vjinfer"):
        vj.load(tmp_path)


def test_an_older_fit_opens_without_the_path_of_its_folder(tmp_path):
    with xr.open_datatree(DATA / "fit_v6.nc") as tree:
        record = json.loads(tree.attrs["vjinfer"])
        record["tracks"]["notes"] = [
            "Read 2 files from /home/someone/v1.2/wt.",
            "Read 3 files from C:\\Users\\someone, and passed over 1 other entries, first 'a.tif'.",
        ]
        tree.attrs["vjinfer"] = json.dumps(record)
        tree.load().to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    assert vj.load(tmp_path / "fit.nc").tracks.notes == (
        "Read 2 files from a folder.",
        "Read 3 files from a folder, and passed over 1 other entries, first 'a.tif'.",
    )
