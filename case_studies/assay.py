"""Long checks on a simulated motor assay: the bias from steps, blur, and contrasts between replicates."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import fit_plain, pool, run_checks, sampling
from motors import Assay
from scipy.special import logsumexp

import vjinfer as vj

ASSAY = Assay()


def most_likely(tracks: vj.Tracks, truth: vj.Process, spread: float = 0.0) -> dict[str, float]:
    """Maximum-likelihood estimates over the truth, by Newton steps on the scores' outer product.

    `spread` is that of the log speed between tracks, which is known and integrated out.
    """
    nodes = np.linspace(-3.6, 3.6, 19) if spread else np.zeros(1)

    def logp(x: np.ndarray) -> np.ndarray:
        diffusion = np.maximum(truth.diffusion, 100) * x[4:]
        scaled = replace(
            truth, rates=truth.rates * x[1:3], sigma=truth.sigma * x[3], diffusion=diffusion
        )
        speeds = x[0] * np.exp(spread * nodes)
        each = [
            replace(scaled, velocities=truth.velocities * k).log_likelihood(tracks) for k in speeds
        ]
        return logsumexp(each - nodes[:, None] ** 2 / 2, axis=0)

    x = np.array([1, 1, 1, 1, *(truth.diffusion > 0)], float)
    for _ in range(40):
        here = logp(x)
        scores = np.array([(logp(x + 1e-5 * unit) - here) / 1e-5 for unit in np.eye(6)])
        free, move = (x > 0) | (scores.sum(axis=1) > 0), np.zeros(6)
        move[free] = np.linalg.solve(scores[free] @ scores[free].T, scores[free].sum(axis=1))
        while logp(moved := np.maximum(x + move, [0.05] * 4 + [0, 0])).sum() < here.sum() - 1e-6:
            move /= 2
        x = moved
        if logp(x).sum() - here.sum() < 0.02:
            break
    return dict(zip(("speed", "first rate", "second rate", "sigma"), x, strict=False))


def bias(args: argparse.Namespace) -> pd.DataFrame:
    """What is left with many tracks, as the simulation departs from the model."""
    count, truth, rng = (
        40 if args.quick else 20_000,
        vj.Process.example("assay"),
        np.random.default_rng(0),
    )
    rows = {
        "the model itself": most_likely(truth.simulate(count, ASSAY.frames, ASSAY.dt, rng), truth)
    }
    for name, speed, spread in (
        ("8.2 nm steps", ASSAY.speed, 0.0),
        ("and speeds that differ", ASSAY.speed, ASSAY.speed_spread),
        ("8.2 nm steps at half the speed", ASSAY.speed / 2, 0.0),
    ):
        seen = replace(ASSAY, speed=speed, speed_spread=spread).record(count, rng)
        tracks = vj.Tracks.from_arrays(seen.positions, ASSAY.dt, censored=seen.censored)
        motor = replace(truth, velocities=[speed, 0], diffusion=[speed * ASSAY.step / 2, 0])
        rows[name] = most_likely(tracks, motor, spread)
    return pd.DataFrame(rows).T


def blur(args: argparse.Namespace) -> pd.DataFrame:
    count, rng, rows = 30 if args.quick else 2000, np.random.default_rng(0), {}
    two, swap = replace(vj.Process.example("two_state"), exposure=0.3), [[0, 1], [1, 0]]
    motor = vj.Process([700, 0], [1.5, 3], swap, 12, [2870, 0], exposure=0.3)
    regimes = {
        "stepping motor": (motor, 0.3),
        "stepping motor, half the frame": (replace(motor, exposure=0.15), 0.3),
        "two_state": (two, 0.3),
        "two_state, rates x 10": (replace(two, rates=10 * two.rates), 0.3),
        "two levels of diffusion": (
            vj.Process([100, 0], [2, 2], swap, 15, [3e4, 500], exposure=0.1),
            0.1,
        ),
    }
    for name, (truth, dt) in list(regimes.items())[: 1 if args.quick else None]:
        tracks = truth.simulate(count, 200, dt, rng)
        if name.startswith("stepping"):
            filmed = {"sigma": truth.sigma, "dt": dt, "exposure": truth.exposure, "frames": 231}
            endless = replace(
                ASSAY, speed_spread=0, off_rates=(0, 0), stuck=0, rates=tuple(truth.rates), **filmed
            )
            settled = np.array(endless.record(count, rng, landing=False).positions)[:, 30:]
            tracks = vj.Tracks.from_arrays(settled, dt)
        rows[name, "with exposure"] = most_likely(tracks, truth)
        rows[name, "without"] = most_likely(tracks, replace(truth, exposure=0))
    return pd.DataFrame(rows).T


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
    model["differ"] = ["velocity", "rate", "transition"]
    for name, labels in (("with replicates", replicates), ("without", None)):
        tracks = vj.Tracks.from_arrays(
            positions, ASSAY.dt, conditions=conditions, replicates=labels
        )
        fit = fit_plain(tracks, "run_pause", seed=seed, cores=1, **model, **options)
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
    run_checks("assay", __doc__, [bias, blur, replicates], argv)


if __name__ == "__main__":
    main()
