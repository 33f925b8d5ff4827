"""Tables as people save them. Every sample is written here, in the trackers' layouts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import vjinfer as vj

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
HEADER = "track,time (s),position (µm)\n"
ROWS = ["2,0,1.5", "2,0.5,1234.25", "2,1.5,-3", "10,0,0.125", "10,0.5,7"]
CLEAN = HEADER + "\n".join(ROWS) + "\n"
EXPECTED = [["2", 0, 1.5], ["2", 0.5, 1234.25], ["2", 1.5, -3], ["10", 0, 0.125], ["10", 0.5, 7]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "a.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return vj.read_tracks(tmp_path / "a.csv", **options)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", " , ", "|")),
        GERMAN,
        "sep=;\n" + GERMAN.replace("1234", "1.234"),
        GERMAN.replace(";", "\t").replace("1234", "1\xa0234").replace("-", "\u2212"),
        CLEAN.replace("1234.25", '"1,234.25"'),
        "Experiment 4, time and position\n\n" + CLEAN,
        "TRACK, Time [sec], POSITION_um\n" + "\n".join(reversed(ROWS)),
        "track,time,position\n-,s,µm\n" + "\n".join(ROWS),
        CLEAN.replace("\n2,", "\n2.0,").replace("\n10,", "\n1.0E+01,"),
        HEADER + "\n".join(ROWS[:3]) + "\n" + HEADER + "\n".join(ROWS[3:]) + "\n# end",
        "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
    ],
)
def test_any_saving_gives_the_same_tracks(read, content):
    tracks = read(content)
    assert tracks.to_dataframe().to_numpy().tolist() == EXPECTED
    assert (tracks.length_unit, tracks.time_unit, tracks.dt) == ("µm", "s", 0.5)


@pytest.mark.parametrize("label", ["ΔN 5 µM", "Köln", "对照"])
def test_a_label_keeps_its_letters(read, label):
    text = f"track,t,x,condition\n1,0,1,{label}\n1,1,2,{label}\n"
    for encoding in ("utf-8", "utf-16", *["cp1252"] * (label == "Köln")):
        assert read(text.encode(encoding)).conditions == (label,)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [
        ["A title"],
        [],
        HEADER.strip().split(","),
        *([int(k), t, y] for k, t, y in EXPECTED),
    ]:
        sheet.append(row)
    sheet["C4"] = "1,5"
    book.save(path)
    assert vj.read_tracks(path).to_dataframe().to_numpy().tolist() == EXPECTED
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match="several sheets"):
        vj.read_tracks(path)
    assert len(vj.read_tracks(path, sheet="data")) == 2


@pytest.mark.parametrize(
    ("name", "header", "row", "unit"),
    [
        (
            "TrackMate",
            "Label,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME",
            "a,9,{k},{x},4,{t},{f}",
            "a.u.",
        ),
        (
            "TrackMate",
            "TRACK_ID,POSITION_X,POSITION_T,FRAME\nTrack ID,X,T,Frame\nTrack ID,X,T,Frame\n,(micron),(sec),",
            "{k},{x},{t},{f}",
            "µm",
        ),
        ("trackpy", "\ty\tx\tframe\tparticle", "7\t4\t{x}\t{f}.0\t{k}.0", "px"),
        ("MTrackJ", "Nr,TID,PID,x [nm],y [nm],t [sec],v [nm/sec]", "1,{k},3,{x},4,{t},NA", "nm"),
        ("Manual Tracking", "Track n°,Slice n°,X,Y,Distance", "{k},{f},{x},4,-1", "px"),
        ("Mosaic", " ,Trajectory,Frame,x,y,z,m0", "1,{k},{f},{x},4,0,2", "px"),
        (
            "Imaris",
            "Position\n ==== \nPosition X,Position Y,Unit,Collection,Time,TrackID,ID",
            "{x},4,um,P,{f},{k},8",
            "µm",
        ),
        (
            "pylake",
            "# Exported\n# track index;time (pixels);coordinate (pixels);time (seconds);position (um)",
            "{k};{f};99;{t};{x}",
            "µm",
        ),
    ],
)
def test_tracker_layouts(read, name, header, row, unit):
    rows = [row.format(k=k, t=t, x=x, f=int(2 * t)) for k, t, x in EXPECTED]
    tracks = read("\n".join([header, *rows]), dt=0.5)
    assert tracks.to_dataframe().to_numpy().tolist() == EXPECTED
    assert name in tracks.notes[0]
    assert tracks.length_unit == unit


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (CLEAN + "2,0.5,9\n", r"track '2'.*rows 3 and 7.*duplicates=", {"duplicates": "first"}),
        (CLEAN + "10,1,oops\n", r"track '10', row 7: 'oops'.*bad_cells=", {"bad_cells": "skip"}),
        (CLEAN + "10,1,inf\n", r"track '10', row 7.*bad_cells=", {"bad_cells": "skip"}),
        (CLEAN + "10,,4\n", r"track '10', row 7 has no valid time", {"bad_cells": "skip"}),
        (CLEAN + "10,9000,4\n", "gap of over 10,000.*max_gap", {"max_gap": 100}),
        (CLEAN.replace("track", "spur"), "no column for track", {"columns": {"track": "Spur"}}),
        (
            CLEAN.replace("position", "s1"),
            "no column for position",
            {"columns": {"position": "s1"}},
        ),
    ],
)
def test_an_error_names_the_option_that_resolves_it(read, content, message, remedy):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **remedy).to_dataframe().to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no rows"),
        (b"\x89PNG\x00\x01" + bytes(range(1, 256)), {}, "not text"),
        (b"PK\x03\x04 broken", {}, "damaged workbook"),
        ("track,time,x\n,frame,px\n1,0,1\n1,1,2", {}, "counts frames"),
        ("track,frame,x\n1,0,1\n1,1,2", {}, "dt="),
        ("TRACK_ID,POSITION_X,POSITION_T,FRAME\n1,5,0,0\n1,6,1,1", {}, "times equal the frame"),
        ("track\ttime\tx\n1\t0\t1,234\n1\t1\t2,345", {}, "decimal comma or a thousands"),
        ("track,time,x,x\n1,0,1,2\n1,1,2,3", {}, "two columns are named"),
        (HEADER + "1,0,5,1,5\n", {}, "row 2 has 5 cells"),
        (HEADER + '1,0,"5\n1,1,6\n1,2,7\n', {}, "quote"),
        (CLEAN, {"pixel_size": 160}, "in µm already"),
        (CLEAN, {"encoding": "klingon"}, "encoding is 'klingon'"),
        (CLEAN, {"encoding": "ascii"}, "not ascii text"),
        ("Spur Nr,Bild Nr,Ort X\n1,1,3.5\n1,2,3.7", {}, "among 'Spur Nr', 'Bild Nr', 'Ort X';"),
        ("a\tb\n128\t3\nSpur\tBild\tOrt\n1\t1\t3.5\n1\t2\t3.7", {}, "among 'Spur', 'Bild', 'Ort';"),
        (CLEAN, {"dt": 0.1}, "but dt is 0.1"),
        (CLEAN, {"duplicates": "all"}, "duplicates is 'all'"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("rule", "positions"), [("last", [1, 5, 4]), ("mean", [1, 3.5, 4]), ("drop", [1, 4])]
)
def test_repeated_times(read, rule, positions):
    assert (
        list(read(HEADER + "1,0,1\n1,1,2\n1,1,5\n1,2,4", duplicates=rule)._positions) == positions
    )


def test_what_is_left_out_is_counted(read):
    with pytest.warns(UserWarning, match="Left out") as caught:
        tracks = read(CLEAN + ",0,1\nNone,1,1\n7,0,1\n10,1,NaN\n")
    assert len(caught) == 3
    for text in ("2 untracked spots", "1 one-point tracks", "1 rows with no position"):
        assert text in " ".join(tracks.notes)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="limit is 1 GiB"):
        vj.read_tracks(tmp_path / "huge.csv")


@pytest.mark.parametrize("index", [[], ["frame"], ["particle", "frame"]])
@pytest.mark.parametrize("drop", [True, False])
def test_dataframes_with_any_index(index, drop):
    table = pd.DataFrame({"x": [1.0, 2, 4], "frame": [0, 1, 3], "particle": 5}, index=[9, 9, 1])
    tracks = vj.read_tracks(
        table.set_index(index, drop=drop) if index else table, dt=2, pixel_size=100
    )
    assert tracks.to_dataframe().to_numpy().tolist() == [
        ["5", 0, 100],
        ["5", 2, 200],
        ["5", 6, 400],
    ]
    assert tracks.length_unit == "nm"


def test_many_files_and_conditions(tmp_path):
    (tmp_path / "wt.csv").write_text(CLEAN, "utf-8")
    (tmp_path / "mutant.csv").write_text("track,time (ms),position (nm)\n2,0,0\n2,500,250")
    tracks = vj.read_tracks([tmp_path / "wt.csv", tmp_path / "mutant.csv"], conditions="file")
    assert tracks.names == ("wt:2", "wt:10", "mutant:2")
    assert tracks.to_dataframe().iloc[-1].tolist() == ["mutant:2", 0.5, 0.25, "mutant"]


def test_labels_that_recur_between_conditions(read):
    tracks = read("track,time,x,condition\n1,0,1,a\n1,1,2,a\n1,0,3,b\n1,1,4,b")
    assert (tracks.names, tracks.conditions) == (("a:1", "b:1"), ("a", "b"))


def test_jitter_is_put_on_the_clock_and_uneven_times_are_kept():
    rng, frames = np.random.default_rng(0), np.delete(np.arange(400), [7, 8, 90])
    table = pd.DataFrame(
        {"track": 1, "time": frames * 0.033 + rng.normal(0, 5e-4, 397), "x": frames}
    )
    tracks = vj.read_tracks(table)
    np.testing.assert_allclose(tracks._times, frames * 0.033, atol=1e-12)
    assert "jitter" in " ".join(tracks.notes)
    table["time"] = np.cumsum(rng.uniform(0.05, 0.2, 397))
    np.testing.assert_array_equal(vj.read_tracks(table)._times, table["time"])
