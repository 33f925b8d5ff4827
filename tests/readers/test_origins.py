"""What tracks keep of their files, and how much of a path their names show."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.tracks._averages import averaged
from vjinfer.tracks._tracks import origins_of
from vjinfer.workflow._napari import _places

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
TABLE = pd.DataFrame(
    {
        "cell": np.repeat(["a", "b"], 6),
        "track": 7,
        "spot_id": [f"s{k}" for k in range(12)],
        "frame": [3, 4, 5, 7, 8, 9] * 2,
        "x": [1, 2, 4, 5, 7, 8, 51, 53, 54, 56, 57, 59.0],
        "y": [2, 3, 3, 5, 6, 6, 20, 21, 23, 23, 24, 26.0],
    }
)


def saved(root, *names):
    for k, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        TABLE.assign(x=TABLE["x"] * (k + 1)).to_csv(root / name, index=False)
    return [root / name for name in names]


def test_ids_and_frames_stay_with_their_points(tmp_path):
    TABLE.sample(frac=1, random_state=0).to_csv(tmp_path / "spots.csv", index=False)
    tracks = vj.read_tracks(tmp_path / "spots.csv", dt=0.1, pixel_size=100)
    of_tracks, of_points = origins_of(tracks)
    assert tracks.names == ("a:7", "b:7")
    assert [of_tracks[x].tolist() for x in ("file", "movie", "track_id")] == [
        ["spots.csv"] * 2,
        ["a", "b"],
        ["7"] * 2,
    ]
    assert of_points["spot_id"].tolist() == TABLE["spot_id"].tolist()
    assert of_points["frame"].tolist() == TABLE["frame"].tolist()
    assert origins_of(tracks[1].thin(2)).points["spot_id"].tolist() == ["s6", "s8", "s9", "s11"]
    assert origins_of(averaged(tracks, 3)).points["frame"].tolist() == [4, 8, 4, 8]
    assert _places(tracks).to_numpy() == pytest.approx(TABLE[["frame", "y", "x"]].to_numpy())


def test_a_trackers_own_counting_and_calibration_lead_back_to_the_movie(tmp_path):
    (tmp_path / "a.csv").write_text("Track n°,Slice n°,X,Y\n1,1,10,20\n1,2,12,23\n", "utf-8")
    places = _places(vj.read_tracks(tmp_path / "a.csv", dt=2))
    assert places.to_dict("list") == {"frame": [0, 1], "y (px)": [20, 23], "x (px)": [10, 12]}
    spots = "".join(
        f'<Spot ID="{k + 5}" FRAME="{k}" POSITION_T="{2 * k}" POSITION_X="{k + 1}" POSITION_Y="{2 * k}"/>'
        for k in range(2)
    )
    (tmp_path / "a.xml").write_text(
        f'<TrackMate><Model spatialunits="micron" timeunits="s"><AllSpots><SpotsInFrame>{spots}</SpotsInFrame>'
        '</AllSpots><AllTracks><Track TRACK_ID="3"><Edge SPOT_SOURCE_ID="5" SPOT_TARGET_ID="6"/></Track></AllTracks>'
        '</Model><Settings><ImageData pixelwidth="0.25" pixelheight="0.25"/></Settings></TrackMate>'
    )
    tracks = vj.read_tracks(tmp_path / "a.xml", length_unit="nm")
    assert _places(tracks).to_dict("list") == {"frame": [0, 1], "y (px)": [0, 8], "x (px)": [4, 8]}
    assert origins_of(tracks).points["spot_id"].tolist() == ["5", "6"]


def test_names_show_no_folder_above_a_files_own(tmp_path):
    files = saved(tmp_path, "someone/day1/a.csv", "another/day1/a.csv", "another/day2/a.csv")
    tracks = vj.read_tracks(files, dt=1, conditions="file")
    assert set(tracks.conditions) == {"day1/a.csv #1", "day1/a.csv #2", "day2/a.csv #3"}
    for read in (tracks, vj.read_tracks([x.parent for x in files], dt=1)):
        said = repr([read.names, read.notes, origins_of(read).tracks])
        assert not [x for x in ("someone", "another", tmp_path.name) if x in said]


def test_what_a_pattern_matched_tells_its_files_apart(tmp_path):
    saved(tmp_path, "wt/day1/a.csv", "mutant/day1/a.csv")
    tracks = vj.read_tracks(tmp_path / "*" / "*" / "a.csv", dt=1, conditions="file")
    assert set(tracks.conditions) == {"wt/day1/a.csv", "mutant/day1/a.csv"}
    assert tmp_path.name not in repr(tracks.notes)
