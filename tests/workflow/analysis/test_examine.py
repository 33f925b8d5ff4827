import numpy as np
import pytest
from scipy import ndimage

import vjinfer as vj
from vjinfer.tracks._designs import in_pieces
from vjinfer.workflow.analysis._examine import examine
from vjinfer.workflow.search._prepared import Prepared
from vjinfer.workflow.search._request import request_from


def levels(positions, assay="motor", thin=None, censored=None, onset=0, **options):
    tracks = vj.Tracks.from_arrays(positions, 0.1, censored=censored)
    request = request_from(assay, None, None, thin, options)
    return examine(Prepared(tracks, request.fixed), request, onset)


def walks(lengths, step=70):
    rng = np.random.default_rng(0)
    return [step * np.arange(n) + rng.normal(0, 20, n) for n in lengths]


def test_a_cut_off_is_found_unless_it_is_given():
    found = levels(walks(range(7, 60)))[0]
    assert found.options == {"start": "free", "detachment": True, "shortest": 7}
    assert "under 7 points" in found.notes[0]
    given = levels(walks(range(7, 60)), shortest=5, filaments="none")[0]
    assert (given.options["shortest"], given.notes) == (5, ())


def test_tracks_of_one_length_do_not_detach():
    found = levels(walks([50] * 20), bleaching=0.1)[0]
    assert found.options == {"start": "free"}
    assert "no processivity" in found.notes[0]
    assert "bleaching had no part" in found.notes[1]


def test_tracks_that_fill_the_movie_are_censored_unless_the_user_says_otherwise():
    positions = walks([*range(2, 40), *[50] * 6])
    found = levels(positions)[0]
    assert found.tracks.censored == (False,) * 38 + (True,) * 6
    assert not any(levels(positions, censored=[False] * 44)[0].tracks.censored)


def test_thinning_keeps_the_cut_off_true_and_says_what_it_leaves_out():
    (found,) = levels(walks(range(6, 80)), thin=4, shortest=6)
    assert (found.options["shortest"], len(found.tracks), found.every) == (3, 71, 4)
    assert "left out 3" in found.notes[-1]
    with pytest.raises(ValueError, match="thin by less"):
        levels(walks([10] * 5), thin=50)


def test_smoothed_tracks_are_noted():
    first = levels([ndimage.uniform_filter1d(y, 3) for y in walks([200] * 20, 10)], "cargo")[0]
    assert first.smoothed
    assert "smoothed, interpolated or drawn" in first.notes[0]


def test_many_frames_are_averaged_only_if_the_motion_is_slow():
    many = walks([1000] * 150, 5)
    assert [x.every for x in levels(many, "cargo", onset=4)] == [1, 4, 12, 36, 108]
    first, *coarser = levels(many, "cargo", onset=16)
    assert [x.every for x in (first, *coarser)] == [5, 20, 60, 180]
    assert first.is_averaged and first.options["exposure"] == "frame"
    assert levels(many[:10], "cargo", onset=16)[0].every == 1


def test_whole_pixels_are_thinned_and_not_averaged():
    coarser = levels([100 * np.rint(y / 100) for y in walks([200] * 20, 5)], "cargo")[1]
    assert (coarser.every, coarser.is_averaged) == (4, False)


def test_averaging_keeps_the_cut_off_true():
    coarser = levels(walks(range(10, 80)), shortest=10)[1]
    assert (coarser.options["shortest"], len(coarser.tracks)) == (3, 68)
    assert "left out 2" in coarser.notes[-1]


def test_a_track_is_parted_at_a_very_long_gap():
    positions = walks(range(10, 40))
    positions[20] = np.insert(positions[20], 12, [np.nan] * 600)
    positions[21] = np.insert(positions[21], 12, [np.nan] * 15)
    found = levels(positions)[0]
    assert found.tracks.names[20:23] == ("20", "20 (part 2)", "21")
    assert np.flatnonzero(found.tracks.censored).tolist() == [20]
    assert len(found.tracks.to_dataframe()) == sum(range(10, 40))
    assert "1 in all, of up to 60.1 s" in found.notes[-1]


def test_pieces_keep_every_point():
    tracks = vj.Tracks.from_arrays(walks([95, 12]), 0.1, conditions=["a", "b"])
    pieces = in_pieces(tracks, 30)
    assert pieces.conditions == ("a", "a", "a", "b")
    assert pieces.censored == (True, True, False, False)
    assert pieces.to_dataframe()["position"].equals(tracks.to_dataframe()["position"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assay": "motors"}, "Did you mean 'motor'"),
        ({"exposur": 0.1}, "Did you mean 'exposure'"),
        ({"exposure": 100}, "frames are only"),
        ({"shortest": 30}, "have fewer points"),
        ({"thin": 0}, "thin is 0"),
        ({"draws": "many"}, "whole number"),
        ({"priors": {"sigm": 20}}, "Did you mean 'sigma'"),
        ({"priors": {"sigma": [1, 2]}}, "The prior for sigma"),
        ({"start": "walk"}, "Unknown start"),
        ({"symmetric": True}, "mirror image"),
        ({"network": "run_pouse"}, "Did you mean 'run_pause'"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message, tmp_path):
    tracks = vj.Tracks.from_arrays(walks(range(10, 40)), 0.1)
    with pytest.raises(ValueError, match=message):
        vj.analyse(tracks, **{"assay": "motor", "folder": tmp_path / "new", **arguments})
    assert not (tmp_path / "new").exists()
