"""Long checks on a simulated motor assay: recovery of its numbers, and contrasts between replicates."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import parser, pool, sampling, save
from motors import Assay

import vjinfer as vj

ASSAY = Assay()
TRUTH = {
    "velocity[run]": ASSAY.speed,
    "rate[run]": ASSAY.rates[0],
    "rate[pause]": ASSAY.rates[1],
    "detachment_rate[run]": ASSAY.off_rates[0],
    "processivity": ASSAY.processivity,
    "sigma": ASSAY.sigma,
}
MODEL = {
    "diffusion": "per_state",
    "per_track": ["speed"],
    "start": "free",
    "detachment": True,
    "classes": ["static"],
    "shortest": ASSAY.shortest,
    "exposure": ASSAY.exposure,
}


def errors(seed: int, count: int, **options: Any) -> pd.DataFrame:
    seen = ASSAY.record(count, np.random.default_rng(seed))
    tracks = vj.Tracks.from_arrays(seen.positions, ASSAY.dt, censored=seen.censored)
    fit = vj.fit(tracks, "run_pause", seed=seed, cores=1, **MODEL, **options)
    print(f"Seed {seed}: checks passed: {fit.check().passed}.", *fit.warnings, flush=True)
    found, truth = fit.summary().loc[list(TRUTH)], pd.Series(TRUTH)
    return pd.DataFrame(
        {"ratio": found["mean"] / truth, "z": (found["mean"] - truth) / found["sd"]}
    )


def recovery(args: argparse.Namespace) -> pd.DataFrame:
    work = partial(
        errors, count=10 if args.quick else 300, **sampling(args, draws=400, tune=200, chains=2)
    )
    with pool(args) as executor:
        table = pd.concat(executor.map(work, range(1, 2 if args.quick else 6)))
    by_name = table.assign(z=table["z"].abs()).groupby(level=0, sort=False)
    return by_name.agg(
        mean_ratio=("ratio", "mean"), lowest=("ratio", "min"), highest=("ratio", "max"), largest_z=("z", "max")
    )  # fmt: skip


def false_alarms(seed: int, **options: Any) -> dict[str, float]:
    """Two identical conditions, each with four replicates whose speeds and rates spread by 15%."""
    rng, positions, conditions, replicates = np.random.default_rng(seed), [], [], []
    endless = replace(ASSAY, speed_spread=0, off_rates=(0, 0), stuck=0, frames=40)
    for condition, day in ((condition, day) for condition in "AB" for day in "1234"):
        speed, *rates = np.array([ASSAY.speed, *ASSAY.rates]) * rng.lognormal(0, 0.15, 3)
        own = replace(endless, speed=speed, rates=tuple(rates)).record(6, rng, landing=False)
        positions += own.positions
        conditions += [condition] * 6
        replicates += [day] * 6
    row, model = {}, {"diffusion": "per_state", "start": "run", "exposure": ASSAY.exposure}
    for name, labels in (("with replicates", replicates), ("without", None)):
        tracks = vj.Tracks.from_arrays(
            positions, ASSAY.dt, conditions=conditions, replicates=labels
        )
        fit = vj.fit(tracks, "run_pause", seed=seed, cores=1, **model, **options)
        ratio = fit.contrasts().set_index("parameter").loc["velocity[run]"]
        row[f"{name}: excludes 1"] = not ratio["ratio_lower"] < 1 < ratio["ratio_upper"]
        row[f"{name}: width"] = ratio["ratio_upper"] - ratio["ratio_lower"]
        row[f"{name}: divergences"] = int(fit.idata["sample_stats"]["diverging"].sum())
    return row


def replicates(args: argparse.Namespace) -> pd.DataFrame:
    work = partial(false_alarms, **sampling(args, draws=400, tune=200, chains=2))
    with pool(args) as executor:
        runs = pd.DataFrame(executor.map(work, range(1 if args.quick else 20)))
    return runs.agg(["sum", "mean"]).T


def main(argv: list[str] | None = None) -> None:
    checks = {f.__name__: f for f in (recovery, replicates)}
    flags = parser(__doc__)
    flags.add_argument("--only", nargs="+", choices=list(checks), default=list(checks))
    args = flags.parse_args(argv)
    for name in args.only:
        save(args, f"assay_{name}", checks[name](args))


if __name__ == "__main__":
    main()
