"""What `fit` and `compare` find with no option of the model, on simulated motors."""

import argparse
import contextlib
import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import pool, run_checks
from motors import FULL, write

import vjinfer as vj
from vjinfer.cli._main import main as command

NETWORKS = "run_pause", "two_speed_pause"
TWO_SPEEDS = vj.Process(
    [900, 300, 0], [0.6, 0.8, 1.5], (1 - np.eye(3)) / 2, 18, [3600, 1200, 0], exposure=0.1,
    start=[0.5, 0.5, 0], detachment_rates=[0.7, 0.4, 0.05], shortest=5,
)  # fmt: skip


def _sampling(args: argparse.Namespace) -> dict[str, Any]:
    return {"method": "laplace" if args.quick else "nuts", "draws": 200, "tune": 150, "chains": 2}


def compared(path: Path, out: Path, options: dict[str, Any]) -> dict[str, Any]:
    """By the command, which gives both networks the same terms."""
    flags = [f"--{name}={value}" for name, value in options.items()]
    flags += [f"--network={name}" for name in NETWORKS]
    with contextlib.redirect_stdout(io.StringIO()) as said:
        command(["compare", str(path), *flags, "--quiet", "--overwrite", f"--out={out}"])
    table = pd.read_csv(out / "comparison.csv", index_col=0)
    return {
        "second speed gains": table["elpd"][NETWORKS[1]] - table["elpd"][NETWORKS[0]],
        "se": table["dse"].max(),
        "supported": f"The data support {NETWORKS[1]}" in said.getvalue(),
    }


def one_assay(seed: int, args: argparse.Namespace) -> dict[str, Any]:
    write(path := args.out / f"assay_{seed}.csv", 40 if args.quick else 300, seed)
    options = _sampling(args) | {"seed": seed, "cores": 1}
    row = compared(path, out := path.with_suffix(""), options)
    summary = vj.load(out / f"{NETWORKS[0]}.nc").summary()
    for name in ("velocity[run]", "rate[run]", "rate[pause]"):
        found, truth = summary.loc[name], FULL.means[name]
        row |= {
            name: found["mean"] / truth,
            f"{name} holds": found["lower"] < truth < found["upper"],
        }
    return row


def assay(args: argparse.Namespace) -> pd.DataFrame:
    """Motors with one speed. Estimates are over their truth."""
    with pool(args) as executor:
        seeds = range(1, 2 if args.quick else 6)
        return pd.DataFrame(executor.map(partial(one_assay, args=args), seeds), seeds)


def two_speeds(args: argparse.Namespace) -> pd.DataFrame:
    args.out.mkdir(parents=True, exist_ok=True)
    tracks = TWO_SPEEDS.simulate(20 if args.quick else 120, 300, 0.1, seed=1)
    tracks.to_dataframe().to_csv(path := args.out / "two_speeds.csv", index=False)
    options = _sampling(args) | {"seed": 1}
    return pd.DataFrame([compared(path, path.with_suffix(""), options)])


def main(argv: list[str] | None = None) -> None:
    run_checks("defaults", __doc__, [assay, two_speeds], argv)


if __name__ == "__main__":
    main()
