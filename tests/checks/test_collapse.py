"""Simulated tracks that have lost their noise."""

from dataclasses import replace

import numpy as np
import pytest

import vjinfer as vj
from tests import plain

BRIEF = {"draws": 20, "tune": 30, "chains": 1, "seed": 1, "progressbar": False}
SMOOTH = replace(vj.Process.example("kinesin"), diffusion=0)


@pytest.mark.slow
def test_whole_pixels_put_a_floor_under_sigma():
    y = replace(SMOOTH, rates=[1, 1]).simulate(10, 100, 0.1, seed=1)._positions.reshape(10, -1)
    tracks = vj.Tracks.from_arrays(np.round(y / 120) * 120, 0.1, length_unit="nm")
    fit = plain.fit(tracks, "run_pause", **BRIEF)
    assert "whole pixels of 120 nm" in fit.warnings[0]
    assert fit.idata["posterior"]["sigma"].min() >= 120 / 12**0.5
    assert fit.process().velocities[0] == pytest.approx(800, rel=0.05)
    for overruling in ({"sigma": 20}, {"sigma_floor": 0}):
        assert "sigma_floor" not in plain.fit(tracks, "run_pause", overruling, **BRIEF).priors


def test_lines_without_noise_stop_a_fit():
    tracks = replace(SMOOTH, sigma=0, rates=[0.5, 4]).simulate(5, 80, 0.1, seed=1)
    with pytest.raises(ValueError, match=r"Sigma collapses.*drawn by hand"):
        plain.fit(tracks, "run_pause", **BRIEF)


def test_very_precise_tracks_are_fitted():
    tracks = replace(SMOOTH, sigma=0.2).simulate(2, 60, 0.1, seed=1)
    assert plain.fit(tracks, "run_pause", **BRIEF).process().sigma == pytest.approx(0.2, rel=0.3)


@pytest.mark.slow
def test_real_drawn_tracks_stop_a_fit(external):
    with pytest.raises(ValueError, match=r"drawn.*thin\(3\).*exposure=3"):
        plain.fit(vj.read_tracks(external / "cut7_traced.csv"), "bidirectional_pause", **BRIEF)
