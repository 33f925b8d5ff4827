"""Random tracks come back from every layout, and a damaged file gives tracks or an error of ours."""

import gc

import numpy as np
import pytest

import vjinfer as vj
from tests.readers.writers import DT, WRITERS, simulated

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")


def by_track(table, time):
    return sorted(
        own[[time, "x", "y"]].round(6).to_numpy().tolist()
        for _, own in table.groupby("track", observed=True)
    )


@pytest.mark.parametrize("layout", WRITERS)
def test_tracks_come_back(layout, tmp_path):
    name, options, write = WRITERS[layout]
    for seed in range(3):
        write(true := simulated(seed), tmp_path / name)
        tracks = vj.read_tracks(tmp_path / name, **options)
        assert by_track(tracks.to_dataframe(), "time") == by_track(true, "t")
        assert (tracks.dt, tracks.length_unit, tracks.time_unit) == (DT, "nm", "s")


@pytest.mark.parametrize("layout", ["structs", "struct_of_cells"])
def test_no_change_to_a_matlab_files_first_tags_crashes_scipy(layout, tmp_path):
    name, options, write = WRITERS[layout]
    write(simulated(0), path := tmp_path / name)
    whole, errors = path.read_bytes(), []
    for place in range(128, 400, 4):
        path.write_bytes(
            whole[:place] + b"\x0e\x00\x00\x0f"[place % 8 // 2 :][:2] + whole[place + 2 :]
        )
        try:
            vj.read_tracks(path, **options)
        except ValueError as error:
            errors.append(error)
    assert any("tags are damaged" in str(error) for error in errors)
    errors.append(errors)  # a cycle, which leaves their views of the file to the collector
    del errors
    gc.collect()


def damaged(data, rng):
    if rng.random() < 0.3:
        return data[: rng.integers(len(data))]
    changed = np.frombuffer(data, np.uint8).copy()
    places = rng.integers(len(data), size=rng.integers(1, 6))
    changed[places] = rng.integers(256, size=len(places))
    return changed.tobytes()


@pytest.mark.parametrize("layout", WRITERS)
def test_damage_gives_tracks_or_an_error_that_names_a_remedy(layout, tmp_path):
    (name, options, write), rng = WRITERS[layout], np.random.default_rng(0)
    write(simulated(0), path := tmp_path / name)
    whole = path.read_bytes()
    for _ in range(6):
        path.write_bytes(damaged(whole, rng))
        try:
            tracks = vj.read_tracks(path, **options)
        except ValueError as error:
            assert str(error).startswith((str(path), "Track ")) and "; " in str(error)
        else:
            assert np.isfinite(tracks.to_dataframe()[["time", "position"]]).all(axis=None)
