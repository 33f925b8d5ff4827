"""Runs with their own velocity: their bias, their labels, their smoothed paths, and fast switches."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import organelles
import pandas as pd
from common import fit_plain, parser, save
from true_paths import measure

import vjinfer as vj
from vjinfer.model._make_settings import make_settings
from vjinfer.posterior._decode import smoothed_path
from vjinfer.posterior._draws import Draws
from vjinfer.posterior._search import fit_afresh

LAPLACE = {"method": "laplace", "seed": 1, "progressbar": False}
BLURRED = {"tails": True, "exposure": organelles.HARD.dt}
LIMITS = {"faster_than": 100, "over": 2.0, "shortest_trip": 500}


def _mode(tracks: vj.Tracks, network: str = "cargo", **options: Any) -> Draws:
    settings = make_settings(tracks, network, **options)
    return fit_afresh(tracks, vj.Network.preset(network), settings, {}, {}, 1).mode()


def _smoothed(mode: Draws) -> list[np.ndarray]:
    offsets = mode.steps.offsets
    return np.split(smoothed_path(mode), (offsets + np.arange(len(offsets)))[1:-1])


def own_tracks(args: argparse.Namespace) -> pd.DataFrame:
    """Estimates over the truth, on 800 tracks of the model itself."""
    rows, cargo = {}, vj.Process.example("cargo")
    for sigma, dt, steps in ((30, 0.1, 150), (170, 0.05, 440)):
        for seed in range(3):
            found = _mode(replace(cargo, sigma=sigma).simulate(800, steps, dt, seed)).mean()
            rows[sigma, seed] = {
                "speed": found["velocity_spread"][0] / cargo.velocity_spreads[0],
                "starting": found["rate"][1] / cargo.rates[1],
                "stopping": found["rate"][0] / cargo.rates[0],
                "turning": found["turning_rate"][0] / cargo.turning_rates[0],
            }
    return pd.DataFrame(rows).T


def durations(args: argparse.Namespace) -> pd.DataFrame:
    """The same on 320 tracks of hard cargo."""
    rows, hard = {}, organelles.HARD
    tracks = vj.Tracks.from_arrays(hard.record(320, np.random.default_rng(0)).positions, hard.dt)
    always = BLURRED | {"diffusion": "per_state", "per_track": ["sigma", "diffusion"]}
    for terms in ((), ("two_stages",), ("two_stages", "wander")):
        run, pause = 1 / _mode(tracks, **always, **dict.fromkeys(terms, True)).mean()["rate"]
        rows[", ".join(terms)] = {"run": run / hard.run, "pause": pause / hard.pause}
    return pd.DataFrame(rows).T


def slow_paths(args: argparse.Namespace) -> pd.DataFrame:
    """What the true paths of slow cargo give, and the smoothed and the raw ones."""
    slow = organelles.SLOW
    seen = slow.record(250, np.random.default_rng(0))
    tracks = vj.Tracks.from_arrays(seen.positions, slow.dt)
    mode = _mode(tracks, tails=True, exposure=slow.dt, per_track=["sigma"])
    paths = {"true": seen.paths, "smoothed": _smoothed(mode), "raw": seen.positions}
    return pd.DataFrame({name: measure(x, slow.dt, **LIMITS) for name, x in paths.items()}).T


def lysosomes(args: argparse.Namespace) -> pd.DataFrame:
    """The same on real tracks, under three models. Windows count frames, of which a few were missed."""
    if not args.folder:
        return pd.DataFrame()
    rows, both = {}, vj.read_tracks(args.folder / "lysosome_regions.csv")
    models = {
        "cargo": {},
        "with a D for each state": {"diffusion": "per_state"},
        "cargo_diffuse": {"network": "cargo_diffuse"},
    }
    for region in dict.fromkeys(both.conditions):
        tracks = both[np.isin(both.conditions, [region])]
        for name, options in models.items():
            mode = _mode(tracks, tails=True, per_track=["sigma"], **options)
            rows[region, name] = measure(_smoothed(mode), tracks.dt, **LIMITS)
    return pd.DataFrame(rows).T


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
        fit = fit_plain(
            vj.Tracks.from_arrays(seen.positions, organelles.HARD.dt),
            "cargo",
            **({} if args.quick else BLURRED),
            **LAPLACE,
        )
        rows[f"hard cargo {seed}"] = _against(fit, seen.is_running.ravel(), seen.speeds)
    if args.folder:
        truth = pd.read_csv(path := args.folder / "cplass_simulated.csv")
        fit = fit_plain(vj.read_tracks(path), "cargo", **LAPLACE)
        rows["CPLASS's"] = _against(fit, truth["true state"] > 0, truth["true speed"])
    return pd.DataFrame(rows).T


def fast_switches(args: argparse.Namespace) -> pd.DataFrame:
    """Estimates over the truth, on the paper's two states at higher and higher rates."""
    rows, slow = {}, vj.Process.example("two_state")
    for factor in (0.3, 0.6, 1, 2, 3):
        process = replace(slow, rates=factor * slow.rates)
        tracks = process.simulate(60, 200, 0.3, seed=1)
        fit = fit_plain(tracks, "bidirectional", velocity="per_run", **LAPLACE)
        rows[factor] = {
            "frames with two": 1 - process.switch_probabilities(0.3, 1).sum(),
            "velocity": np.mean(fit.process().velocities / process.velocities),
            "rates": np.mean(fit.process().rates / process.rates),
            "warns": any("too fast" in warning for warning in fit.warnings),
        }
    return pd.DataFrame(rows).T


def main(argv: list[str] | None = None) -> None:
    parts = {
        part.__name__: part
        for part in (own_tracks, durations, labels, slow_paths, lysosomes, fast_switches)
    }
    flags = parser(__doc__)
    flags.add_argument(
        "--folder", type=Path, help="holds cplass_simulated.csv and lysosome_regions.csv"
    )
    flags.add_argument("--only", nargs="+", choices=list(parts))
    args = flags.parse_args(argv)
    for name in args.only or (["labels"] if args.quick else parts):
        save(args, f"cargo_{name}", parts[name](args))


if __name__ == "__main__":
    main()
