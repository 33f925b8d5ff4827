"""All benchmarks. Needs the extra `benchmarks`, and a machine that is otherwise idle."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

HERE = Path(__file__).parent
TOY = """
import numpy as np, nutpie, pymc as pm
with pm.Model() as model:
    mean, sd = pm.Normal("mean", 0, 10), pm.HalfNormal("sd", 10)
    pm.Normal("y", mean, sd, observed=np.random.default_rng(0).normal(size=200))
nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
"""
CARGO = "--network bidirectional_pause --per-track sigma"


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak


def timed(*arguments: object, **variables: str) -> Run:
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        error = errors.read().strip() if process.returncode else ""
    if process.returncode:
        raise RuntimeError(f"{command} failed: {error}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 2**20)


def command(out: Path, *arguments: object, **variables: str) -> Run:
    flags = "--out", out, "--overwrite", "--quiet", "--seed", 1
    return timed("-m", "vjinfer", *arguments, *flags, **variables)


def quality(out: Path) -> str:
    summary = pd.read_csv(out / "summary.csv", index_col=0)
    of_tracks = summary.index.str.startswith("track_")
    population = summary[~of_tracks]
    said = f"R-hat up to {population['r_hat'].max():.4f}, bulk ESS from {population['ess_bulk'].min():.0f}"
    if of_tracks.any():
        said += f"; R-hat of single tracks up to {summary['r_hat'][of_tracks].max():.4f}"
    return said


def warm_up(out: Path, file: Path, flags: str) -> None:
    """Compile a form of model, by a fit of a table's first and last few hundred rows."""
    table, small = pd.read_csv(file), out.with_name("small.csv")
    pd.concat([table.head(800), table.tail(800)]).to_csv(small, index=False)
    command(out, "fit", small, *flags.split(), "--draws", 10, "--tune", 10, "--max-switches", 1)


def paper(out: Path, data: Path | None) -> None:
    file = data / "two_state_published.csv" if data else out.with_name("simulated.csv")
    if not data:
        flags = "simulate --example two_state --tracks 1 --dt 0.3 --overwrite --out"
        timed("-m", "vjinfer", *flags.split(), file)
    fit = "fit", file, "--network", "bidirectional", "--paper"
    rounds = [(timed("-c", TOY).seconds, command(out, *fit).seconds) for _ in range(4)]
    toy, ours = pd.DataFrame(rounds[1:]).median()  # the first round compiles
    print(
        f"{file.name} with --paper: {ours:.1f} s, {ours / toy:.2f} times the toy's {toy:.1f} s; {quality(out)}"
    )


def demo(out: Path, data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as cache:
        empty = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        cold = command(out, "demo", **empty).seconds
        rounds = [
            (
                timed("-c", "import pymc, nutpie", **empty).seconds,
                command(out, "demo", **empty).seconds,
            )
            for _ in range(3)
        ]
    imports, warm = pd.DataFrame(rounds).median()
    print(
        f"demo: {cold:.0f} s cold; {warm:.1f} s warm, {warm / imports:.2f} times the imports' "
        f"{imports:.1f} s; {quality(out)}"
    )


def cargo(out: Path, file: Path, flags: str) -> None:
    warm_up(out, file, flags)
    run = command(out, "fit", file, *flags.split(), "--draws", "auto")
    print(f"{file.name}: {run.seconds:.0f} s, {run.gigabytes:.2f} GB; {quality(out)}")


def lysosomes(out: Path, data: Path | None) -> None:
    if data:
        cargo(out, data / "lysosomes.csv", f"{CARGO} --length-unit um")


def regions(out: Path, data: Path | None) -> None:
    if data:
        cargo(out, data / "lysosome_regions.csv", CARGO)


def main() -> None:
    runs = {f.__name__: f for f in (paper, demo, lysosomes, regions)}
    parts = ["likelihood", "assembly", "laplace", "analyse", *runs]
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--only", nargs="+", choices=parts, default=parts)
    flags.add_argument(
        "--data", type=Path, help="a folder with the real tracks; see docs/performance.md"
    )
    flags.add_argument("--other", help="a Python file with another JAX value_and_gradient to time")
    flags.add_argument(
        "--out", type=Path, default=Path("vjinfer-benchmarks"), help="where the fits go"
    )
    args = flags.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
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
            if part == "analyse":
                extra = ["--out", args.out / part, *(["--data", args.data] if args.data else [])]
            subprocess.run([sys.executable, HERE / f"{part}.py", *extra], check=True)
        sys.stdout.flush()


if __name__ == "__main__":
    main()
