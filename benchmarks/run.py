"""All benchmarks. Needs the extra `benchmarks`, and a machine that is otherwise idle."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
TOY = """
import numpy as np, nutpie, pymc as pm
with pm.Model() as model:
    mean, sd = pm.Normal("mean", 0, 10), pm.HalfNormal("sd", 10)
    pm.Normal("y", mean, sd, observed=np.random.default_rng(0).normal(size=200))
nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
"""


def timed(*arguments: object, **variables: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | variables)
    return time.perf_counter() - start


def command(out: Path, *arguments: object, **variables: str) -> float:
    flags = "--out", out, "--overwrite", "--quiet", "--seed", 1
    return timed("-m", "vjinfer", *arguments, *flags, **variables)


def quality(out: Path) -> str:
    summary = pd.read_csv(out / "summary.csv")
    return (
        f"R-hat up to {summary['r_hat'].max():.4f}, bulk ESS from {summary['ess_bulk'].min():.0f}"
    )


def paper(out: Path, data: Path | None) -> None:
    file = data / "two_state_published.csv" if data else out.with_name("simulated.csv")
    if not data:
        timed(
            "-m",
            "vjinfer",
            "simulate",
            "--example",
            "two_state",
            "--tracks",
            1,
            "--dt",
            0.3,
            "--out",
            file,
            "--overwrite",
        )
    fit = "fit", file, "--network", "bidirectional", "--paper"
    rounds = pd.DataFrame(
        [(timed("-c", TOY), command(out, *fit)) for _ in range(4)][1:]
    )  # the first warms
    toy, ours = rounds.median()
    print(
        f"{file.name} with --paper: {ours:.1f} s, {ours / toy:.2f} times the toy's {toy:.1f} s; {quality(out)}"
    )


def demo(out: Path, data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as cache:
        empty = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        cold, warm = (command(out, "demo", **empty) for _ in range(2))
    print(f"demo: {cold:.0f} s cold, {warm:.0f} s warm; {quality(out)}")


def lysosomes(out: Path, data: Path | None) -> None:
    if data:
        model = "--network", "bidirectional_pause", "--per-track", "sigma", "--length-unit", "um"
        print(
            f"lysosomes: {command(out, 'fit', data / 'lysosomes.csv', *model):.0f} s; {quality(out)}"
        )


def main() -> None:
    runs = {f.__name__: f for f in (paper, demo, lysosomes)}
    parts = ["likelihood", "assembly", *runs]
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--only", nargs="+", choices=parts, default=parts)
    flags.add_argument(
        "--data", type=Path, help="a folder with two_state_published.csv and lysosomes.csv"
    )
    flags.add_argument("--other", help="a Python file with another JAX value_and_gradient to time")
    flags.add_argument(
        "--out", type=Path, default=Path("vjinfer-benchmarks"), help="where the fits go"
    )
    args = flags.parse_args()
    print(
        platform.platform(),
        f"Python {platform.python_version()}, {os.cpu_count()} cores",
        flush=True,
    )
    for part in args.only:
        if part in runs:
            runs[part](args.out / part, args.data)
        else:
            extra = ["--other", args.other] if args.other and part == "likelihood" else []
            subprocess.run([sys.executable, HERE / f"{part}.py", *extra], check=True)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
