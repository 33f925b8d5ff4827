"""Simulated tracks that were rounded, smoothed or interpolated, and raw ones that were not."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, signal

import vjinfer as vj
from tests import plain
from vjinfer.tracks._processing import processing_warnings, rounding

SLOW = vj.Process([150, 0], [0.5, 1], [[0, 1], [1, 0]], sigma=20, diffusion=500)
RAW = SLOW.simulate(30, 400, 0.1, seed=1).to_dataframe()["position"].to_numpy().reshape(30, -1)
SMOOTHED = {
    "moving average": ndimage.uniform_filter1d(RAW, 3)[:, 1:-1],
    "Gaussian": ndimage.gaussian_filter1d(RAW, 1.5)[:, 5:-5],
    "Savitzky-Golay": signal.savgol_filter(RAW, 7, 2),
    "interpolated": [np.interp(np.arange(401), np.arange(0, 401, 5), y[::5]) for y in RAW],
}


def warnings_of(positions):
    return processing_warnings(vj.Tracks.from_arrays(positions, 0.1, length_unit="nm"))


@pytest.mark.parametrize("kind", SMOOTHED)
def test_smoothing_is_named_and_its_remedy_clears_it(kind):
    (warning,) = warnings_of(SMOOTHED[kind])
    every, exposure = re.search(r"--thin (\d+).*--exposure ([\d.]+)", warning).groups()
    thinned = vj.Tracks.from_arrays(SMOOTHED[kind], 0.1).thin(int(every))
    assert float(exposure) == pytest.approx(thinned.dt)
    assert processing_warnings(thinned) == []


def test_drawn_lines_with_flat_pauses_are_not_pixels():
    lines = vj.Process([800, 0], [0.5, 0.5], [[0, 1], [1, 0]], sigma=0).simulate(5, 200, 0.1, 1)
    assert "drawn by hand" in processing_warnings(lines)[0]


@pytest.mark.slow
def test_the_remedy_for_smoothing_recovers_the_rates():
    tracks = vj.Tracks.from_arrays(SMOOTHED["moving average"], 0.1)
    options = {"method": "laplace", "draws": 100, "seed": 1, "progressbar": False}
    assert "--thin 2" in processing_warnings(tracks)[0]
    fit = plain.fit(tracks.thin(2), "run_pause", exposure=0.2, **options)
    np.testing.assert_allclose(fit.process().rates, SLOW.rates, rtol=0.2)
    assert fit.process().velocities[0] == pytest.approx(150, rel=0.02)


@pytest.mark.parametrize("pixel", [60, 120, 300])
def test_the_pixel_is_found_on_a_line_and_in_a_plane(pixel):
    (warning,) = warnings_of(np.rint(RAW / pixel) * pixel + 0.37)
    assert f"whole pixels of {pixel} nm" in warning
    x, y = (np.rint(RAW.ravel() * share / pixel) * pixel for share in (0.6, 0.8))
    track, frame = np.indices(RAW.shape).reshape(2, -1)
    table = pd.DataFrame({"track": track, "time": 0.1 * frame, "x": x, "y": y})
    assert rounding(vj.read_tracks(table)).pixel == pytest.approx(pixel)


@pytest.mark.parametrize("seed", range(12))
def test_raw_tracks_raise_nothing(seed):
    rng = np.random.default_rng(seed)
    process = vj.Process(
        rng.normal(0, 500, 2),
        10 ** rng.uniform(-1, 1.3, 2),
        [[0, 1], [1, 0]],
        sigma=10 ** rng.uniform(0, 1.7),
        diffusion=10 ** rng.uniform(0, 4.5),
        exposure=0.1 * (seed % 2),
    )
    tracks = process.simulate(int(rng.integers(1, 60)), 200, 0.1, rng)
    positions = tracks.to_dataframe()["position"].to_numpy().reshape(len(tracks), -1)
    assert warnings_of(positions) == warnings_of(positions.round(1)) == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("whole_pixels", "whole pixels of 124 nm"),
        ("cut7_traced", "drawn by hand"),
        ("mrna_gdi", "interpolated"),
        ("walking_motors", None),
        ("lysosomes", None),
    ],
)
@pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
def test_real_tracks(external, name, cause):
    found = processing_warnings(vj.read_tracks(external / f"{name}.csv"))
    assert [cause in warning for warning in found] == ([True] if cause else [])
