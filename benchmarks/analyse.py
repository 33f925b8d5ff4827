"""`vjinfer analyse` with its report, over the time that Python takes to import PyMC and nutpie."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from run import command, timed

sys.path.append(str(Path(__file__).parents[1] / "case_studies"))
import motors
import organelles

ASSAY, CARGO = "--assay motor --exposure 0.1 --bleaching 0 --shortest 5", "--assay cargo"
REAL = {
    "two_state_published": CARGO,
    "mrna_gdi": CARGO,
    "cut7_traced": CARGO,
    "t7_polymerase": CARGO,
    "rab5_endosomes": CARGO,
    "minflux_motor": "--assay motor",
    "whole_pixels": CARGO,
    "walking_motors": "--assay motor",
    "motor_movie": "--assay motor",
    "xpd_helicase": CARGO,
    "lysosomes_few": CARGO,
    "inv_nocodazole": CARGO,
    "axon_kymographs": CARGO,
    "lysosome_regions": f"{CARGO} --faster-than 100",
    "lysosomes": f"{CARGO} --length-unit um",
    "cplass_simulated": CARGO,
}


def _simulated(folder: Path) -> dict[str, tuple[Path, str]]:
    motors.write(folder / "assay.csv")
    motors.write(folder / "ten_assays.csv", 3000)
    motors.write(folder / "twelve_conditions.csv", 60)
    twelve = pd.read_csv(folder / "twelve_conditions.csv")
    twelve["condition"] = [f"c{k % 12 + 1:02}" for k in pd.factorize(twelve.iloc[:, 0])[0]]
    twelve.to_csv(folder / "twelve_conditions.csv", index=False)
    x, y = np.transpose(organelles.HARD.record(80, np.random.default_rng(1)).positions, (2, 0, 1))
    track, frame = np.indices(x.shape)
    columns = {"track": track, "time (s)": organelles.HARD.dt * frame, "x (nm)": x, "y (nm)": y}
    table = pd.DataFrame({name: x.ravel() for name, x in columns.items()})
    table.round(2).to_csv(folder / "hard_cargo.csv", index=False)
    flags = {
        "assay": ASSAY,
        "hard_cargo": f"{CARGO} --exposure 0.1",
        "ten_assays": ASSAY,
        "twelve_conditions": ASSAY,
    }
    return {name: (folder / f"{name}.csv", given) for name, given in flags.items()}


def _measure(file: Path, flags: str, out: Path, **caches: str) -> None:
    """Into a new folder, so that nothing is resumed."""
    folder = Path(tempfile.mkdtemp(prefix=f"{file.stem}-", dir=out))
    imports = timed("-c", "import pymc, nutpie").seconds
    run = command(folder, "analyse", file, *flags.split(), **caches)
    print(
        f"{file.stem}: {run.seconds:.0f} s, {run.seconds / imports:.1f} times the imports' {imports:.1f} s; "
        f"{run.gigabytes:.2f} GB",
        flush=True,
    )


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--data", type=Path, help="a folder with the real tracks")
    flags.add_argument("--out", type=Path, default=Path("vjinfer-benchmarks/analyse"))
    flags.add_argument("--only", nargs="+", metavar="NAME", help="these sets of tracks")
    flags.add_argument("--runs", type=int, default=2, help="of each; the first may compile")
    flags.add_argument("--cold", action="store_true", help="start each set from empty caches")
    args = flags.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    sets = _simulated(args.out)
    if args.data:
        sets |= {name: (args.data / f"{name}.csv", given) for name, given in REAL.items()}
    for name in args.only or sets:
        with tempfile.TemporaryDirectory() as cache:
            empty = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
            for _ in range(args.runs):
                _measure(*sets[name], args.out, **(empty if args.cold else {}))


if __name__ == "__main__":
    main()
