"""Folders, patterns, sheets, and binary formats. Every sample is written here."""

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import vjinfer as vj

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
X = np.array([1.0, 1.3, 1.4, 1.9, 2.0])
TIMES = 0.5 * np.arange(5)


def positions(tracks):
    return [own._positions.round(6).tolist() for own in tracks]


def test_folders_and_patterns(tmp_path):
    for name in ("wt/m10.csv", "wt/m2.csv", "wt/~$m2.xlsx", "wt/movie.tif", "mut[1]/m2.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("time,x\n0,1\n1,3\n")
    tracks = vj.read_tracks(tmp_path / "wt")
    assert tracks.names == ("m2:0", "m10:0")
    assert "1 other entries, first 'movie.tif'" in tracks.notes[0]
    folders = [tmp_path / "wt", tmp_path / "mut[1]"]
    assert vj.read_tracks(folders, conditions=["a", "b"]).conditions == tuple("aab")
    assert vj.read_tracks(tmp_path / "*" / "*.csv", conditions="folder").conditions == (
        "mut[1]",
        "wt",
        "wt",
    )
    for source, message in ((tmp_path, "holds no file"), (tmp_path / "*.xml", "matches no file")):
        with pytest.raises(FileNotFoundError, match=message):
            vj.read_tracks(source)


def test_a_sheet_for_each_condition(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Recorded on Monday"])
    for name, header, scale in (("wt", "track", 1), ("mutant", "track", 3), ("plot", "n", 2)):
        sheet = book.create_sheet(name)
        for row in [
            [header, "time", "x"],
            *([1, t, scale * x] for t, x in zip(TIMES, X, strict=True)),
        ]:
            sheet.append(row)
    book.save(path)
    with pytest.warns(UserWarning, match="Did not read 'Sheet', 'plot'"):
        tracks = vj.read_tracks(path, conditions="sheet")
    assert (tracks.names, tracks.conditions) == (("wt:1", "mutant:1"), ("wt", "mutant"))
    assert len(vj.read_tracks(path, sheet="*")) == 3


def cells(*entries):
    array = np.empty(len(entries), object)
    for k, entry in enumerate(entries):
        array[k] = entry
    return array


def test_matlab_cells_structs_and_matrices(tmp_path):
    path, matrix = tmp_path / "a.mat", np.column_stack([TIMES, X])
    savemat(path, {"tracks": cells(matrix, np.empty((0, 0)), matrix[:3], matrix[:1]), "dt": 0.5})
    assert positions(vj.read_tracks(path)) == [X.tolist(), X[:3].tolist()]
    savemat(path, {"tracks": cells(matrix)})
    assert positions(vj.read_tracks(path)) == [X.tolist()]
    savemat(path, {"s": np.array([(TIMES, X), (TIMES[:3], X[:3])], [("t", object), ("x", object)])})
    assert positions(vj.read_tracks(path)) == [X.tolist(), X[:3].tolist()]
    last = np.column_stack([X, 0 * X, np.arange(5)])
    savemat(path, {"a": cells(last, last), "b": cells(matrix, matrix)})
    with pytest.raises(ValueError, match=r"which variable.*sheet="):
        vj.read_tracks(path)
    with pytest.warns(UserWarning, match=r"as \[x y frame\].*give them by number"):
        assert positions(vj.read_tracks(path, sheet="a", dt=0.5)) == [X.tolist()] * 2
    tracks = vj.read_tracks(path, sheet="a", dt=0.5, columns={"frame": 3, "x": 1, "y": 2})
    assert positions(tracks) == [X.tolist()] * 2


def test_utrack_with_a_gap_and_a_split(tmp_path):
    def segment(x):
        return np.column_stack([x, *[0 * x] * 7]).ravel()

    gappy, branch = (
        np.where(np.arange(5) == 2, np.nan, X),
        np.where(np.arange(5) < 3, np.nan, X + 5),
    )
    tracks = [
        (segment(gappy), [[11, 1, 1, np.nan], [15, 2, 1, np.nan]]),
        (
            np.stack([segment(X), segment(branch)]),
            [[1, 1, 1, np.nan], [4, 1, 2, 1], [5, 2, 1, np.nan]],
        ),
    ]
    fields = [("tracksCoordAmpCG", object), ("seqOfEvents", object)]
    savemat(path := tmp_path / "a.mat", {"tracksFinal": np.array(tracks, fields)})
    with pytest.raises(ValueError, match="track '2' branches"):
        vj.read_tracks(path, dt=1)
    found = vj.read_tracks(path, dt=1, branches="split")
    assert [own._times.tolist() for own in found] == [[11, 12, 14, 15], [1, 2, 3, 4, 5], [4, 5]]
    assert vj.read_tracks(path, dt=1, branches="drop").names == ("1",)


def test_minflux_with_a_row_for_each_iteration(tmp_path):
    fields = [("tid", int), ("tim", float), ("itr", int), ("vld", bool), ("loc", float, 3)]
    rows = [
        (7, t, itr, t != 1, [1e-6 * x * itr, 0, 0])
        for t, x in zip(TIMES, X, strict=True)
        for itr in (0, 1)
    ]
    np.save(tmp_path / "a.npy", np.array(rows, fields))
    with pytest.warns(UserWarning, match="1 localisations that are marked as not valid"):
        assert positions(vj.read_tracks(tmp_path / "a.npy")) == [[1000, 1300, 1900, 2000]]


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"tid": 1}], object), allow_pickle=True)
    with pytest.raises(ValueError, match="never unpickled"):
        vj.read_tracks(tmp_path / "a.npy")


def test_only_the_branching_tracks_of_a_simple_export_are_dropped(tmp_path):
    spots = "".join(f'<detection t="{t}" x="{t}" y="0" z="0"/>' for t in range(3))
    particles = "".join(f'<particle nSpots="{n}">{spots}</particle>' for n in (3, 5))
    (tmp_path / "a.xml").write_text(f"<Tracks>{particles}</Tracks>")
    assert vj.read_tracks(tmp_path / "a.xml", dt=1, branches="drop").names == ("0",)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x (px);y (px)\n0;0\n30;0\n30;30", {}),
        ("x,y\nµm,µm\n0,0\n3,0\n3,3", {}),
        ("0 0\n3000 0\n3000 3000", {}),
    ],
)
def test_a_paths_own_unit(tmp_path, text, options):
    (tmp_path / "path.txt").write_text(text, "utf-8")
    (tmp_path / "a.csv").write_text("time,x,y\n0,20,0\n1,30,5\n2,30,15")
    tracks = vj.read_tracks(
        tmp_path / "a.csv", pixel_size=100, path=tmp_path / "path.txt", **options
    )
    assert positions(tracks) == [[2000, 3500, 4500]]
    assert not any("far from the path" in note for note in tracks.notes)


def test_a_path_in_another_unit_without_saying_so(tmp_path):
    (tmp_path / "a.csv").write_text("time,x,y\n0,2000,0\n1,3000,500\n2,3000,1500")
    with pytest.warns(UserWarning, match="far from the path"):
        vj.read_tracks(tmp_path / "a.csv", path=[[0, 0], [3, 0], [3, 3]])
