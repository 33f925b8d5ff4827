"""The test for directed motion, on simulated tracks with and without it; and means of frames."""

import numpy as np
import pytest
from scipy import ndimage, signal

import vjinfer as vj
from case_studies.organelles import SLOW
from vjinfer.tracks._averages import averaged
from vjinfer.tracks._persistence import persistence


def walks(rng, shape=(30, 120, 2), speed=0.0):
    steps = (
        rng.normal(0, 20, shape)
        + speed * rng.choice([-0.1, 0.1], (shape[0], 1, 1)) * np.eye(shape[2])[0]
    )
    return steps.cumsum(axis=1) + rng.normal(0, 20, shape)


def of(positions, **options):
    return persistence(vj.Tracks.from_arrays(positions, 0.1), **options)


def turned(rng):
    y = walks(rng, (200, 12, 1))
    return y * np.sign(y[:, -1:] - y[:, :1])


WITHOUT_RUNS = {
    "short tracks in the plane": lambda rng: walks(rng, (160, 12, 2)),
    "turned to gain ground": turned,
    "D by track": lambda rng: walks(rng) * rng.lognormal(0, 1.5, (30, 1, 1)),
    "bursts": lambda rng: (
        rng.normal(size=(30, 120, 1)) * np.repeat(rng.lognormal(0, 2, (30, 12, 1)), 10, 1)
    ).cumsum(1),
    "wild errors": lambda rng: walks(rng) + 20 * rng.standard_cauchy((30, 120, 2)),
    "a tether": lambda rng: signal.lfilter([1], [1, -0.9], rng.normal(size=(30, 120, 2)), axis=1),
    "pixels": lambda rng: 100 * np.rint(walks(rng) / 100),
    "missed frames": lambda rng: np.where(rng.random((30, 120, 1)) < 0.2, np.nan, walks(rng)),
    "a moving average": lambda rng: ndimage.uniform_filter1d(walks(rng), 5, axis=1),
    "a Gaussian filter": lambda rng: ndimage.gaussian_filter1d(walks(rng), 1.5, axis=1),
}


@pytest.mark.parametrize("kind", WITHOUT_RUNS)
def test_no_kind_of_diffusion_persists(kind):
    rng = np.random.default_rng(0)
    assert not any(of(WITHOUT_RUNS[kind](rng)).is_directed for _ in range(6))


def test_slow_and_rare_runs_show_in_long_windows():
    found = persistence(
        vj.Tracks.from_arrays(SLOW.record(20, np.random.default_rng(0)).positions, SLOW.dt)
    )
    assert found.is_directed and found.window >= 0.4 and found.onset >= 8


def test_turning_or_rescaling_the_picture_changes_nothing():
    positions = walks(np.random.default_rng(1), speed=60)
    assert of(positions @ [[0.6, 0.8], [-0.8, 0.6]] / 1e6).z == pytest.approx(of(positions).z)


def test_the_least_speed_shows_about_half_the_time():
    rng = np.random.default_rng(2)
    least = np.median([of(walks(rng)).least_speed for _ in range(5)])
    shown = [
        np.mean([of(walks(rng, speed=x * least)).is_directed for _ in range(8)]) for x in (0.5, 1.5)
    ]
    assert shown[0] < 0.3 and shown[1] > 0.8


def test_no_speed_shows_that_leaves_tracks_in_their_pixels():
    rng = np.random.default_rng(0)
    still = 100.0 * (rng.random((30, 50, 1)) < 0.02) + 100 * rng.integers(50, size=(30, 1, 1))
    still[:3] = 100 * rng.integers(-1, 2, (3, 50, 1)).cumsum(axis=1)
    assert of(still).least_speed >= 100 / 5


def test_a_mean_displacement_counts_only_where_signs_are_true():
    rng = np.random.default_rng(3)
    drifting = walks(rng, (200, 12, 1)) + 2.0 * np.arange(12)[:, None]
    assert of(drifting).is_directed
    assert not of(drifting * rng.choice([-1, 1], (200, 1, 1))).is_directed
    assert of(turned(rng), signs_are_true=True).is_directed


@pytest.mark.parametrize(
    ("count", "points", "is_enough"), [(3, 5, False), (50, 3, False), (12, 5, True)]
)
def test_a_few_short_runs_are_too_few_to_tell(count, points, is_enough):
    found = of(80.0 * np.arange(points) + np.random.default_rng(4).normal(0, 15, (count, points)))
    assert (found.is_directed, found.cannot_tell) == (is_enough, not is_enough)


def test_means_of_frames_lie_on_a_steady_run_and_have_smaller_errors():
    runs = [np.outer(np.arange(n), [3.0, 4.0]) for n in (14, 3, 8)]
    runs[0][5] = np.nan
    errors = [np.full(len(x), 6.0) for x in runs]
    table = averaged(vj.Tracks.from_arrays(runs, 0.1, errors=errors), 4).to_dataframe()
    assert table["track"].tolist() == ["0", "0", "0", "2", "2"]
    assert table["time"].tolist() == pytest.approx([0.15, 1.7 / 3, 0.95, 0.15, 0.55])
    np.testing.assert_allclose(table[["x", "y"]], np.outer(table["time"], [30, 40]))
    assert table["error"].tolist() == pytest.approx([3, 6 / 3**0.5, 3, 3, 3])
