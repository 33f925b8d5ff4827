"""Long checks on simulated tracks: recovery, robustness, model choice and planning."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import fit_plain, pool, run_checks, sampling, stepping_motor

import vjinfer as vj

TWO = vj.Process.example("two_state")
SMOOTH = replace(vj.Process.example("kinesin"), sigma=20, diffusion=0)
REGIMES = {
    "two_state": (TWO, 0.3, "two_state"),
    "two_state, rates x 5": (replace(TWO, rates=5 * TWO.rates), 0.3, "two_state"),
    "two_state, rates x 10": (replace(TWO, rates=10 * TWO.rates), 0.3, "two_state"),
    "run and pause, 10 Hz": (SMOOTH, 0.1, "run_pause"),
    "run and pause, 50 Hz": (SMOOTH, 0.02, "run_pause"),
    "8 nm steps, 10 Hz": (replace(SMOOTH, sigma=15), 0.1, "run_pause"),
}


def errors(fit: vj.Fit, truth: vj.Process) -> dict[str, Any]:
    """How far the velocities, rates and sigma lie from the truth, in posterior sd."""
    true = {f"velocity[{s}]": v for s, v in zip(truth.states, truth.velocities, strict=True) if v}
    true |= {f"rate[{s}]": r for s, r in zip(truth.states, truth.rates, strict=True)}
    true["sigma"] = truth.sigma
    summary = fit.summary()
    z = ((summary["mean"] - pd.Series(true)) / summary["sd"]).dropna()
    return {
        "largest error (sd)": z.abs().max(),
        "in": z.abs().idxmax(),
        "r_hat": summary["r_hat"].max(),
        "divergences (%)": 100 * float(fit.idata["sample_stats"]["diverging"].mean()),
        "velocity": fit.settings["velocity"],
        "warnings": len(fit.warnings),
    }


def simulate_regime(name: str, count: int) -> vj.Tracks:
    (truth, dt, _), rng = REGIMES[name], np.random.default_rng(list(REGIMES).index(name))
    tracks = truth.simulate(count, 200, dt, rng)
    if name.startswith("8 nm"):
        walks = [stepping_motor(800, (0.5, 2), 200, dt, rng) for _ in range(count)]
        tracks = vj.Tracks.from_arrays(walks + rng.normal(0, 15, (count, 201)), dt)
    return tracks


def regime(name: str, count: int, fit: Callable[..., vj.Fit], **options: Any) -> dict[str, Any]:
    truth, _, network = REGIMES[name]
    return errors(fit(simulate_regime(name, count), network, seed=1, **options), truth)


def recovery(args: argparse.Namespace) -> pd.DataFrame:
    names = list(REGIMES)[-1:] if args.quick else list(REGIMES)
    options = sampling(args, draws=300, tune=150, chains=2) | {"cores": args.workers}
    rows = {name: regime(name, 4 if args.quick else 40, vj.fit, **options) for name in names}
    return pd.DataFrame(rows).T


def diffusion(args: argparse.Namespace) -> pd.DataFrame:
    options = sampling(args, draws=200, tune=120, chains=2)
    kinds = ["shared"] if args.quick else ["none", "shared", "per_state"]
    count = 4 if args.quick else 40
    return pd.DataFrame(
        {k: regime("8 nm steps, 10 Hz", count, fit_plain, diffusion=k, **options) for k in kinds}
    ).T


def robustness(args: argparse.Namespace) -> pd.DataFrame:
    count, rng = 4 if args.quick else 30, np.random.default_rng(7)
    exact = replace(SMOOTH, sigma=0).simulate(count, 200, 0.1, rng).to_dataframe()["position"]
    exact = exact.to_numpy().reshape(count, -1)
    noise = rng.normal(0, 20, exact.shape)
    mislinks = (rng.random(exact.shape) < 0.01) * rng.uniform(-800, 800, exact.shape)
    cases = {
        "sigma varies 2.5-fold": (
            noise * np.geomspace(2.5**-0.5, 2.5**0.5, count)[:, None],
            {"per_track": ["sigma"]},
        ),
        "1% of points mislinked": (noise + mislinks, {"outliers": True}),
    }
    rows, options = {}, sampling(args, draws=300, tune=150, chains=2)
    for name, (added, remedy) in cases.items():
        tracks = vj.Tracks.from_arrays(exact + added, 0.1)
        for label, extra in {
            "with its option": remedy,
            **({} if args.quick else {"without": {}}),
        }.items():
            rows[name, label] = errors(
                fit_plain(tracks, "run_pause", seed=1, **options, **extra), SMOOTH
            )
    return pd.DataFrame(rows).T


def ranking(seed: int, truth: str, **options: Any) -> dict[str, Any]:
    tracks = vj.Process.example(truth).simulate(20, 60, 0.3, seed)
    fits = {
        n: fit_plain(tracks, n, seed=seed, cores=1, **options) for n in ("two_state", "three_state")
    }
    row: dict[str, Any] = {"truth": truth}
    for criterion in ("loo", "waic"):
        own = vj.compare(fits, criterion).loc[truth]
        row[f"{criterion}: first"] = own["rank"] == 0
        row[f"{criterion}: first or within 2 se"] = own["elpd_diff"] <= 2 * own["dse"]
    return row | {f"{name} passes checks": fit.check().passed for name, fit in fits.items()}


def choice(args: argparse.Namespace) -> pd.DataFrame:
    truths = ["three_state"] if args.quick else ["two_state", "three_state"] * 10
    with pool(args) as executor:
        work = partial(ranking, **sampling(args, draws=400, tune=150, chains=2))
        return pd.DataFrame(executor.map(work, range(len(truths)), truths)).groupby("truth").sum()


def estimates(seed: int, **options: Any) -> pd.Series:
    tracks = vj.Process.example("kinesin").simulate(16, 100, 0.1, seed)
    return fit_plain(
        tracks, "run_pause", diffusion="per_state", seed=seed, cores=1, **options
    ).summary()["mean"]


def planning(args: argparse.Namespace) -> pd.DataFrame:
    with pool(args) as executor:
        work = partial(estimates, **sampling(args, draws=120, tune=80, chains=1))
        means = pd.DataFrame(executor.map(work, range(3 if args.quick else 80)))
    table = vj.design(vj.Process.example("kinesin"), 0.1, 16, 100).set_index("parameter")[["se"]]
    table["spread of fits"] = means.std()
    return table.assign(ratio=table["se"] / table["spread of fits"])


def main(argv: list[str] | None = None) -> None:
    run_checks("validation", __doc__, [recovery, diffusion, robustness, choice, planning], argv)


if __name__ == "__main__":
    main()
