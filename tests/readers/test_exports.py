"""TrackMate XML, FIESTA, and real exports where they are at hand."""

import numpy as np
import pytest
from scipy.io import savemat

import vjinfer as vj

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")


def test_simple_xml(tmp_path):
    spots = "".join(
        f'<detection t="{t}" x="{x}" y="2" z="0"/>' for t, x in [(3, 1), (4, 2), (6, 5)]
    )
    (tmp_path / "a.xml").write_text(
        f'<Tracks spaceUnits="micron" frameInterval="50" timeUnits="ms"><particle>{spots}</particle></Tracks>',
        "utf-16",
    )
    tracks = vj.read_tracks(tmp_path / "a.xml", time_unit="s", length_unit="nm")
    np.testing.assert_allclose(
        [tracks._times, tracks._positions], [[0.15, 0.2, 0.3], [1e3, 2e3, 5e3]]
    )


def test_model_xml_with_a_branch_and_a_filter(tmp_path):
    frames = [0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 0]
    spots = "".join(
        f'<Spot ID="{k}" FRAME="{f}" POSITION_T="{f / 2}" POSITION_X="{k}" POSITION_Y="0"/>'
        for k, f in enumerate(frames)
    )
    links = [[(0, 1), (2, 1), (2, 3), (1, 4), (4, 5)], [(6, 7)], [(8, 9)]]
    edges = [
        "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in own)
        for own in links
    ]
    tracks = "".join(f'<Track TRACK_ID="{k}">{own}</Track>' for k, own in enumerate(edges))
    path = tmp_path / "a.xml"
    path.write_text(
        f'<TrackMate><Model spatialunits="nm" timeunits="s"><AllSpots><SpotsInFrame>{spots}</SpotsInFrame>'
        f'</AllSpots><AllTracks>{tracks}</AllTracks><FilteredTracks><TrackID TRACK_ID="0"/>'
        '<TrackID TRACK_ID="1"/></FilteredTracks></Model></TrackMate>'
    )
    with pytest.raises(ValueError, match=r"track '0' branches.*spot 1.*branches="):
        vj.read_tracks(path)
    split = vj.read_tracks(path, branches="split")
    assert [list(one._positions) for one in split] == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert "1 of 3 tracks" in " ".join(split.notes)
    assert "1 untracked" in " ".join(split.notes)
    assert vj.read_tracks(path, branches="drop", all_tracks=True).names == ("1", "2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><Tracks>&e;</Tracks>', "entities"),
        ("<Tracks>", "well-formed"),
        ("<a/>", "no TrackMate"),
    ],
)
def test_bad_xml(tmp_path, text, message):
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(ValueError, match=message):
        vj.read_tracks(tmp_path / "a.xml")


@pytest.mark.parametrize("count", [1, 2])
def test_fiesta(tmp_path, count):
    results = np.array(
        [[k, k / 10, 80 * k, 5, np.nan, 80 * k, 300, 900, 6 + k, 0] for k in range(4)]
    )
    molecules = np.array(
        [(f"Molecule {k}", results) for k in range(count)], [("Name", object), ("Results", object)]
    )
    savemat(tmp_path / "a.mat", {"Molecule": molecules})
    tracks = vj.read_tracks(tmp_path / "a.mat")
    assert (len(tracks), tracks.length_unit, tracks.dt) == (count, "nm", 0.1)
    assert vj.read_tracks(tmp_path / "a.mat", sheet="of a workbook").names == tracks.names
    np.testing.assert_allclose(tracks[0].to_dataframe()["error"] * 2**0.5, [6, 7, 8, 9])
    assert "error" not in vj.read_tracks(tmp_path / "a.mat", columns={"error": None}).to_dataframe()


@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("trackmate_spots.csv", {"dt": 0.1}, (33, 752)),
        ("trackmate_tracks.xml", {}, (312, 6313)),
        ("trackmate_model.xml", {"branches": "split"}, (6, 84)),
        ("trackpy.txt", {"dt": 0.1}, (455, 4002)),
        ("mosaic.csv", {"dt": 0.1}, (455, 4002)),
        ("mtrackj_points.csv", {}, (25, 275)),
        ("manual_tracking.csv", {"dt": 2, "duplicates": "first"}, (38, 12577 - 21)),
        ("imaris.csv", {}, (48, 1360)),
        ("pylake.csv", {}, (2, 6)),
        ("fiesta.mat", {}, (1, 3204)),
    ],
)
def test_real_exports(external, name, options, counts):
    path = external / "trackers" / name
    tracks = vj.read_tracks(path, **options)
    assert (len(tracks), len(tracks.to_dataframe())) == counts
    for option in options:
        with pytest.raises(ValueError, match=f"{option}="):
            vj.read_tracks(path, **{k: v for k, v in options.items() if k != option})
