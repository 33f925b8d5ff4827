import numpy as np
import pandas as pd
import pytest

import vjinfer as vj

S = np.array([0, 4, 9, 7, 15, 22, 30.0, 41])


def table(points):
    return pd.DataFrame(points, columns=list("xyz"[: points.shape[1]])).assign(
        track=1, time=np.arange(len(points)) / 4
    )


@pytest.mark.parametrize("axis", [(0.6, -0.8), (-0.6, 0.8), (-2 / 7, 3 / 7, 6 / 7)])
def test_main_axis_and_which_way_is_forward(axis):
    points = table(100 + np.outer(S, axis))
    tracks = vj.read_tracks(points)
    np.testing.assert_allclose(tracks._positions, S, atol=1e-9)
    assert "biases short bidirectional" in " ".join(tracks.notes)
    np.testing.assert_allclose(
        vj.read_tracks(points, forward="-x")._positions, -np.sign(axis[0]) * S, atol=1e-9
    )
    np.testing.assert_allclose(
        vj.read_tracks(points, direction=-3 * np.array(axis))._increments, -np.diff(S)
    )


def test_a_curved_track_warns_until_its_path_is_given():
    angles, dense = np.linspace(0.1, 3, 40), np.linspace(0, np.pi, 2000)
    points = table(10 * np.column_stack([np.cos(angles), np.sin(angles)]))
    with pytest.warns(UserWarning, match="far from straight"):
        vj.read_tracks(points)
    tracks = vj.read_tracks(points, path=10 * np.column_stack([np.cos(dense), np.sin(dense)]))
    np.testing.assert_allclose(tracks._positions, 10 * angles, atol=1e-3)
    assert "straight" not in " ".join(tracks.notes)


def test_noise_is_not_curvature():
    tracks = vj.read_tracks(table(np.random.default_rng(0).normal(size=(200, 2))))
    assert "straight" not in " ".join(tracks.notes)


@pytest.mark.parametrize("how", [{}, {"direction": [3, 4]}, {"path": [[0, 0], [30, 40]]}])
def test_the_coordinate_across_the_line_is_kept(how):
    along, aside = 10 * np.arange(8.0), np.array([1, -1, -1, 1, 1, -1, -1, 1.0])
    tracks = vj.read_tracks(
        table(np.outer(along, [0.6, 0.8]) + np.outer(aside, [-0.8, 0.6])), **how
    )
    np.testing.assert_allclose(tracks._across, aside, atol=1e-9)
    np.testing.assert_allclose(tracks.thin(2)[0]._across, aside[::2], atol=1e-9)
