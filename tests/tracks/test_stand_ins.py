"""Points that were not measured are found, and true ones are left alone. All tracks are simulated."""

import numpy as np
import pytest

from vjinfer.tracks._stand_ins import copies_among, stand_ins

TRACKS, POINTS = 12, 60
OWNER, TIMES = np.indices((TRACKS, POINTS)).reshape(2, -1)


def recorded(axes, rng, speed=60, sigma=15):
    """In nm, with runs and pauses."""
    runs = np.sin(TIMES / 5 + OWNER)[:, None] > 0
    steps = speed * runs * rng.normal(1, 0.2, (TRACKS, axes))[OWNER]
    return 5000 + steps.cumsum(axis=0) + rng.normal(0, sigma, steps.shape)


def found(points, digit):
    saved = np.rint(points / digit) * digit if digit else points
    return stand_ins(0.1 * TIMES, saved, OWNER, np.full(points.shape[1], min(digit, 1.0)))


@pytest.mark.parametrize(("axes", "digit"), [(1, 0), (1, 0.1), (2, 0), (2, 1), (3, 1)])
@pytest.mark.parametrize("share", [0.08, 0.3])
def test_closed_gaps(axes, digit, share):
    rng = np.random.default_rng(0)
    points, is_missed = (
        recorded(axes, rng),
        (rng.random(len(TIMES)) < share) & (TIMES % (POINTS - 1) > 0),
    )
    seen = np.flatnonzero(~is_missed)
    closed = np.transpose([np.interp(range(len(TIMES)), seen, x[seen]) for x in points.T])
    repeats, interpolated = found(closed, digit)
    assert not repeats.any() and interpolated[is_missed].all()
    assert interpolated[~is_missed].mean() < 0.02


@pytest.mark.parametrize("every", [2, 3, 25])
@pytest.mark.parametrize(("axes", "digit"), [(1, 0.01), (2, 1)])
def test_repeated_frames(every, axes, digit):
    points, is_repeated = recorded(axes, np.random.default_rng(0)), TIMES % every == every - 1
    points[is_repeated] = points[np.flatnonzero(is_repeated) - 1]
    repeats, interpolated = found(points, digit)
    assert repeats[is_repeated].all() and repeats[~is_repeated].mean() < 0.005
    assert not interpolated.any()


@pytest.mark.parametrize("axes", [1, 2])
@pytest.mark.parametrize("digit", [0, 1, 10, 40, 160, 800])
def test_noise_and_whole_pixels_give_none(axes, digit):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        points = recorded(axes, rng, speed=rng.choice([0, 60, 200]), sigma=rng.choice([5, 15, 40]))
        assert not np.any(found(points, digit))


@pytest.mark.parametrize("digit", [0, 0.01, 1])
def test_drawn_lines_and_curves_give_none(digit):
    rng = np.random.default_rng(0)
    slopes = rng.normal(0, 50, len(TIMES) // 6) * (rng.random(len(TIMES) // 6) < 0.6)
    for points in (np.repeat(slopes, 6).cumsum(), 900 * np.sin(TIMES / (9 + OWNER) + OWNER)):
        assert not np.any(found(points[:, None], digit))


def test_a_copy_is_found_and_short_tracks_in_whole_pixels_are_none():
    rng = np.random.default_rng(0)
    points = recorded(2, rng)
    points[OWNER == 7] = points[OWNER == 2]
    assert np.flatnonzero(copies_among(points, POINTS * np.arange(TRACKS + 1))).tolist() == [7]
    hops = rng.choice([0, 0, 1, 2], (3000, 6)).cumsum(axis=1).reshape(-1, 1) * 160.0
    assert not copies_among(hops, 6 * np.arange(3001)).any()
