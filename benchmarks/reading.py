"""The time and memory of `read_tracks` on large simulated tables, each in a process of its own."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

POINTS = 100  # in a track
# Each layout's columns, and the options for reading it.
LAYOUTS = {
    "on a line": (["track", "time (s)", "position (nm)"], {}),
    "in the plane": (["track", "time (s)", "x (nm)", "y (nm)"], {}),
    "trackpy": (
        ["y", "x", "mass", "size", "ecc", "frame", "particle"],
        {"dt": 0.05, "pixel_size": 100},
    ),
}
# Memory is the rise in the peak, over that after the imports. Linux keeps it in /proc.
_READ = """
import re, sys, time, warnings
import pyarrow.csv, vjinfer
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
read, warnings.showwarning = vjinfer.read_tracks, lambda *_: None
before, began = peak(), time.perf_counter()
read(sys.argv[1], **{options})
print(time.perf_counter() - began, peak() - before)
"""


def write(path: Path, rows: int, columns: list[str]) -> None:
    rng, shape = np.random.default_rng(0), (rows // POINTS, POINTS)
    track, frame = np.indices(shape)
    frame = frame + rng.integers(1000, size=(shape[0], 1))
    x, y = rng.uniform(5e3, 5e4, (2, shape[0], 1)) + rng.normal(20, 30, (2, *shape)).cumsum(axis=2)
    known = {"track": track, "particle": track, "frame": frame, "time (s)": 0.05 * frame}
    known |= {"position (nm)": x, "x (nm)": x, "y (nm)": y, "x": x / 100, "y": y / 100}
    table = {name: known.get(name, rng.random(shape)).ravel() for name in columns}
    pd.DataFrame(table).round(3).to_csv(path, index=False)


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    for rows in flags.parse_args().rows:
        for name, (columns, options) in LAYOUTS.items():
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, "tracks.csv"), rows, columns)
                words = [sys.executable, "-c", _READ.format(options=options), str(path)]
                seconds, memory = map(float, subprocess.check_output(words).split())
                size = path.stat().st_size
            print(
                f"{rows:,} rows, {name}: {size / 1e6:.0f} MB on disk; {seconds:.1f} s; "
                f"{memory / 1e6:.0f} MB, or {memory / size:.1f} times the file",
                flush=True,
            )


if __name__ == "__main__":
    main()
