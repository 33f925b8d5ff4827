"""Does `analyse` find the right model by itself?"""

import argparse
import time
from dataclasses import replace
from functools import partial
from typing import Any

import motors
import numpy as np
import organelles
import pandas as pd
from common import pool, run_checks
from no_runs import DT, IN_THE_PLANE, KINDS

import vjinfer as vj
from vjinfer.model._make_settings import make_settings
from vjinfer.posterior import _held_out
from vjinfer.posterior._effects import integrated_at
from vjinfer.posterior._quick import quick_fit
from vjinfer.posterior._search import fit_afresh

_ALL_WAYS = (1 - np.eye(3)) / 2
# For each true network: the assay, and a process. Tracks have 200 steps of 0.1 s.
NETWORKS = {
    "run_pause": ("motor", vj.Process.example("kinesin")),
    "two_speed_pause": ("motor", vj.Process([900, 300, 0], [1, 1, 1], _ALL_WAYS, 20, 500)),
    "bidirectional": ("cargo", vj.Process([600, -400], [1, 1.5], [[0, 1], [1, 0]], 25, 1000)),
    "bidirectional_pause": ("cargo", vj.Process([400, -400, 0], [1, 1, 0.4], _ALL_WAYS, 30, 1500)),
}
# A quick run leaves nothing but the network to choose.
_FIXED = {"diffusion": "shared", "tails": False, "outliers": False}
QUICK = _FIXED | {"per_track": [], "classes": [], "method": "laplace"}


def options_for(args: argparse.Namespace) -> dict[str, Any]:
    return {"progressbar": False} | (QUICK if args.quick else {})


def _choice(truth: str, seed: int, count: int, **options: Any) -> dict[str, Any]:
    if truth not in NETWORKS:
        positions = (KINDS | IN_THE_PLANE)[truth]((count, 200), np.random.default_rng(seed))
        kind, tracks = "cargo", vj.Tracks.from_arrays(positions, DT, length_unit="nm")
    else:
        kind, process = NETWORKS[truth]
        tracks = process.simulate(count, 200, DT, seed, length_unit="nm")
    began, found = time.perf_counter(), vj.analyse(tracks, kind, seed=seed, cores=1, **options)
    winner = found.candidates.iloc[0]
    row = {"truth": truth, "seed": seed, **winner[["network", "terms", "thin"]]}
    row["method"] = found.fit and found.fit.settings["method"]
    row |= {"verdict": found.verdict.partition(".")[0], "seconds": time.perf_counter() - began}
    print(row, flush=True)
    return row


def _choices(args: argparse.Namespace, truths: list[str]) -> pd.DataFrame:
    truths = truths[:1] if args.quick else truths * 5
    with pool(args) as executor:
        work = partial(_choice, count=3 if args.quick else 30, **options_for(args))
        return pd.DataFrame(executor.map(work, truths, range(len(truths))))


def no_runs(args: argparse.Namespace) -> pd.DataFrame:
    return _choices(args, list(KINDS))


def in_the_plane(args: argparse.Namespace) -> pd.DataFrame:
    return _choices(args, list(IN_THE_PLANE))


def networks(args: argparse.Namespace) -> pd.DataFrame:
    return _choices(args, list(NETWORKS))


def fast_switches(args: argparse.Namespace) -> pd.DataFrame:
    rows, slow = {}, vj.Process.example("two_state")
    for factor in (10,) if args.quick else (3, 10):
        process = replace(slow, rates=factor * slow.rates)
        found = vj.analyse(process.simulate(10, 100, 0.3, 1), "cargo", seed=1, **options_for(args))
        fitted = found.fit.process()
        rows[factor] = {
            "model": " ".join(found.candidates.iloc[0][["network", "terms"]]),
            "velocities": np.mean(fitted.velocities[:2] / process.velocities),
            "rates": np.mean(fitted.rates[:2] / process.rates),
        }
    return pd.DataFrame.from_dict(rows, "index")


def _small_set(seed: int, **options: Any) -> dict[str, Any]:
    rng = np.random.default_rng([5, seed])
    count, assay = int(rng.integers(2, 13)), ("motor", "cargo")[seed % 2]
    if assay == "motor":
        positions = motors.FULL.record(3 * count, rng).positions
    else:
        positions = replace(organelles.HARD, frames=60).record(count, rng).positions
    found = vj.analyse(vj.Tracks.from_arrays(positions, DT), assay, seed=seed, cores=1, **options)
    row = {"assay": assay, "answer": found.persistence["answer"].iloc[0]}
    print(seed, row := row | {"method": found.fit.settings["method"]}, flush=True)
    return row


def small_sets(args: argparse.Namespace) -> pd.DataFrame:
    """A hundred sets of 6 to 36 motors, or of 2 to 12 short tracks of hard cargo."""
    with pool(args) as executor:
        rows = executor.map(
            partial(_small_set, **options_for(args)), range(1 if args.quick else 100)
        )
        return pd.DataFrame(rows).value_counts().to_frame()


def held_out(args: argparse.Namespace) -> pd.DataFrame:
    """The search's scores, from one fit each, against refits that each leave one track out."""
    rng, rows = np.random.default_rng(1), {}
    tracks = vj.Tracks.from_arrays(
        organelles.HARD.record(3 if args.quick else 30, rng).positions, DT
    )
    models = [
        ("cargo_diffuse_no_runs", ()),
        ("cargo", ()),
        ("cargo", ("sigma",)),
        ("cargo_diffuse", ("sigma",)),
    ]
    for name, kinds in models[:1] if args.quick else models:
        options = {"tails": True, "exposure": DT, "diffusion": "per_state", "per_track": kinds}
        found = fit_afresh(
            tracks, vj.Network.preset(name), make_settings(tracks, name, **options), {}, {}
        )
        (scores, optimism), model, refitted = _held_out.held_out(found), found.problem.model, 0.0
        for is_held in np.eye(len(tracks), dtype=bool):
            rest = replace(found.problem, model=replace(model, tracks=tracks[~is_held]))
            values = quick_fit(rest, [rest.point(found.values)], spreads=True).values
            refitted += integrated_at(replace(model, tracks=tracks[is_held]), values).sum()
        within = np.sum(scores + optimism)
        rows[name, " ".join(kinds)] = {
            "fitted": within,
            "loss by one step": optimism.sum(),
            "loss by refits": within - refitted,
        }
    return pd.DataFrame.from_dict(rows, "index")


def main(argv: list[str] | None = None) -> None:
    run_checks(
        "analyse",
        __doc__,
        [no_runs, in_the_plane, networks, fast_switches, small_sets, held_out],
        argv,
    )


if __name__ == "__main__":
    main()
