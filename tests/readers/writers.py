"""Simulated tracks, written in each layout that is read."""

import itertools
import json
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd
from scipy.io import savemat
from scipy.io.matlab import varmats_from_mat

DT, PIXEL = 0.25, 100
IN_PIXELS, IN_NM = {"dt": DT, "pixel_size": PIXEL}, {"length_unit": "nm"}
WRITERS = {}


class Written(NamedTuple):
    name: str
    options: dict
    write: object


def simulated(seed):
    """A table in nm, of tracks that start at different frames and miss a few."""
    rng, tables = np.random.default_rng(seed), []
    for track in range(1, rng.integers(3, 7)):
        frames = rng.integers(1, 15) + np.arange(rng.integers(12, 30))
        steps = rng.normal(rng.uniform(-60, 60, 2), 30, (len(frames), 2))
        x, y = (rng.uniform(5e3, 3e4, 2) + steps.cumsum(axis=0)).round(1).T
        own = pd.DataFrame({"track": track, "frame": frames, "t": DT * frames, "x": x, "y": y})
        tables.append(own.drop(rng.integers(3, 9, rng.integers(2))))
    return pd.concat(tables, ignore_index=True)


def writer(name, **options):
    def register(write):
        WRITERS[write.__name__] = Written(name, options, write)
        return write

    return register


def each(table):
    return [own for _, own in table.groupby("track")]


def in_pixels(table):
    return table.assign(x=table["x"] / PIXEL, y=table["y"] / PIXEL).drop(columns="t")


def as_cells(items):
    cells = np.empty(len(items), object)
    for k, item in enumerate(items):
        cells[k] = item
    return cells


def as_structs(records):
    return np.array([tuple(x.values()) for x in records], [(name, object) for name in records[0]])


def side_by_side(table, fill=np.nan):
    wide = table.pivot(index="t", columns="track", values=["x", "y"]).fillna(fill)
    wide = wide.sort_index(axis=1, level=1)
    return wide.set_axis([f"{axis.upper()}{k} (nm)" for axis, k in wide], axis=1)


def stacked(table, fill):
    wide = table.pivot(index="frame", columns="track", values=["x", "y"])
    return wide.stack(future_stack=True).fillna(fill).reset_index()


@writer("a.csv", **IN_NM)
def long_and_shuffled(table, path):
    table.drop(columns="frame").sample(frac=1, random_state=0).to_csv(path, index=False)


@writer("a.csv", time_unit="s")
def with_odd_units(table, path):
    rows = table[["track", "t", "x", "y"]].assign(t=1e3 * table["t"], rate=0.5)
    text = rows.to_csv(index=False, header=False, sep=";", decimal=",")
    path.write_text("Track;Time;X;Y;Rate\n#;1e-3 s;[nm];[nm];1/s\n" + text, "utf-8")


@writer("a.txt", **IN_NM)
def blocks(table, path):
    texts = [own[["t", "x", "y"]].to_csv(index=False, sep="\t") for own in each(table)]
    path.write_text("\n".join(f"Motor {k}\n{x}" for k, x in enumerate(texts)), "utf-8")


@writer("a.xlsx")
def wide(table, path):
    side_by_side(table).to_excel(path)


@writer("a.csv")
def wide_with_zeros(table, path):
    side_by_side(table, 0).to_csv(path)


@writer("a.csv", **IN_NM)
def pairs(table, path):
    own = [x[["t", "x", "y"]].reset_index(drop=True) for x in each(table)]
    pd.concat(own, axis=1).to_csv(path, index=False)


@writer("a.csv", **IN_PIXELS)
def long_with_minus_one(table, path):
    stacked(in_pixels(table), -1).to_csv(path, index=False)


@writer("a.csv", **IN_PIXELS)
def long_with_nines(table, path):
    stacked(in_pixels(table), 9999).to_csv(path, index=False)


@writer("a.csv", **IN_PIXELS)
def btrack(table, path):
    rows = stacked(in_pixels(table), np.nan).rename(columns={"track": "ID", "frame": "t"})
    rows = rows.assign(parent=rows["ID"], root=rows["ID"], dummy=1.0 * rows["x"].isna())
    rows.fillna(77.7).to_csv(path, index=False, sep=" ")


@writer("a.csv", **IN_PIXELS)
def cellprofiler(table, path):
    rows = in_pixels(table).sort_values(["frame", "y"])
    rows.insert(0, "ObjectNumber", rows.groupby("frame").cumcount() + 1)
    names = {"track": "TrackObjects_Label_50", "frame": "ImageNumber"}
    names |= {"x": "Spots_Location_Center_X", "y": "Spots_Location_Center_Y"}
    rows.rename(columns=names).to_csv(path, index=False)


@writer("a.csv", dt=DT)
def smap(table, path):
    rows = pd.concat([table, table.head(5).assign(track=0, x=5.5)]).drop(columns="t")
    rows.rename(columns={"track": "track_id", "x": "xnm", "y": "ynm"}).to_csv(path, index=False)


@writer("a.csv", **IN_NM)
def minflux_table(table, path):
    coarse = table.assign(itr=0, t=table["t"] - 0.01, x=table["x"] + 300)
    rows = pd.concat([coarse, table.assign(itr=4)]).drop(columns="frame").sort_values("t")
    rows.rename(columns={"track": "tid", "t": "tim"}).to_csv(path, index=False)


def minflux_fields(table):
    places = np.full((len(table), 4, 3), np.nan)  # the last iteration localises nothing
    places[:, :3] = 1e-9 * (table[["x", "y"]].assign(z=0).to_numpy()[:, None] + [[90], [9], [0]])
    return {"tid": table["track"], "tim": table["t"], "vld": table["t"] > 0, "loc": places}


@writer("a.npy")
def minflux_nested(table, path):
    kinds = [("tid", int), ("tim", float), ("vld", bool), ("itr", [("loc", float, 3)], 4)]
    array, fields = np.zeros(len(table), kinds), minflux_fields(table)
    array["itr"]["loc"] = fields.pop("loc")
    for name, values in fields.items():
        array[name] = values
    np.save(path, array)


@writer("a.mat")
def minflux_in_matlab(table, path):
    savemat(path, {name: np.asarray(x) for name, x in minflux_fields(table).items()})


@writer("a.npy", **IN_PIXELS)
def matrix(table, path):
    np.save(path, in_pixels(table)[["x", "y", "frame", "track"]].to_numpy())


@writer("a.mat", **IN_NM)
def cells_with_an_amplitude(table, path):
    table = table.assign(amplitude=np.random.default_rng(0).uniform(0, 9e3, len(table)))
    cells = as_cells([own[["x", "y", "t", "amplitude"]].to_numpy() for own in each(table)])
    savemat(
        path,
        {"tracks": cells, "movie": np.zeros((4, 4, 4)), "t": [0, 1], "x": [5, 7]},
        do_compression=True,
    )


@writer("a.mat", dt=DT, **IN_NM)
def structs(table, path):
    own = [{"frames": x["frame"].to_numpy(), "pos": x[["x", "y"]].to_numpy()} for x in each(table)]
    own = [record | {"time": 12.5} for record in own]  # of its start, and no column
    savemat(path, {"tracks": as_structs(own), "dt": DT})


@writer("a.mat", **IN_NM)
def struct_of_cells(table, path):
    fields = {k: as_cells([own[k].to_numpy() for own in each(table)]) for k in "txy"}
    savemat(path, {"result": {"tracks": fields, "name": "cell 1"}})


@writer("a.mat", **IN_NM)
def vectors(table, path):
    savemat(path, {name: table[name].to_numpy() for name in ("track", "t", "x", "y")})


@writer("a.mat", **IN_NM)
def structs_in_v73(table, path):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("tracks")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name in "txy":
            stored = [
                file.create_dataset(f"#refs#/{name}{k}", data=own[[name]].to_numpy().T)
                for k, own in enumerate(each(table))
            ]
            group.create_dataset(name, data=[[x.ref] for x in stored], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@writer("a.hdf5", dt=DT)
def picasso(table, path):
    locs = in_pixels(table).rename(columns={"track": "group"}).assign(lpx=0.1, lpy=0.1)
    with h5py.File(path, "w") as file:
        file["locs"] = locs.sort_values("frame").to_records(index=False)
        file["metadata"] = json.dumps([{"Frames": 50}, {"Pixelsize": PIXEL}])


@writer("a.json", **IN_NM)
def json_lines(table, path):
    table.to_json(path, orient="records", lines=True)


@writer("a.json", **IN_NM)
def json_columns(table, path):
    table.to_json(path)


@writer("a.json", **IN_NM)
def json_tracks(table, path):
    tracks = [
        {"name": "a", "points": own[["t", "x", "y"]].to_dict("records")} for own in each(table)
    ]
    path.write_text(json.dumps({"version": 2, "tracks": tracks}, indent=1))


@writer("a.json", **IN_NM)
def json_vectors(table, path):
    path.write_text(json.dumps([own[["t", "x", "y"]].to_dict("list") for own in each(table)]))


@writer("a.txt", **IN_PIXELS)
def mosaic_report(table, path):
    """As the versions without z write it, where decimals have commas."""
    rows = in_pixels(table).assign(m0=3.5, m2=1.5, score=0.0)
    texts = [
        own.drop(columns="track").to_csv(sep=" ", decimal=",", header=False, index=False)
        for own in each(rows)
    ]
    blocks = "\n".join(f"%% Trajectory {k}\n{text}" for k, text in enumerate(texts, 1))
    path.write_text("% Configuration:\n% \tKernel radius: 3\n%% Trajectories:\n\n" + blocks)


@writer("a.txt", **IN_PIXELS)
def mtrack2(table, path):
    """With two tracks in each block, where MTrack2 has 75."""
    lines, tracks = ["Frame\tX1\tY1\tFlag1\tX2\tY2\tFlag2"], each(in_pixels(table))
    for first in range(0, len(tracks), 2):
        own = [x.set_index("frame") for x in tracks[first : first + 2]]
        lines.append(f"Tracks {first + 1} to {first + len(own)}")
        for frame in range(1, table["frame"].max() + 1):
            cells = [x.loc[frame, ["x", "y"]] if frame in x.index else "  " for x in own]
            lines.append(str(frame) + "".join(f"\t{x}\t{y}\t " for x, y in cells))
    path.write_text("\n".join([*lines, "", "Track \tLength\tDistance traveled", "1\t3.5\t2.5"]))


@writer("a.xml")
def trackmate(table, path):
    spot = '<detection t="{0.frame}" x="{0.x}" y="{0.y}" z="0"/>'
    tracks = ["".join(map(spot.format, own.itertuples())) for own in each(table)]
    root = f'<Tracks spaceUnits="nm" frameInterval="{DT}" timeUnits="s">'
    path.write_text(root + "".join(f"<particle>{x}</particle>" for x in tracks) + "</Tracks>")


@writer("a.parquet", **IN_NM)
def parquet(table, path):
    table.astype({"track": "category"}).to_parquet(path)


@writer("a.feather", **IN_NM)
def feather(table, path):
    table.to_feather(path)


@writer("a.xml", **IN_PIXELS)
def icy(table, path):
    """With a virtual detection after each track's last."""
    spot, tracks = '<detection t="{0.frame}" type="1" x="{0.x}" y="{0.y}" z="0"/>', ""
    for k, own in enumerate(each(in_pixels(table))):
        virtual = f'<detection t="{own["frame"].max() + 1}" type="2" x="1" y="1" z="0"/>'
        tracks += (
            f'<track id="{k - 2}">{"".join(map(spot.format, own.itertuples()))}{virtual}</track>'
        )
    path.write_text(f'<root><trackfile version="1"/><trackgroup>{tracks}</trackgroup></root>')


@writer("a.mat", **IN_PIXELS)
def diatrack(table, path):
    """It has no gaps, so a missed frame holds a spot without a position. A MATLAB string lies beside the tracks."""
    table = pd.concat(
        own.set_index("frame")
        .reindex(range(own["frame"].min(), own["frame"].max() + 1))
        .assign(track=k)
        for k, own in enumerate(each(in_pixels(table)))
    )
    frames = [table[table.index == frame] for frame in range(1, table.index.max() + 2)]
    structs = np.empty(len(frames) - 1, object)
    for k, (spots, following) in enumerate(itertools.pairwise(frames)):
        successors = pd.Index(following["track"]).get_indexer(spots["track"]) + 1
        places = {"RefinedCooX": spots["y"].to_numpy(), "RefinedCooY": spots["x"].to_numpy()}
        structs[k] = places | {"RefinedCooZ": np.ones(len(spots)), "Successor": successors}
    savemat(path, {"tracks": structs, "image": np.eye(4)})
    with_a_string = (Path(__file__).parents[1] / "data/reader_cases/mat_with_object.mat").open("rb")
    with with_a_string, path.open("ab") as file:
        file.write(varmats_from_mat(with_a_string)[1][1].getvalue()[128:])
