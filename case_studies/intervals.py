"""How often do the intervals of `analyse` hold the truth, on simulated tracks of which no model is true?"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import organelles
import pandas as pd
from common import pool, run_checks, sampling
from motors import FULL, PER_RUN
from scipy import stats

import vjinfer as vj
from vjinfer.checks._refits import fit_afresh
from vjinfer.model._settings import settings_from

SETS = 40
KNOWN = {"exposure": FULL.exposure, "shortest": FULL.shortest, "bleaching": 0}
# For each simulation: the speed of `time_above`, and a faster one that is read off its curve.
MOTOR_SPEEDS, CARGO_SPEEDS = (500, 700), (100, 300)
_ENDS = ["median", "lower", "upper"]
# A quick run leaves nothing to choose.
_QUICK = {"per_track": [], "classes": [], "tails": False}

Job = Callable[..., pd.DataFrame]


def _numbers(found: vj.Analysis, faster: float) -> pd.DataFrame:
    table, curve = found.summary()[[*_ENDS, "trust", "why"]], found.time_above()
    if len(curve):
        ends = {x: np.interp(faster, curve["faster_than"], curve[x]) for x in _ENDS}
        table.loc[f"time_above {faster}"] = ends
    rates = found.fit.summary().rename(columns={"mean": "median"})
    for name in rates.index.intersection(["rate[run]", "rate[pause]"]):
        table.loc[name] = rates.loc[name, _ENDS]
    winner = found.candidates.iloc[0]
    return table.assign(model=f"{winner['network']}: {winner['terms']}")


def _motors(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    seen = FULL.record(20 if is_quick else 300, np.random.default_rng([1, seed]))
    tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
    found = vj.analyse(tracks, "motor", faster_than=MOTOR_SPEEDS[0], seed=seed, **KNOWN, **options)
    return _numbers(found, MOTOR_SPEEDS[1])


def _cargo(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    seen = organelles.record(3 if is_quick else 40, np.random.default_rng([2, seed]))
    tracks, named = vj.Tracks.from_arrays(seen.positions, organelles.DT), CARGO_SPEEDS[0]
    found = vj.analyse(
        tracks, "cargo", faster_than=named, exposure=organelles.DT, seed=seed, **options
    )
    return _numbers(found, CARGO_SPEEDS[1])


def _twins(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    """Two conditions of four movies each. The speed differs by 15% between movies, and by nothing else."""
    rng, count = np.random.default_rng([3, seed]), 4 if is_quick else 25
    movies = [
        replace(FULL, speed=FULL.speed * factor).record(count, rng)
        for factor in rng.lognormal(0, 0.15, 8)
    ]
    tracks = vj.Tracks.from_arrays(
        [y for movie in movies for y in movie.positions],
        FULL.dt,
        censored=[x for movie in movies for x in movie.censored],
        conditions=np.repeat(["a", "b"], 4 * count),
        replicates=np.repeat(range(8), count),
    )
    found = vj.analyse(tracks, "motor", seed=seed, **KNOWN, **options)
    ratio = found.summary().loc[["speed"], ["ratio", "ratio_lower", "ratio_upper"]].iloc[-1]
    plain = found.fit.contrasts().set_index("parameter").filter(like="velocity", axis=0).iloc[0]
    rows = {"analyse": ratio.to_numpy(), "the fit alone": plain[ratio.index].to_numpy()}
    return pd.DataFrame.from_dict(rows, "index", columns=_ENDS).assign(trust="")


def _kept(job: Job, folder: Path, seed: int, **options: Any) -> pd.DataFrame:
    """Each set's result is kept as it comes, so that a study that was stopped goes on."""
    path = folder / f"{job.__name__.strip('_')}_{seed}.csv"
    if not path.exists():
        job(seed, **options).to_csv(path)
    return pd.read_csv(path, index_col=0)


def _coverage(args: argparse.Namespace, job: Job, truth: dict[str, float]) -> pd.DataFrame:
    folder = args.out / ("sets_quick" if args.quick else "sets")
    folder.mkdir(parents=True, exist_ok=True)
    options = sampling(args) | (_QUICK if args.quick else {}) | {"cores": 1}
    with pool(args) as executor:
        work = partial(_kept, job, folder, is_quick=args.quick, **options)
        sets = pd.concat(executor.map(work, range(1 if args.quick else SETS)))
    sets = sets.join(pd.Series(truth, name="truth"), how="inner")
    holds = sets["truth"].between(sets["lower"], sets["upper"])
    columns = {
        "truth": sets["truth"],
        "bias": sets["median"] / sets["truth"] - 1,
        "width": (sets["upper"] - sets["lower"]) / sets["truth"],
    }
    is_firm = sets["trust"] == "firm"
    counts = {"sets": holds | True, "hold": holds, "firm": is_firm, "firm, hold": is_firm & holds}
    means, sums = (pd.DataFrame(x).groupby(level=0) for x in (columns, counts))
    return means.mean().join(sums.sum())


def assay(args: argparse.Namespace) -> pd.DataFrame:
    many = FULL.record(100 if args.quick else 50_000, np.random.default_rng(0))
    recorded = FULL.dt * sum(len(y) - 1 for y in many.positions)
    named, faster = (np.dot(many.running, np.greater(many.paces, x)) for x in MOTOR_SPEEDS)
    pause = 1 / (FULL.rates[1] + FULL.off_rates[1])
    truth = {
        "speed": FULL.means["velocity[run]"],
        "time_in_runs": 1 / (1 + FULL.rates[0] * pause),
        "run_duration": 1 / (FULL.rates[0] + FULL.off_rates[0]),
        "pause_duration": pause,
        "time_above": named / recorded,
        f"time_above {MOTOR_SPEEDS[1]}": faster / recorded,
    }
    for name in ("processivity", "rate[run]", "rate[pause]"):
        truth[name] = FULL.means[name]
    return _coverage(args, _motors, truth)


def rates(args: argparse.Namespace) -> pd.DataFrame:
    """Over the truth, in sets so large that little but bias is left."""
    rows, network = {}, vj.Network.preset("run_pause")
    options = PER_RUN | {"stepping": True, "bleaching": 0, "start": "free"}
    for seed in [5] if args.quick else range(5, 8):
        seen = FULL.record(20 if args.quick else 9000, np.random.default_rng(seed))
        tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
        found = fit_afresh(tracks, network, settings_from(tracks, options), {}, {}, 1)
        rows[seed] = found.values["rate"] / FULL.rates
    return pd.DataFrame.from_dict(rows, "index", columns=["pausing", "resuming"])


def cargo(args: argparse.Namespace) -> pd.DataFrame:
    running = organelles.RUN / (organelles.RUN + organelles.PAUSE)
    median = organelles.SPEED * np.exp(-(organelles.SPEED_SPREAD**2) / 2)
    named, faster = running * stats.lognorm.sf(CARGO_SPEEDS, organelles.SPEED_SPREAD, scale=median)
    truth = {
        "speed": organelles.SPEED,
        "time_in_runs": running,
        "run_duration": organelles.RUN,
        "pause_duration": organelles.PAUSE,
        "time_above": named,
        f"time_above {CARGO_SPEEDS[1]}": faster,
    }
    return _coverage(args, _cargo, truth)


def replicates(args: argparse.Namespace) -> pd.DataFrame:
    """The ratio of speeds between two conditions that are the same."""
    return _coverage(args, _twins, {"analyse": 1.0, "the fit alone": 1.0})


def main(argv: list[str] | None = None) -> None:
    run_checks("intervals", __doc__, [cargo, assay, rates, replicates], argv)


if __name__ == "__main__":
    main()
