"""What `analyse` makes of simulated movies: filaments' ends, landings, drift and paired days."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import PLAIN, pool, run_checks
from field import Field, steady, sudden

import vjinfer as vj

USUAL = Field(landing_rate=0.05, filaments=12)
ONE_WAY = replace(USUAL, heading=0.0, least_radius=np.inf)
DRIFTS = {"steady": steady(150, 50), "sudden": sudden(300, 0, 2, 4)}
KNOWN = {"exposure": 0.1, "bleaching": 0, "shortest": 5, "seed": 1, "progressbar": False}
# Where only a difference is asked for, one model serves every movie, which is quicker.
FIXED = PLAIN | KNOWN | {"network": "run_pause", "method": "laplace", "detachment": True}
FIXED |= {"velocity": "per_run", "diffusion": "per_state", "start": "run", "stepping": True}


def read(table: pd.DataFrame) -> vj.Tracks:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return vj.read_tracks(table)


def _table(
    args: argparse.Namespace, name: str, one: Callable[[Any], dict[str, Any]], jobs: Iterable[Any]
) -> pd.DataFrame:
    """Saved after each row."""
    args.out.mkdir(parents=True, exist_ok=True)
    rows = []
    with pool(args) as executor:
        for row in executor.map(one, jobs):
            rows.append(row)
            pd.DataFrame(rows).to_csv(args.out / f"experiment_{name}.csv")
    return pd.DataFrame(rows)


def _seeds(args: argparse.Namespace, count: int) -> range:
    return range(1, 2 if args.quick else count + 1)


def _with_ends(seed: int, options: dict[str, Any]) -> dict[str, Any]:
    movie = USUAL.film(seed)
    summary = vj.analyse(read(movie.table), "motor", **options).summary()
    row = {"tracks": len(movie.truths), "run off": movie.truths["reached"].mean()}
    for name in ("processivity", "landing_rate"):
        found, truth = summary.loc[name], getattr(USUAL, name)
        holds = found["lower"] < truth < found["upper"]
        row |= {
            name: found["median"] / truth,
            f"{name} holds": holds,
            f"{name} trust": found["trust"],
        }
    return row


def ends(args: argparse.Namespace) -> pd.DataFrame:
    """Estimates are over their truth."""
    return _table(
        args, "ends", partial(_with_ends, options=FIXED if args.quick else KNOWN), _seeds(args, 60)
    )


def _moved(name: str, tracks: vj.Tracks, option: str) -> float:
    """The estimate by default, over that with this step turned off."""
    fits = (vj.fit(tracks, **FIXED, draws=50, **{option: x}) for x in (None, "none"))
    default, without = (fit.summary().loc[name, "mean"] for fit in fits)
    return float(default / without)


def _endless(seed: int) -> dict[str, Any]:
    tracks = read(replace(USUAL, has_ends=False).film(seed).table)
    return {"processivity": _moved("processivity", tracks, "filaments")}


def endless(args: argparse.Namespace) -> pd.DataFrame:
    return _table(args, "endless", _endless, _seeds(args, 20))


def _drifting(seed: int) -> dict[str, Any]:
    def speed(field: Field) -> float:
        analysis = vj.analyse(
            read(field.film(seed).table), "motor", **FIXED | {"classes": ["static"]}
        )
        return float(analysis.summary().loc["speed", "median"])

    short = replace(ONE_WAY, frames=100, landing_rate=0.15, stuck=5)
    row, still = {}, speed(short)
    for name, drift in DRIFTS.items():
        stuck = read(Field(filaments=0, stuck=8, frames=60, drift=drift).film(seed).table)
        analysis = vj.analyse(stuck, "motor", seed=1, progressbar=False)
        row[f"stuck, {name}: runs"] = "speed" in analysis.summary().index
        row[f"motors, {name}"] = speed(replace(short, drift=drift)) / still
    return row | {"one way": _moved("speed[run]", read(ONE_WAY.film(seed).table), "drift")}


def drift(args: argparse.Namespace) -> pd.DataFrame:
    """Speeds are over those of the same motors without drift, or without its removal."""
    return _table(args, "drift", _drifting, _seeds(args, 5))


def paired_days(ratio: float, seed: int) -> vj.Tracks:
    """Three days that differ by 17%, on each of which a movie of either kind differs by a further 3%."""
    rng, tables = np.random.default_rng(seed), []
    for day, factor in enumerate(rng.lognormal(0, 0.17, 3)):
        for name, scale in (("wt", 1.0), ("mutant", ratio)):
            speed = 800 * factor * scale * rng.lognormal(0, 0.03)
            field = replace(USUAL, speed=speed, filaments=2, has_ends=False, off_rates=(0.7, 0.1))
            table = field.film(int(rng.integers(2**31))).table
            tables.append(table.assign(condition=name, replicate=f"day {day + 1}"))
    return read(pd.concat(tables))


def _paired(seed: int) -> dict[str, Any]:
    summary = vj.analyse(paired_days(1.0, seed), "motor", paired=True, **FIXED).summary()
    ratio, lower, upper = summary.loc["speed"].iloc[1][["ratio", "ratio_lower", "ratio_upper"]]
    return {"ratio": ratio, "lower": lower, "upper": upper, "differs": not lower < 1 < upper}


def paired(args: argparse.Namespace) -> pd.DataFrame:
    """With no true difference."""
    return _table(args, "paired", _paired, _seeds(args, 40))


def main(argv: list[str] | None = None) -> None:
    run_checks("experiment", __doc__, [ends, endless, drift, paired], argv)


if __name__ == "__main__":
    main()
