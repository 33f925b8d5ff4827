"""Tracks keep x, y and z beside their position."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.workflow._csv import with_units

RNG = np.random.default_rng(0)
POINTS = [RNG.normal(0, 30, (count, 3)).cumsum(axis=0) + 1000 for count in (12, 7)]


def table_of(axes="xyz"):
    columns = {f"{axis} (nm)": np.vstack(POINTS)[:, "xyz".index(axis)] for axis in axes}
    frames = {"track": [0] * 12 + [1] * 7, "time (s)": np.r_[:12, :7] / 10}
    return pd.DataFrame(frames | columns)


def read(*tables, **options):
    return vj.read_tracks(list(tables), **options).to_dataframe()


pytestmark = pytest.mark.filterwarnings("ignore:.*far from straight")


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_arrays_and_tables_give_the_same_tracks(axes):
    made = vj.Tracks.from_arrays([x[:, : len(axes)] for x in POINTS], 0.1).to_dataframe()
    assert list(made) == ["track", "time", "position", *axes]
    np.testing.assert_array_equal(made[list(axes)], np.vstack(POINTS)[:, : len(axes)])
    pd.testing.assert_frame_equal(made, read(table_of(axes)))


def test_thinning_selection_and_missed_frames_keep_them():
    gapped = POINTS[0].copy()
    gapped[4] = np.nan
    tracks = vj.Tracks.from_arrays([POINTS[1], gapped], 0.1)
    np.testing.assert_array_equal(
        tracks[1].thin(2).to_dataframe()[["x", "y", "z"]], POINTS[0][[0, 2, 6, 8, 10]]
    )


def test_an_axis_that_never_moves_is_no_coordinate():
    flat = [x * [1, 1, 0] + k for k, x in enumerate(POINTS)]
    assert "z" not in vj.Tracks.from_arrays(flat, 0.1).to_dataframe()
    assert "z" not in read(table_of().assign(**{"z (nm)": 0.0}))
    line = vj.Tracks.from_arrays([x * [0, 1, 0] for x in POINTS], 0.1).to_dataframe()
    assert list(line) == ["track", "time", "position"]
    np.testing.assert_array_equal(line["position"], np.vstack(POINTS)[:, 1])


def test_a_line_or_a_unit_changes_the_position_and_not_the_picture():
    found = read(table_of("xy"), direction=(0, -1), length_unit="µm")
    np.testing.assert_allclose(found[["x", "y"]], np.vstack(POINTS)[:, :2] / 1000)
    np.testing.assert_allclose(found["position"], -found["y"])


def test_a_written_table_reads_back_with_its_own_line(tmp_path):
    tracks = vj.read_tracks(table_of(), direction=(1, 1, 0))
    with_units(tracks.to_dataframe(), tracks).to_csv(tmp_path / "tracks.csv", index=False)
    for source in (tracks.to_dataframe(), tmp_path / "tracks.csv"):
        pd.testing.assert_frame_equal(read(source), tracks.to_dataframe())


@pytest.mark.parametrize("cell", [np.nan, "lost"])
def test_a_bad_coordinate_beside_a_position_costs_no_point(cell):
    table = read(table_of("xy")).astype({"y": object})
    table.loc[3, "y"] = cell
    tracks = vj.read_tracks(table)
    assert list(tracks.to_dataframe()) == ["track", "time", "position"]
    assert len(tracks.to_dataframe()) == len(table)
    assert "Only some points or files have a y" in " ".join(tracks.notes)


def test_files_keep_the_axes_that_they_share():
    for other in (table_of("xy"), table_of().assign(**{"z (nm)": 0.0})):
        tracks = vj.read_tracks([table_of(), other], all_tracks=True)
        assert list(tracks.to_dataframe())[3:] == ["x", "y"]
        assert "have a z, so it is not kept" in " ".join(tracks.notes)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([POINTS[0].T], r"shape \(3, 12\).*a row for each point"),
        ([POINTS[0], POINTS[1][:, :2]], "'1' has 2 coordinates, and those before it have 3"),
        ([np.where(np.eye(12, 3, -5), np.nan, POINTS[0])], "only some coordinates of point 5"),
    ],
)
def test_wrong_arrays_are_named(arrays, message):
    with pytest.raises(ValueError, match=message):
        vj.Tracks.from_arrays(arrays, 0.1)
