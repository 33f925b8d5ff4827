"""Does the check on the time scale catch runs that are not there, and spare those that are?"""

import argparse
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import fit_plain, pool, run_checks, sampling
from no_runs import DT, KINDS
from scipy import ndimage, signal

import vjinfer as vj

TWO, KINESIN = vj.Process.example("two_state"), vj.Process.example("kinesin")
ASSAY = {"start": "run", "detachment": True, "shortest": 5, "classes": ["static"], "exposure": 0.1}
TWO_SPEEDS = vj.Process([900, 300, 0], [1, 1, 1], (1 - np.eye(3)) / 2, sigma=20, diffusion=500)
# Each true model: the process, its tracks, steps and interval, the network, and the options.
TRUE_MODELS: dict[str, tuple[vj.Process, tuple[int, int, float], str, dict[str, Any]]] = {
    "two_state, rates x 10": (replace(TWO, rates=10 * TWO.rates), (30, 200, 0.3), "two_state", {}),
    "two_state, rates x 5": (replace(TWO, rates=5 * TWO.rates), (30, 200, 0.3), "two_state", {}),
    "two_state": (TWO, (30, 200, 0.3), "two_state", {}),
    "three_state": (vj.Process.example("three_state"), (30, 200, 0.3), "three_state", {}),
    "four_state": (vj.Process.example("four_state"), (20, 200, 0.3), "four_state", {}),
    "two speeds": (TWO_SPEEDS, (30, 200, 0.1), "two_speed_pause", {}),
    "kinesin": (KINESIN, (30, 200, 0.1), "run_pause", {"diffusion": "per_state"}),
    "slow motor at 50 Hz": (
        replace(KINESIN, velocities=[100, 0], diffusion=200),
        (30, 200, 0.02),
        "run_pause",
        {},
    ),
    "slow cargo": (
        replace(TWO_SPEEDS, velocities=[250, -200, 0], rates=[1, 1, 0.2], sigma=40, diffusion=1500),
        (30, 200, 0.1),
        "bidirectional_pause",
        {},
    ),
    "assay": (
        vj.Process.example("assay"),
        (200, 100, 0.1),
        "run_pause",
        {"diffusion": "per_state", **ASSAY},
    ),
}


def outcome(fit: vj.Fit) -> dict[str, Any]:
    table, process = fit.check().summary(), fit.process()
    occupancy = fit.idata["posterior"]["occupancy"].mean(("chain", "draw")).to_numpy()
    return {
        "fastest": abs(process.velocities).max(),
        "time in runs (%)": 100 * occupancy[process.velocities != 0].sum(),
        "time_scale passes": table.loc["time_scale", "passed"],
        "says no directed motion": "no directed motion" in table.loc["time_scale", "verdict"],
        "other failures": " ".join(
            table.index[~table["passed"]].drop("time_scale", errors="ignore")
        ),
    }


def without_runs(kind: str, seed: int, count: int, **options: Any) -> dict[str, Any]:
    positions = KINDS[kind]((count, 200), np.random.default_rng(seed))
    tracks = vj.Tracks.from_arrays(positions, DT, length_unit="nm")
    fit = fit_plain(tracks, "bidirectional_pause", seed=seed, cores=1, **options)
    print(row := {"kind": kind, "seed": seed, **outcome(fit)}, flush=True)
    return row


def with_runs(name: str, seed: int, **options: Any) -> dict[str, Any]:
    process, design, network, own = TRUE_MODELS[name]
    fit = fit_plain(process.simulate(*design, seed), network, seed=seed, cores=1, **own, **options)
    print(row := {"model": name, "seed": seed, **outcome(fit)}, flush=True)
    return row


def caught(args: argparse.Namespace) -> pd.DataFrame:
    kinds = ["uneven"] if args.quick else list(KINDS) * 5
    options = sampling(args, draws=200, tune=150, chains=2)
    with pool(args) as executor:
        work = partial(without_runs, count=4 if args.quick else 30, **options)
        return pd.DataFrame(executor.map(work, kinds, range(len(kinds))))


def spared(args: argparse.Namespace) -> pd.DataFrame:
    names = ["two_state"] if args.quick else list(TRUE_MODELS) * 2
    with pool(args) as executor:
        work = partial(with_runs, **sampling(args, draws=200, tune=150, chains=2))
        return pd.DataFrame(executor.map(work, names, range(len(names))))


def processed(args: argparse.Namespace) -> pd.DataFrame:
    """Each kind of processing, fitted as it is and then as its warning advises."""
    truth = vj.Process([150, 0], [0.5, 1], [[0, 1], [1, 0]], sigma=20, diffusion=500)
    count, rng = 3 if args.quick else 30, np.random.default_rng(0)
    raw = truth.simulate(count, 400, DT, 1).to_dataframe()["position"].to_numpy().reshape(count, -1)
    kinds = {
        "raw": raw,
        "120 nm pixels": 120 * np.rint(raw / 120 + rng.random((count, 1))),
        "moving average of 3": ndimage.uniform_filter1d(raw, 3)[:, 1:-1],
        "Gaussian, sd 1.5": ndimage.gaussian_filter1d(raw, 1.5)[:, 5:-5],
        "Savitzky-Golay of 7": signal.savgol_filter(raw, 7, 2),
        "every 5th, interpolated": [np.interp(range(401), range(0, 401, 5), y[::5]) for y in raw],
    }
    rows, options = {}, sampling(args, draws=200, tune=150, chains=2) | {"seed": 1}
    for name in ["raw"] if args.quick else kinds:
        tracks = vj.Tracks.from_arrays(kinds[name], DT)
        fit = fit_plain(tracks, "run_pause", **options)
        rows[name, "as it is"] = fit.summary()["mean"].iloc[:4]
        if advice := re.search(r"--thin (\d+).*--exposure ([\d.]+)", " ".join(fit.warnings)):
            fit = fit_plain(
                tracks.thin(int(advice[1])), "run_pause", exposure=float(advice[2]), **options
            )
            rows[name, f"thinned by {advice[1]}"] = fit.summary()["mean"].iloc[:4]
    return pd.DataFrame(rows).T


def main(argv: list[str] | None = None) -> None:
    run_checks("false_runs", __doc__, [caught, spared, processed], argv)


if __name__ == "__main__":
    main()
