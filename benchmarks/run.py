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

HERE = Path(__file__).parent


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


def main() -> None:
    parts = ["likelihood", "assembly", "laplace", "own_sampler", "analyse", "reading"]
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--only", nargs="+", choices=parts, default=parts)
    flags.add_argument(
        "--data", type=Path, help="a folder with the real tracks; see case_studies/real_tracks.md"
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
        extra = ["--other", args.other] if args.other and part == "likelihood" else []
        if part == "analyse":
            extra = ["--out", args.out / part, *(["--data", args.data] if args.data else [])]
        subprocess.run([sys.executable, HERE / f"{part}.py", *extra], check=True)


if __name__ == "__main__":
    main()
