"""Slow motors, lysosomes, whole pixels and traced curves, from public files in a folder that you name.

real_tracks.md says where the files are. A quick run without a folder uses simulated stand-ins.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from common import PAPER, parser, sampling, save

import vjinfer as vj

UNEVEN = {"per_track": ["sigma", "diffusion"], "tails": True}
SHORTER = {"draws": 150, "tune": 100}  # for the costliest model
CARGO: dict[str, tuple[str, dict[str, Any]]] = {
    "plain": ("bidirectional_pause", {"per_track": ["sigma"]}),
    "no_runs": ("pause_diffuse", UNEVEN),
    "one_speed": ("bidirectional_pause_diffuse", UNEVEN | {"symmetric": True}),
    "many_speeds": (
        "bidirectional_pause_diffuse",
        UNEVEN | {"symmetric": True, "speed_per_run": True, "diffusion": "per_state"} | SHORTER,
    ),
}


def read(args: argparse.Namespace, name: str, **options: Any) -> vj.Tracks:
    if args.folder:
        return vj.read_tracks(args.folder / f"{name}.csv", **options)
    return vj.Process.example("three_state").simulate(2, 60, 0.3, 1)


def fitted(
    args: argparse.Namespace, name: str, tracks: vj.Tracks, network: str, **options: Any
) -> vj.Fit:
    """A fit with its warnings and checks printed. One that an earlier run saved is kept."""
    path = args.out / f"real_{name}.nc"
    if not path.exists():
        args.out.mkdir(parents=True, exist_ok=True)
        chains = sampling(args, draws=250, tune=150, chains=2)
        vj.fit(tracks, network, seed=1, **chains | options).save(path)
    fit = vj.load(path)
    save(args, f"real_{name}", fit.summary())
    save(args, f"real_{name}_states", vj.report.plot_states(fit))
    print(*fit.warnings, fit.check(), sep="\n", flush=True)
    return fit


def motors(args: argparse.Namespace) -> None:
    tracks = read(args, "walking_motors")
    fitted(args, "motors_default", tracks, "run_pause")
    fitted(args, "motors_thinned", tracks.thin(4), "run_pause")
    fitted(args, "motors_richer", tracks.thin(4), "run_pause", diffusion="per_state", **UNEVEN)


def lysosomes(args: argparse.Namespace) -> None:
    # Turning each track to its net displacement would favour models that go forward.
    tracks = read(args, "lysosomes", length_unit="µm", forward="+x")
    fits = {
        name: fitted(args, f"lysosomes_{name}", tracks, network, **options)
        for name, (network, options) in list(CARGO.items())[: 2 if args.quick else None]
    }
    save(args, "real_lysosomes_ranking", ranking := vj.compare(fits))
    print(ranking.attrs["verdict"], *ranking.attrs["notes"], sep="\n")
    save(args, "real_lysosomes", vj.report.plot_network(fits[list(fits)[-1]]))
    segments = fits[ranking.index[0]].segments()
    segments["time"], segments["distance"] = (
        segments.eval("end - start"),
        segments["distance"].abs(),
    )
    totals = segments.groupby("state")[["time", "distance"]].sum()
    path = {"share": totals["time"] / totals["time"].sum(), "speed": totals.eval("distance / time")}
    save(args, "real_lysosomes_path", pd.DataFrame(path))


def regions(args: argparse.Namespace) -> None:
    """The result of `analyse` beside CPLASS's, at the frames that were fitted."""
    path = args.out / "regions" / "fit.nc"
    if not path.exists():
        found = vj.analyse(
            read(args, "lysosome_regions"), "cargo", seed=1, folder=path.parent / "progress"
        )
        print(found.verdict, found.summary(), sep="\n")
        found.fit.save(path)
    states = vj.load(path).states().astype({"track": str}).round({"time": 2})
    theirs = pd.read_csv(args.folder / "lysosome_regions.csv")
    theirs = theirs.assign(time=theirs["time (s)"].round(2), cplass=theirs["cplass state"] == 1)
    both = states.merge(theirs[["track", "time", "cplass"]], on=["track", "time"], validate="1:1")
    both["chance"] = both["p_running"]
    both["runs"] = both["chance"] > 0.5
    both["agree"] = both["runs"] == both["cplass"]
    rows = {}
    for name, own in (*both.groupby("condition"), ("both", both)):
        row = own[["cplass", "chance", "runs", "agree"]].mean()
        by_luck = row["runs"] * row["cplass"] + (1 - row["runs"]) * (1 - row["cplass"])
        row["kappa"] = (row["agree"] - by_luck) / (1 - by_luck)
        row["our runs that are theirs"] = own["cplass"][own["runs"]].mean()
        row["their runs that are ours"] = own["runs"][own["cplass"]].mean()
        rows[name] = row
    save(args, "real_regions", pd.DataFrame(rows))


def pixels(args: argparse.Namespace) -> None:
    tracks = read(args, "whole_pixels")
    fitted(args, "pixels_default", tracks, "bidirectional_pause")
    fitted(args, "pixels_richer", tracks.thin(4), "bidirectional_pause_diffuse")


def traced(args: argparse.Namespace) -> None:
    tracks = read(args, "cut7_traced")
    try:
        fitted(args, "cut7_default", tracks, "bidirectional_pause")
    except ValueError as stop:
        print(stop)
    fitted(args, "cut7_thinned", tracks.thin(3), "bidirectional_pause", exposure=3)


def granule(args: argparse.Namespace) -> None:
    tracks = read(args, "mrna_gdi", length_unit="nm")
    names = ("bidirectional", "bidirectional_pause")
    fits = {name: fitted(args, f"mrna_{name}", tracks, name, **PAPER) for name in names}
    save(args, "real_mrna_ranking", vj.compare(fits))
    save(args, "real_mrna", vj.report.plot_network(fits["bidirectional_pause"]))


def main(argv: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (motors, lysosomes, regions, pixels, traced, granule)}
    flags = parser(__doc__)
    flags.add_argument("folder", nargs="?", type=Path, help="holds the files")
    flags.add_argument("--only", nargs="+", choices=list(parts))
    args = flags.parse_args(argv)
    if not args.folder:
        if not args.quick:
            flags.error("name the folder that holds the files")
        print("No folder was named, so these tracks are simulated.")
    for name in args.only or (["lysosomes"] if args.quick else parts):
        parts[name](args)


if __name__ == "__main__":
    main()
