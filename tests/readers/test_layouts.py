"""The same simulated tracks in the layouts that people assemble. Each must give those tracks back."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
T, X = "Time (s)", "Position (µm)"


def walks(clock="restarts", lengths=(12, 9, 15, 7), zeroed=False, seed=0):
    """Lists of (time, position)."""
    rng, start, found = np.random.default_rng(seed), 0, []
    for k, count in enumerate(lengths):
        x = np.cumsum([0 if zeroed else 20 * k + 3, *rng.normal(0.2, 0.2, count - 1)]).round(4)
        found.append([(0.5 * (start + j), float(x[j])) for j in range(count)])
        start += {"restarts": 0, "overlaps": 4, "runs on": count, "gaps": count + 30}[clock]
    return found


def points(tracks):
    return sorted([*zip(own._times, own._positions.round(9), strict=True)] for own in tracks)


def side_by_side(columns):
    return [list(row) for row in itertools.zip_longest(*columns, fillvalue="")]


BLOCKS = {
    "blank": lambda k: [[T, X]] if k == 0 else [[]],
    "empty cells": lambda k: [[T, X]] if k == 0 else [["", ""], ["", ""]],
    "comment": lambda k: [[T, X]] * (k == 0) + [[f"# track {k}"]],
    "title": lambda k: [[T, X]] * (k == 0) + [[f"Vesicle {k}", ""]],
    "title in two cells": lambda k: [[T, X]] * (k == 0) + [["Track", k]],
    "header": lambda k: [[T, X]],
    "title and header": lambda k: [[], [f"{k}. motor"], [T, X]],
    "units": lambda k: [["Time", "Position"], ["s", "µm"]],
    "no header": lambda k: [[]],
    "NaN": lambda k: [[T, X]] if k == 0 else [["NaN", "NaN"]],
}


@pytest.mark.parametrize("saved_as", [",", ";", "xlsx"])
@pytest.mark.parametrize("clock", ["restarts", "overlaps", "runs on", "gaps"])
@pytest.mark.parametrize("above", BLOCKS)
def test_blocks(read_rows, above, clock, saved_as):
    true = walks(clock)
    rows = [row for k, own in enumerate(true) for row in (*BLOCKS[above](k), *own)]
    assert points(read_rows(rows, saved_as)) == sorted(true)


def test_blocks_are_named_by_their_titles_and_may_rearrange_their_columns(read_rows):
    a, b = walks(lengths=(5, 6))
    rows = [
        ["Motor A"],
        [T, X, "I"],
        *([*p, 7] for p in a),
        ["Motor B"],
        ["I", X, T],
        *([7, x, t] for t, x in b),
    ]
    tracks = read_rows(rows)
    assert (tracks.names, points(tracks)) == (("Motor A", "Motor B"), [a, b])
    rows[8] = ["I", "Position (nm)", T]
    with pytest.raises(ValueError, match=r"row 9 gives .* another unit"):
        read_rows(rows)


@pytest.mark.parametrize("between", [[[]], [["# laser on"]], [[T, X]]])
def test_a_track_that_runs_on_through_a_separator_is_one(read_rows, between):
    (own,) = walks(lengths=[20])
    assert points(read_rows([["Kinesin"], [T, X], *own[:8], *between, *own[8:]])) == [own]
    assert len(read_rows([[T, X], *own[:8], *between, *own[8:]], layout="blocks")) == 2
    spaced = [row for point in own[:5] + own[11:] for row in (point, [])]
    assert len(read_rows([[T, X], *spaced])) == 1


@pytest.mark.parametrize("zeroed", [False, True])
def test_a_clock_that_starts_again_starts_a_track(read_rows, zeroed):
    true = walks(zeroed=zeroed)
    assert points(read_rows([[T, X], *itertools.chain(*true)])) == sorted(true)


@pytest.mark.parametrize("clock", ["restarts", "overlaps", "runs on", "gaps"])
@pytest.mark.parametrize("name", ["Cell", "movie_id", "Deckglas", "title", "blank", "nothing"])
@pytest.mark.parametrize("duplicates", ["error", "first"])
def test_ids_that_restart(read_rows, name, clock, duplicates):
    true, rows = walks(clock), [["Track", T, X, "state", name]]
    for k, own in enumerate(true):
        rows += {"title": [[f"Cell {k // 2}"]] * (k % 2 == 0), "blank": [[]]}.get(name, [])
        label = "ab"[k // 2] if name in ("Cell", "movie_id", "Deckglas") else ""
        rows += [[k % 2, *point, j // 4 % 2, label] for j, point in enumerate(own)]
    tracks = read_rows(rows, duplicates=duplicates)
    assert points(tracks) == sorted(true)
    assert tracks.replicates is None
    if label:
        assert tracks.names == ("a:0", "a:1", "b:0", "b:1")
        assert f"columns={{'replicate': {name!r}}}" in " ".join(tracks.notes)
        assert read_rows(rows, columns={"replicate": name}).replicates == tuple("aabb")


def long_table(true, **columns):
    tables = [
        pd.DataFrame(own, columns=[T, X]).assign(**{name: x[k] for name, x in columns.items()})
        for k, own in enumerate(true)
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("order", ["file", "time", "shuffled"])
def test_ids_that_restart_at_two_levels(order):
    true = walks()
    table = long_table(true, Day=[1, 1, 2, 2], Cell=[1, 2, 1, 2], Track=[1] * 4)
    table = {
        "file": table,
        "time": table.sort_values(T),
        "shuffled": table.sample(frac=1, random_state=0),
    }[order]
    assert points(vj.read_tracks(table)) == sorted(true)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("order", ["file", "time", "shuffled", "reversed"])
def test_columns_that_change_within_a_track_part_nothing(read_rows, seed, order):
    rng = np.random.default_rng(seed)
    table = long_table(walks("overlaps", (60, 45, 80), seed=seed), Track=[1, 2, 3])
    table = table[rng.random(len(table)) > 0.15].copy()
    table.loc[table.index[20:23], X] += 9
    table["wild"], table["state"] = (
        table.index.isin(table.index[20:23]),
        rng.random(len(table)).cumsum() // 6 % 2,
    )
    table["cell"], table["label"] = table[T] // 10, table.index
    table = {"file": table, "time": table.sort_values(T), "reversed": table[::-1]}.get(
        order, table.sample(frac=1, random_state=seed)
    )
    rows = table.to_numpy().tolist()
    for k in (100, 40, 7):
        rows.insert(k, [])
    assert read_rows([list(table), *rows]).names == ("1", "2", "3")


@pytest.mark.parametrize("saved_as", [",", "xlsx"])
@pytest.mark.parametrize("own_row", [False, True])
def test_an_id_only_in_the_first_row(read_rows, saved_as, own_row):
    true, rows = walks(), [["Cell", "Track", T, X]]
    for k, own in enumerate(true):
        cell = ["a", "", "b", ""][k]
        rows += [["", f"m{k % 2}"]] * own_row
        rows += [[cell, "" if own_row else f"m{k % 2}", *own[0]], *(["", "", *p] for p in own[1:])]
    tracks = read_rows(rows, saved_as)
    assert (tracks.names, points(tracks)) == (("a:m0", "a:m1", "b:m0", "b:m1"), sorted(true))


def test_untracked_spots_among_tracks_get_no_id(read_rows):
    a, b = walks(lengths=(6, 6))
    rows = [row for p, q in zip(a, b, strict=True) for row in ([1, *p], ["", *q])]
    assert points(read_rows([["Track", T, X], *rows])) == [a]
    assert len(read_rows([["Track", T, X], *([-1, *p] for p in a), *([-2, *p] for p in b)])) == 2


@pytest.mark.parametrize("saved_as", [",", ";", "xlsx"])
@pytest.mark.parametrize(
    "names",
    [
        ["Track 1", "Track 2", "Track 3", "Track 4"],
        ["WT_1 (µm)", "WT_2 (µm)", "mut_1 (µm)", "mut_2 (µm)"],
        [1, 2, 3, 4],
        list("ABCD"),
        ["Track.1", "Track.2", "Track.3", "Track.4"],
        ["X1", "X2", "X3", "X4"],
        [X] * 4,
        ["Position..µm.", "Position..µm..1", "Position..µm..2", "Position..µm..3"],
        ["Position 1 [um]", "Position 2 [um]", "Position 3 [um]", "Position 4 [um]"],
    ],
)
def test_a_column_for_each_track(read_rows, names, saved_as):
    true = walks("overlaps")
    times = 0.5 * np.arange(24)
    columns = [
        [name, *(dict(own).get(t, "") for t in times)]
        for name, own in zip(names, true, strict=True)
    ]
    assert points(read_rows(side_by_side([[T, *times.tolist()], *columns]), saved_as)) == sorted(
        true
    )


@pytest.mark.parametrize("saved_as", [",", "\t", "xlsx"])
@pytest.mark.parametrize("clock", ["restarts", "gaps"])
@pytest.mark.parametrize(
    "heads",
    [
        lambda k: [[T], [X]],
        lambda k: [[T], [X], [""]],
        lambda k: [[f"Motor {k}", T], ["", X]],
        lambda k: [[f"Motor {k}", "Time", "s"], ["", "Position", "µm"], [""]],
        lambda k: [[f"t{k}"], [f"x{k}"]],
        lambda k: [[f"Track {k} time (s)"], [f"Track {k} position (um)"]],
        lambda k: [[f"Time...{2 * k + 1}"], [f"Position...{2 * k + 2}"]],
        lambda k: [[T + f".{k}" * bool(k)], [X + f".{k}" * bool(k)]],
        lambda k: [["Time"], [f"kinesin{k}"]],
        lambda k: [[T], ["Distance (µm)"]],
        lambda k: [[], []],
        lambda k: [[f"Trace {k}"], [""]],
    ],
)
def test_a_pair_of_columns_for_each_track(read_rows, heads, clock, saved_as):
    true, columns = walks(clock), []
    for k, own in enumerate(true):
        time, position, *spacer = heads(k)
        columns += [time + [t for t, _ in own], position + [x for _, x in own], *spacer]
    tracks = read_rows(side_by_side(columns), saved_as)
    assert points(tracks) == sorted(true)
    if "Motor 0" in columns[0]:
        assert (tracks.names[1], tracks.length_unit) == ("Motor 1", "µm")


def test_wide_tables_in_the_plane_and_padded(read_rows):
    true = walks()
    columns = [["Frame", *range(15)]]
    for k, own in enumerate(true):
        x = [0.6 * x for _, x in own], [0.8 * x for _, x in own]
        columns += [[f"X{k}", *x[0]], [f"Y{k}", *x[1]], [f"Mean{k}", *[5] * len(own)]]
    for own, track in zip(true, read_rows(side_by_side(columns), dt=0.5), strict=True):
        np.testing.assert_allclose(track._increments, np.diff([x for _, x in own]))
    for padding in (0, "NaN"):
        pairs = [
            [name, *(p[j] for p in own), *[padding] * (15 - len(own))]
            for own in true
            for j, name in enumerate((T, X))
        ]
        assert points(read_rows(side_by_side(pairs))) == sorted(true)
    bare = [[f"Track {k}", *(x for _, x in own)] for k, own in enumerate(true)]
    assert points(read_rows(side_by_side(bare), dt=0.5)) == sorted(true)


@pytest.mark.parametrize(
    "others", [["Speed 1", "Speed 2"], ["Intensity", "Width"], ["x_err", "x_smooth"]]
)
def test_other_quantities_are_no_tracks(read_rows, others):
    (own,) = walks(lengths=[9])
    rows = [[*point, 3.5 + k, 0.1 * k] for k, point in enumerate(own)]
    assert points(read_rows([[T, "x", *others], *rows])) == [own]
    with pytest.raises(ValueError, match="no column for position"):
        read_rows([[T, *others], *(row[:3] for row in rows)])


@pytest.mark.parametrize("kind", ["wide", "blocks", "first row", "no header"])
def test_dataframes_have_layouts_too(kind):
    true = walks()
    table = long_table(true, Track=range(4))
    frames = {
        "wide": lambda: table.pivot(index=T, columns="Track", values=X),
        "blocks": lambda: pd.DataFrame(
            [p for own in true for p in (*own, [None, None])], columns=[T, X]
        ),
        "first row": lambda: table.assign(Track=table["Track"].mask(table["Track"].duplicated())),
        "no header": lambda: pd.DataFrame(table.to_numpy()),
    }
    columns = {"time": 0, "position": 1, "track": 2} if kind == "no header" else None
    assert points(vj.read_tracks(frames[kind](), columns=columns)) == sorted(true)


@pytest.mark.parametrize("saved_as", [",", ";", "\t", " ", "xlsx"])
@pytest.mark.parametrize(
    "header", [[], [["Spur", "Zeit", "Ort"]], [["V1", "V2", "V3"]], [["My data"]]]
)
def test_columns_by_number(read_rows, header, saved_as):
    true = walks()
    rows = [*header, *([k, *point] for k, own in enumerate(true) for point in own)]
    with pytest.raises(ValueError, match=r"no header row|no column for time"):
        read_rows(rows, saved_as)
    for numbers in ((1, 2, 3), "123"):
        columns = dict(zip(("track", "time", "position"), numbers, strict=True))
        assert points(read_rows(rows, saved_as, columns=columns)) == sorted(true)


def test_a_table_without_a_header_is_asked_about_if_in_doubt(read_rows):
    true = walks(lengths=(8, 8))
    rows = [[t, x, y] for (t, x), (_, y) in zip(*true, strict=True)]
    with pytest.raises(ValueError, match=r"no header row.*layout='wide'"):
        read_rows(rows)
    assert points(read_rows(rows, layout="wide")) == true
    assert points(read_rows([[x, t] for t, x in true[0]])) == true[:1]
    with pytest.raises(ValueError, match="row 1: 'oops'"):
        read_rows([[0, "oops"], *true[0][1:]])
    with pytest.raises(ValueError, match="either column could be the time"):
        read_rows([[0.5 * k, 2.0 * k] for k in range(5)])


@pytest.mark.parametrize(
    ("header", "units"),
    [
        (["Track.ID", "Time..ms.", "Position..µm."], ("µm", "ms")),
        (["ï..Track", "Time.s.", "X..nm."], ("nm", "s")),
        (["X.U.FEFF.Motor", "t..min.", "Position...m."], ("µm", "min")),
        (["Cargo No.", "Time_s_", "Position__m_"], ("µm", "s")),
        (["Run #", "time.ms", "Distance..nm."], ("nm", "ms")),
    ],
)
@pytest.mark.parametrize("index", [None, "", "X"])
def test_headers_as_programs_rewrite_them(read_rows, header, units, index):
    true = walks()
    rows = [header, *([k, *point] for k, own in enumerate(true) for point in own)]
    if index is not None:
        rows = [[k or index, *row] for k, row in enumerate(rows)]
    tracks = read_rows(rows)
    assert (points(tracks), (tracks.length_unit, tracks.time_unit)) == (sorted(true), units)


@pytest.mark.parametrize("stage", [[3] * 4, [1, 1, 2, 2], ["Pos0", "Pos0", "Pos1", "Pos1"]])
@pytest.mark.parametrize("unit", ["", " (µm)"])
def test_a_stage_position_is_no_coordinate(read_rows, stage, unit):
    true, ids = walks("gaps"), range(4) if stage[0] == 3 else [1, 2, 1, 2]
    rows = [[s, k, t, x, 5] for s, k, own in zip(stage, ids, true, strict=True) for t, x in own]
    assert points(read_rows([["Position", "Track", T, "X" + unit, "Y" + unit], *rows])) == sorted(
        true
    )


def test_a_position_along_the_path_still_beats_the_coordinates(read_rows):
    true = walks()
    rows = [[k, t, x, x / 2, -x] for k, own in enumerate(true) for t, x in own]
    assert points(read_rows([["Track", T, "Position", "X (µm)", "Y (µm)"], *rows])) == sorted(true)


@pytest.mark.parametrize(
    ("raw", "calibrated"), [("x", "x (µm)"), ("position", "x_um"), ("X", "xpos [um]")]
)
def test_a_calibrated_column_beats_its_twin(read_rows, raw, calibrated):
    true = walks()
    rows = [[k, int(2 * t), t, 10 * x, x] for k, own in enumerate(true) for t, x in own]
    rows.insert(0, ["track", "time", "t (s)", raw, calibrated])
    assert points(read_rows(rows)) == sorted(true)
    assert points(read_rows(rows, dt=0.5, pixel_size=0.1, length_unit="µm")) == sorted(true)


@pytest.mark.parametrize("first", ["", "NaN"])
def test_distance_as_a_signed_step(read_rows, first):
    true = walks(zeroed=True)
    rows = [
        [k, t, round(x - own[j - 1][1], 4) if j else first]
        for k, own in enumerate(true)
        for j, (t, x) in enumerate(own)
    ]
    assert points(read_rows([["Track", T, "Distance"], *rows])) == sorted(true)


@pytest.mark.parametrize("seed", range(10))
def test_distance_is_never_taken_for_what_it_is_not(read_rows, seed):
    rng = np.random.default_rng(seed)
    speed, rate, count = rng.choice([0, 100, 800]), rng.choice([0.2, 2]), rng.choice([6, 20, 200])
    tracks = vj.Process([speed + 1, 0], [rate, rate], [[0, 1], [1, 0]], 20).simulate(
        3, count, 0.1, rng
    )
    table = tracks.to_dataframe()
    table["position"] -= table.groupby("track", observed=True)["position"].transform("first")
    steps = table.groupby("track", observed=True)["position"].diff().fillna(0)
    for role, values in (("position", table["position"]), ("step", steps)):
        own = table[["track", "time"]].assign(Distance=values)
        try:
            found = vj.read_tracks(own)
        except ValueError as doubt:
            assert f"columns={{{role!r}: 'Distance'}}" in str(doubt)
            found = vj.read_tracks(own, columns={role: "Distance"})
        np.testing.assert_allclose(found._increments, tracks._increments, atol=1e-9)


@pytest.mark.parametrize(
    "times",
    [
        ["0:00:58", "0:01:00", "0:01:02"],
        ["00:58.5", "01:00.5", "01:02.5"],
        ["23:59:58", "00:00:00", "00:00:02"],
        ["11:59:58 AM", "12:00:00 PM", "12:00:02 PM"],
        ["2025-01-31 23:59:58", "2025-02-01 00:00:00", "2025-02-01T00:00:02"],
        ["3/4/2025 10:00:00", "3/4/2025 10:00:02", "3/4/2025 10:00:04"],
    ],
)
def test_clock_times(read_rows, times):
    tracks = read_rows([["Time", X], *zip(times, [1, 2, 4], strict=True)])
    assert (tracks.dt, tracks.time_unit, list(tracks._positions)) == (2, "s", [1, 2, 4])


@pytest.mark.parametrize(
    ("dt", "digits"), [(1 / 30, 2), (1 / 30, 1), (0.15, 1), (0.0725, 2), (2.5, 0)]
)
def test_dt_sharpens_times_that_were_rounded(read_rows, dt, digits):
    frames = (
        np.arange(7, 400) if 10.0**-digits > dt else np.delete(np.arange(7, 400), [50, 51, 200])
    )
    rows = [["Track", T, X], *([1, round(k * dt, digits), k] for k in frames.tolist())]
    tracks = read_rows(rows, dt=dt)
    np.testing.assert_allclose(tracks._intervals, dt * np.diff(frames))
    np.testing.assert_array_equal(tracks._positions, frames)


def advice(message):
    """The first option that a message spells out."""
    name, value = re.search(r"\b([a-z_]+)=('[^']*'|\{[^}]*'\}|\d+) \(--", str(message)).groups()
    return {name: eval(value)}


def cases_that_ask():
    a, b, c, d, e = walks(lengths=(12, 9, 15, 7, 10))
    with_ids = [[k, *p] for k, own in enumerate([a, b, c, d]) for p in own]
    yield "a copied row", [["Track", T, X], *with_ids, with_ids[3]], [a, b, c, d]
    yield "a copied file", [["Track", T, X], *with_ids] * 2, [a, b, c, d]
    many = walks(lengths=[8] * 6, seed=1)
    rows = [[k, *p] for k, own in (*enumerate(many), (0, e)) for p in own]
    yield "one id used twice", [["Track", T, X], *rows], [*many, e]
    later = walks("gaps", (12, 9))
    yield "totals", [[T, X], *later[0], ["Mean", 1.5], *later[1], ["Mean", 2.5]], later
    yield "details", [row for own in later for row in (["Pixel size", 0.1], [T, X], *own)], later
    yield "an odd name", [["Spur", T, X], *with_ids], [a, b, c, d]
    yield (
        "unnamed tracks",
        side_by_side(
            [[T, *(t for t, _ in a)], ["left", *(x for _, x in a)], ["right", *(x for _, x in b)]]
        ),
        [a, b],
    )


@pytest.mark.parametrize(
    ("rows", "true"), [pytest.param(*x[1:], id=x[0]) for x in cases_that_ask()]
)
def test_following_the_advice_gives_the_right_tracks(read_rows, rows, true):
    with pytest.raises(ValueError, match=r"\(--") as caught:
        read_rows(rows)
    assert points(read_rows(rows, **advice(caught.value))) == sorted(true)


def test_keeping_one_of_each_time_is_not_advised_for_two_particles():
    with pytest.raises(ValueError, match="two places at once") as caught:
        vj.read_tracks(long_table(walks(), Track=[1, 1, 2, 3]).sort_values(T))
    assert "duplicates" not in str(caught.value)


def test_the_last_net(read_rows):
    true = walks("gaps", (12, 9))
    merged = [["Track", T, X], *([1, *p] for own in true for p in own)]
    (note,) = (x for x in read_rows(merged).notes if "jump far" in x)
    assert points(read_rows(merged, **advice(note))) == true
    assert "Nothing moves" in " ".join(read_rows([[T, X], *([t, 4] for t in range(5))]).notes)
    steady = [[T, X], *(p for k, p in enumerate(true[0]) if k not in (4, 5, 6))]
    assert not any("jump" in note for note in read_rows(steady).notes)


def test_rows_names_without_a_heading(read_rows):
    (own,) = walks(lengths=[6])
    rows = [["Time..s.", "Position..µm."], *([k + 1, *point] for k, point in enumerate(own))]
    assert points(read_rows(rows, " ")) == [own]


def test_fragments_stay_joined_under_the_ids_that_the_user_chose():
    table = long_table(walks("gaps"), Track=range(4), stitched=[1, 1, 2, 2])
    assert len(vj.read_tracks(table, columns={"track": "stitched"})) == 2
    assert len(vj.read_tracks(table.drop(columns="stitched"), columns={"track": None})) == 1


def test_x_keeps_the_unit_of_y_and_any_column_can_be_chosen():
    table = pd.DataFrame({"Unnamed: 0": [0, 1], "x": [0, 3], "x (µm)": [0, 0.3], "y": [0, 4]})
    tracks = vj.read_tracks(table, columns={"time": "Unnamed: 0"})
    assert (tracks._increments.round(9).tolist(), tracks.length_unit) == ([5], "a.u.")
