"""Runs with their own velocity: labels, a whole assay, fast switches, and real tracks.

cargo.md says where the real files are. Without `--folder`, they are skipped.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import motors
import numpy as np
import organelles
import pandas as pd
from common import parser, save

import vjinfer as vj

LAPLACE = {"method": "laplace", "seed": 1, "progressbar": False}
BLURRED = {"tails": True, "exposure": organelles.DT}
REAL = (
    "rab5_endosomes",
    "t7_polymerase",
    "mrna_gdi",
    "cut7_traced",
    "axon_kymographs",
    "minflux_motor",
)


def _against(fit: vj.Fit, is_running: np.ndarray, speeds: np.ndarray) -> dict[str, float]:
    summary = fit.summary()["mean"]
    return {
        "frames right": np.mean((fit.states(20)["p_running"] > 0.5) == is_running),
        "time in runs": summary["occupancy[run]"],
        "true time in runs": is_running.mean(),
        "speed": summary["speed[run]"],
        "true speed": speeds.mean() / is_running.mean(),
    }


def labels(args: argparse.Namespace) -> pd.DataFrame:
    rows = {}
    for seed in range(1 if args.quick else 5):
        seen = organelles.record(5 if args.quick else 100, np.random.default_rng(seed))
        fit = vj.fit(
            vj.Tracks.from_arrays(seen.positions, organelles.DT),
            "cargo",
            **({} if args.quick else BLURRED),
            **LAPLACE,
        )
        rows[f"hard cargo {seed}"] = _against(fit, seen.is_running.ravel(), seen.speeds)
    if args.folder:
        truth = pd.read_csv(path := args.folder / "cplass_simulated.csv")
        fit = vj.fit(vj.read_tracks(path), "cargo", **LAPLACE)
        rows["CPLASS's"] = _against(fit, truth["true state"] > 0, truth["true speed"])
    return pd.DataFrame(rows).T


def assay(args: argparse.Namespace) -> pd.DataFrame:
    """Each estimate's distance from the truth, in its own sd."""
    rows, truth = {}, pd.Series(motors.FULL.means)
    for seed in (1, 2, 3):
        seen = motors.FULL.record(300, np.random.default_rng(seed))
        tracks = vj.Tracks.from_arrays(seen.positions, motors.FULL.dt, censored=seen.censored)
        options = motors.PER_RUN | LAPLACE
        vj.fit(
            tracks, "run_pause", **options | {"draws": 25}
        )  # compiles, so that the next need not
        fit = vj.fit(tracks, "run_pause", **options | {"method": "nuts", "draws": "auto"})
        summary = fit.summary()
        rows[seed] = dict(((summary["mean"] - truth) / summary["sd"])[truth.index])
        rows[seed] |= {"r_hat": summary["r_hat"].max(), "seconds": fit.settings["seconds"]}
    return pd.DataFrame(rows).T


def fast_switches(args: argparse.Namespace) -> pd.DataFrame:
    """Estimates over the truth, on the paper's two states at higher and higher rates."""
    rows, slow = {}, vj.Process.example("two_state")
    for factor in (0.3, 0.6, 1, 2, 3):
        process = replace(slow, rates=factor * slow.rates)
        tracks = process.simulate(60, 200, 0.3, seed=1)
        fit = vj.fit(tracks, "bidirectional", velocity="per_run", **LAPLACE)
        rows[factor] = {
            "frames with two": 1 - process.switch_probabilities(0.3, 1).sum(),
            "velocity": np.mean(fit.process().velocities / process.velocities),
            "rates": np.mean(fit.process().rates / process.rates),
            "warns": any("too fast" in warning for warning in fit.warnings),
        }
    return pd.DataFrame(rows).T


def real(args: argparse.Namespace) -> pd.DataFrame:
    rows = {}
    for name in REAL if args.folder else ():
        tracks, start = vj.read_tracks(args.folder / f"{name}.csv"), time.perf_counter()
        fit = vj.fit(tracks, "cargo", differ=[], per_replicate=[], **LAPLACE)
        rows[name] = {"seconds": time.perf_counter() - start, "k": fit.settings["pareto_k"]}
        shown = ["occupancy[run]", "speed[run]", "turning_rate[run]", "memory", "sigma"]
        rows[name] |= dict(fit.summary()["mean"][shown])
        print(name, *fit.warnings, sep="\n  ", flush=True)
        save(args, f"cargo_{name}", vj.report.plot_states(fit))
    return pd.DataFrame(rows).T


def main(argv: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (labels, assay, fast_switches, real)}
    flags = parser(__doc__)
    flags.add_argument("--folder", type=Path, help="holds the real files")
    flags.add_argument("--only", nargs="+", choices=list(parts))
    args = flags.parse_args(argv)
    for name in args.only or (["labels"] if args.quick else parts):
        save(args, f"cargo_{name}", parts[name](args))


if __name__ == "__main__":
    main()
