"""Files with different frame intervals, each with its own exposure and cut-off."""

import numpy as np
import pytest

import vjinfer as vj
from vjinfer.checks._refits import thinned
from vjinfer.cli import _inputs
from vjinfer.cli._parser import build_parser
from vjinfer.model._make_settings import make_settings
from vjinfer.process._steps import steps_of
from vjinfer.tracks._tracks import arrays_of

PER_RUN = {"velocity": "per_run", "detachment": True}


@pytest.fixture(scope="module")
def tracks(tmp_path_factory):
    """The last interval is a multiple of the first, and the second is close to it."""
    folder, rng = tmp_path_factory.mktemp("movies"), np.random.default_rng(0)
    for dt, lengths in ((0.1, (3, 12)), (0.12, (9, 10)), (0.2, (3, 11))):
        own = vj.Tracks.from_arrays([rng.normal(size=n) for n in lengths], dt)
        own.to_dataframe().to_csv(folder / f"{dt}.csv", index=False)
    return vj.read_tracks([folder / f"{dt}.csv" for dt in (0.1, 0.12, 0.2)], length_unit="nm")


def test_even_a_short_track_keeps_the_interval_of_its_file(tracks):
    frames = np.repeat([0.1, 0.12, 0.2], 2)
    assert arrays_of(tracks).frames == pytest.approx(frames)
    assert arrays_of(tracks.thin(2)).frames == pytest.approx(2 * frames)
    assert (tracks.dt, tracks[4:].dt) == (0.1, 0.2)


@pytest.mark.parametrize(
    ("flags", "exposure"),
    [("frame", [0.1, 0.12, 0.2]), ("100ms=0.05,0.12=0,0.2=150ms", [0.05, 0, 0.15])],
)
def test_flags_give_each_its_own(tracks, flags, exposure):
    line = f"fit a.csv --out a --network constant --exposure {flags} --shortest 0.1=3,0.12=9,0.2=2"
    settings = make_settings(
        tracks, **_inputs.model(build_parser().parse_args(line.split())) | PER_RUN
    )
    steps = steps_of(tracks, 0, settings.exposure, settings.shortest)
    assert steps.exposure == pytest.approx(np.repeat(exposure, 2))
    assert steps.shortest.tolist() == [3, 3, 9, 9, 2, 2]
    coarse, settings = thinned(tracks, settings, 2)
    steps = steps_of(coarse, 0, settings.exposure, settings.shortest)
    assert steps.exposure == pytest.approx(np.repeat(exposure, 2))
    assert steps.shortest.tolist() == [2, 2, 5, 5, 2, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": {0.1: 0.1, 0.2: 0.1}}, "no value for the tracks whose frames are 0.12"),
        ({"exposure": {0.1: 0.1, 0.12: 0.2, 0.2: 0.2}}, "frames are only 0.12 s apart"),
        ({"exposure": [0.1, 0.2]}, "map each frame interval"),
        ({"shortest": {0.1: 3, 0.12: 10, 0.2: 3}}, "shortest is 10, but 1 of the tracks"),
        ({"exposure": "frame", "velocity": "per_state"}, "take only one"),
    ],
)
def test_what_cannot_be_so_is_refused(tracks, options, message):
    with pytest.raises(ValueError, match=message):
        make_settings(tracks, **PER_RUN | options)
