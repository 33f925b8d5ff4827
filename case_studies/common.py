"""What the case studies share: their flags, their output, and a stepping motor."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import vjinfer as vj

BLUE, ORANGE, GREEN, YELLOW = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PAPER = {"max_switches": 1, "noise": "independent", "diffusion": "none"}
# The plain model, for studies of one model: it leaves `fit` nothing to choose.
PLAIN: dict[str, Any] = {
    "velocity": "per_state",
    "diffusion": "shared",
    "start": "stationary",
    "polarity": "known",
    "exposure": 0,
    "classes": (),
    "per_track": (),
    **dict.fromkeys(("tails", "outliers", "stepping", "two_stages", "wander"), False),
    "detachment": False,
}
fit_plain = partial(vj.fit, **PLAIN)


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    made.add_argument("--out", type=Path, default=Path(__file__).parent / "output")
    made.add_argument("--workers", type=int, default=os.cpu_count())
    return made


def sampling(args: argparse.Namespace, **full: Any) -> dict[str, Any]:
    """Options for `vj.fit`: `full`, or in a quick run the Laplace method, which has no form to compile."""
    short = {"method": "laplace", "draws": 60, "chains": 2}
    return {"progressbar": False, **(short if args.quick else full)}


def pool(args: argparse.Namespace) -> Executor:
    if args.quick or args.workers == 1:
        return ThreadPoolExecutor(1)
    return ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn"))


def save(args: argparse.Namespace, name: str, result: Figure | pd.DataFrame) -> None:
    """Write a figure, or print a table and write it."""
    args.out.mkdir(parents=True, exist_ok=True)
    if isinstance(result, Figure):
        result.savefig(args.out / f"{name}.png", dpi=90)
    else:
        print(f"\n{name}\n{result.to_string(float_format='{:.4g}'.format)}", flush=True)
        result.to_csv(args.out / f"{name}.csv", float_format="%.5g")


def run_checks(
    study: str,
    description: str | None,
    checks: Sequence[Callable[[argparse.Namespace], pd.DataFrame]],
    argv: list[str] | None,
) -> None:
    """Save the table of each check, or of those that `--only` names."""
    flags, by_name = parser(description), {check.__name__: check for check in checks}
    flags.add_argument("--only", nargs="+", choices=list(by_name), default=list(by_name))
    args = flags.parse_args(argv)
    for name in args.only:
        save(args, f"{study}_{name}", by_name[name](args))


def stepping_motor(
    speed: float, rates: tuple[float, float], frames: int, dt: float, rng: np.random.Generator
) -> np.ndarray:
    """True positions of a simulated motor that takes 8 nm steps at random times, and pauses."""
    clock = vj.Process(
        [1, 0], rates, [[0, 1], [1, 0]], sigma=0
    )  # its position is time spent running
    running = clock.simulate(1, frames, dt, rng).to_dataframe()["position"].to_numpy()
    steps = rng.poisson(np.diff(running).clip(0) * speed / 8)
    return 8.0 * np.cumsum([0, *steps])
