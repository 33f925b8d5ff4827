"""Does `analyse` find the right model and numbers by itself, and where is it no better than simpler ways?"""

import argparse
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import organelles
import pandas as pd
from common import pool, run_checks, sampling
from hmmlearn.hmm import GaussianHMM
from motors import FULL
from no_runs import DT, IN_THE_PLANE, KINDS

import vjinfer as vj
from vjinfer.checks._refits import fit_afresh
from vjinfer.model._settings import make_settings
from vjinfer.posterior import _held_out
from vjinfer.posterior._effects import integrated_at
from vjinfer.posterior._quick import quick_fit

TRUTH = {
    "speed": FULL.means["velocity[run]"],
    "pausing": FULL.rates[0],
    "resuming": FULL.rates[1],
    "processivity": FULL.means["processivity"],
}
NAMES = dict(zip(TRUTH, ["velocity[run]", "rate[run]", "rate[pause]", "processivity"], strict=True))
_ALL_WAYS = (1 - np.eye(3)) / 2
# For each true network: the assay, and a process. Tracks have 200 steps of 0.1 s.
NETWORKS = {
    "run_pause": ("motor", vj.Process.example("kinesin")),
    "two_speed_pause": ("motor", vj.Process([900, 300, 0], [1, 1, 1], _ALL_WAYS, 20, 500)),
    "bidirectional": ("cargo", vj.Process([600, -400], [1, 1.5], [[0, 1], [1, 0]], 25, 1000)),
    "bidirectional_pause": ("cargo", vj.Process([400, -400, 0], [1, 1, 0.4], _ALL_WAYS, 30, 1500)),
}
# A quick run leaves nothing but the network to choose.
_FIXED = {"diffusion": "shared", "tails": False, "outliers": False, "speed_per_run": False}
QUICK = _FIXED | {"per_track": [], "classes": []}


def options_for(args: argparse.Namespace) -> dict[str, Any]:
    return sampling(args) | (QUICK if args.quick else {})


def _from_labels(steps: list[np.ndarray], running: list[np.ndarray]) -> dict[str, float]:
    """Speed and rates, by counting the frames in each state and the switches between them."""
    before, after = (
        np.concatenate([x[part] for x in running]) for part in (slice(-1), slice(1, None))
    )
    return {
        "speed": np.concatenate(steps)[np.concatenate(running)].mean() / FULL.dt,
        "pausing": (~after[before]).mean() / FULL.dt,
        "resuming": after[~before].mean() / FULL.dt,
    }


def threshold(steps: list[np.ndarray]) -> dict[str, float]:
    """Half the true speed, on a moving average of three steps."""
    smooth = [np.convolve(np.pad(x, 1, "edge"), np.ones(3) / 3, "valid") for x in steps]
    return _from_labels(steps, [x > FULL.speed * FULL.dt / 2 for x in smooth])


def gaussian_hmm(steps: list[np.ndarray]) -> dict[str, float]:
    model = GaussianHMM(2, n_iter=200, tol=1e-3, init_params="stc", random_state=0)
    model.means_ = np.array([[FULL.speed * FULL.dt], [0.0]])
    model.fit(np.concatenate(steps)[:, None], [len(x) for x in steps])
    leaving = np.array([model.transmat_[0, 1], model.transmat_[1, 0]])
    pausing, resuming = -np.log1p(-leaving.sum()) * leaving / leaving.sum() / FULL.dt
    return {"speed": model.means_[0, 0] / FULL.dt, "pausing": pausing, "resuming": resuming}


def _of_fit(fit: vj.Fit) -> dict[str, float]:
    table = fit.summary()
    known = {key: table.loc[name] for key, name in NAMES.items() if name in table.index}
    errors = {f"{key} z": (row["mean"] - TRUTH[key]) / row["sd"] for key, row in known.items()}
    return {key: row["mean"] for key, row in known.items()} | errors


def assay(args: argparse.Namespace) -> pd.DataFrame:
    """One set at a time, so that each has all the cores and its time means something."""
    rows = {}
    for seed in [1] if args.quick else range(1, 6):
        seen = FULL.record(20 if args.quick else 300, np.random.default_rng(seed))
        tracks = vj.Tracks.from_arrays(
            seen.positions, FULL.dt, censored=seen.censored, length_unit="nm"
        )
        began, known = time.perf_counter(), {"exposure": FULL.exposure, "shortest": FULL.shortest}
        found = vj.analyse(tracks, "motor", seed=seed, **known, **options_for(args))
        winner, seconds = found.candidates.iloc[0], time.perf_counter() - began
        print(
            f"Seed {seed}, {seconds:.0f} s: {winner['network']} with {winner['terms']}.",
            found.verdict,
            flush=True,
        )
        rows["analyse", seed] = _of_fit(found.fit) | {"seconds": seconds}
        default = vj.fit(tracks, "run_pause", seed=seed, **sampling(args, draws=250))
        rows["default fit", seed] = _of_fit(default) | {"seconds": default.settings["seconds"]}
        steps = [np.diff(y) for y in seen.positions]
        for name, method in (("Gaussian HMM", gaussian_hmm), ("threshold", threshold)):
            began = time.perf_counter()
            rows[name, seed] = method(steps) | {"seconds": time.perf_counter() - began}
        rows["threshold", seed]["processivity"] = np.mean([x.sum() for x in steps])
    table = pd.DataFrame.from_dict(rows, "index").sort_index()
    return table.assign(**{key: table[key] / truth for key, truth in TRUTH.items()})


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


def held_out(args: argparse.Namespace) -> pd.DataFrame:
    """The ladder's scores, from one fit each, against refits that each leave one track out."""
    rng, rows = np.random.default_rng(1), {}
    tracks = vj.Tracks.from_arrays(organelles.record(3 if args.quick else 30, rng).positions, DT)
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
    run_checks("analyse", __doc__, [assay, no_runs, in_the_plane, networks, held_out], argv)


if __name__ == "__main__":
    main()
