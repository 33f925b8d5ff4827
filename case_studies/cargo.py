"""Runs with their own velocity: their labels, and fast switches."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import organelles
import pandas as pd
from common import parser, save

import vjinfer as vj

LAPLACE = {"method": "laplace", "seed": 1, "progressbar": False}
BLURRED = {"tails": True, "exposure": organelles.HARD.dt}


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
        seen = organelles.HARD.record(5 if args.quick else 100, np.random.default_rng(seed))
        fit = vj.fit(
            vj.Tracks.from_arrays(seen.positions, organelles.HARD.dt),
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


def main(argv: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (labels, fast_switches)}
    flags = parser(__doc__)
    flags.add_argument("--folder", type=Path, help="holds cplass_simulated.csv")
    flags.add_argument("--only", nargs="+", choices=list(parts))
    args = flags.parse_args(argv)
    for name in args.only or (["labels"] if args.quick else parts):
        save(args, f"cargo_{name}", parts[name](args))


if __name__ == "__main__":
    main()
