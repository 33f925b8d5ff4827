"""How often do the intervals of `analyse` hold the truth, on simulated tracks of which no model is true?"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import pool, run_checks, sampling
from motors import FULL, PER_RUN
from organelles import HARD, SLOW, Cargo
from true_paths import measure

import vjinfer as vj
from vjinfer.model._make_settings import settings_from
from vjinfer.posterior._search import fit_afresh

SETS = 40
KNOWN = {"exposure": FULL.exposure, "shortest": FULL.shortest, "bleaching": 0, "filaments": "none"}
MOTOR_LIMITS = {"faster_than": 500, "over": 0.4, "shortest_trip": 200}
CARGO_LIMITS = {"faster_than": 200, "over": 1.0, "shortest_trip": 500}
SLOW_LIMITS = {"faster_than": 100, "over": 2.0, "shortest_trip": 500}
_ENDS = ["median", "lower", "upper"]
# A quick run leaves nothing to choose.
_QUICK = {"per_track": [], "classes": [], "tails": False}

Job = Callable[..., pd.DataFrame]


def _numbers(found: vj.Analysis) -> pd.DataFrame:
    table = found.summary()[[*_ENDS, "trust", "why"]]
    rates = found.fit.summary().rename(columns={"mean": "median"})
    for name in rates.index.intersection(["rate[run]", "rate[pause]"]):
        table.loc[name] = rates.loc[name, _ENDS]
    winner = found.candidates.iloc[0]
    return table.assign(model=f"{winner['network']}: {winner['terms']}")


def _motors(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    seen = FULL.record(20 if is_quick else 300, np.random.default_rng([1, seed]))
    tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
    return _numbers(vj.analyse(tracks, "motor", seed=seed, **MOTOR_LIMITS, **KNOWN, **options))


def _organelles(kind: Cargo, count: int, stream: int, seed: int, **options: Any) -> pd.DataFrame:
    seen = kind.record(count, np.random.default_rng([stream, seed]))
    tracks = vj.Tracks.from_arrays(seen.positions, kind.dt)
    return _numbers(vj.analyse(tracks, "cargo", exposure=kind.dt, seed=seed, **options))


def _cargo(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    return _organelles(HARD, 3 if is_quick else 40, 2, seed, **CARGO_LIMITS, **options)


def _slow_cargo(seed: int, is_quick: bool, **options: Any) -> pd.DataFrame:
    return _organelles(SLOW, 2 if is_quick else 30, 4, seed, **SLOW_LIMITS, **options)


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
    pause = 1 / (FULL.rates[1] + FULL.off_rates[1])
    truth = {
        "speed": FULL.means["velocity[run]"],
        "time_in_runs": 1 / (1 + FULL.rates[0] * pause),
        "run_duration": 1 / (FULL.rates[0] + FULL.off_rates[0]),
        "pause_duration": pause,
    } | measure(many.paths, FULL.dt, **MOTOR_LIMITS)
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


def _truth_of(kind: Cargo, limits: dict[str, float], is_quick: bool) -> dict[str, float]:
    """What is measured comes from paths so long that their ends hardly matter."""
    endless = replace(kind, frames=100 * kind.frames)
    paths = endless.record(1 if is_quick else 200, np.random.default_rng(0)).paths
    return {
        "speed": kind.speed,
        "time_in_runs": kind.run / (kind.run + kind.pause),
        "run_duration": kind.run,
        "pause_duration": kind.pause,
    } | measure(paths, kind.dt, **limits)


def cargo(args: argparse.Namespace) -> pd.DataFrame:
    return _coverage(args, _cargo, _truth_of(HARD, CARGO_LIMITS, args.quick))


def slow_cargo(args: argparse.Namespace) -> pd.DataFrame:
    return _coverage(args, _slow_cargo, _truth_of(SLOW, SLOW_LIMITS, args.quick))


def replicates(args: argparse.Namespace) -> pd.DataFrame:
    """The ratio of speeds between two conditions that are the same."""
    return _coverage(args, _twins, {"analyse": 1.0, "the fit alone": 1.0})


def main(argv: list[str] | None = None) -> None:
    run_checks("intervals", __doc__, [cargo, slow_cargo, assay, rates, replicates], argv)


if __name__ == "__main__":
    main()
