"""Kinesin from a tracker's file to wild type against mutant.

Without FILE, the tracks are simulated from a mechanism that is not the model.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, sampling, save, stepping_motor

import vjinfer as vj

DT, PIXEL = 0.1, 160.0
MOTORS = {
    "wild type": (800, (0.5, 2.0)),
    "mutant": (600, (1.0, 2.0)),
}  # nm/s; rates of run and pause


def simulated_file(path: Path, count: int) -> Path:
    """Write trackpy's columns, in pixels: motors on filaments at random angles."""
    rng, tables = np.random.default_rng(1), []
    for condition, (speed, rates) in MOTORS.items():
        for _ in range(count):
            frames = 20 + int(rng.exponential(60))  # the motor detaches; short runs are not tracked
            along = stepping_motor(speed * rng.lognormal(0, 0.12), rates, frames, DT, rng)
            angle = rng.uniform(0, 2 * np.pi)
            xy = rng.uniform(1e4, 5e4, 2) + np.outer(along, [np.cos(angle), np.sin(angle)])
            table = pd.DataFrame((xy + rng.normal(0, 15, xy.shape)) / PIXEL, columns=["x", "y"])
            table = table.assign(frame=table.index, particle=len(tables), condition=condition)
            tables.append(table[rng.random(len(table)) > 0.03])  # missed frames
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.concat(tables).to_csv(path, index=False)
    return path


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument(
        "files", nargs="*", metavar="FILE", help="your tracks; a file for each condition"
    )
    flags.add_argument("--dt", type=float)
    flags.add_argument("--pixel-size", type=float)
    args = flags.parse_args(argv)
    if args.files:
        by_file = "file" if len(args.files) > 1 else None
        tracks = vj.read_tracks(
            args.files, dt=args.dt, pixel_size=args.pixel_size, conditions=by_file
        )
    else:
        file = simulated_file(args.out / "kinesin_simulated_tracks.csv", 4 if args.quick else 30)
        tracks = vj.read_tracks(file, dt=DT, pixel_size=PIXEL)
    print(tracks, *tracks.notes, sep="\n")
    labels = np.array(tracks.conditions or [""] * len(tracks))
    first = tracks[labels == labels[0]]
    options = {"seed": 1, **sampling(args, draws=500, chains=2)}
    stepping = {"diffusion": "per_state"}  # a motor spreads only while it steps
    varying = {"per_track": ["speed"] if len(first) > 1 else [], **stepping}

    prior = vj.prior_predictive(first, "run_pause", seed=1, **varying)
    print(prior)
    save(args, "kinesin_prior", vj.report.plot_prior_check(prior))

    fits = {"run_pause, one speed": vj.fit(first, "run_pause", **stepping, **options)}
    print("With one speed for all motors:", *fits["run_pause, one speed"].warnings, sep="\n")
    for network in ["run_pause"] if args.quick else ["constant", "run_pause", "two_speed_pause"]:
        fits[network] = vj.fit(first, network, **varying, **options)
    ranking = vj.compare(fits)
    print(ranking.attrs["verdict"], *ranking.attrs["notes"], sep="\n")
    save(args, "kinesin_ranking", ranking)
    save(args, "kinesin_ranking", vj.report.plot_comparison(ranking))

    fit = fits["run_pause"]
    check = fit.check()
    print(check, *fit.warnings, sep="\n")
    save(args, "kinesin_estimates", fit.summary())
    save(args, "kinesin_states", vj.report.plot_states(fit))
    save(args, "kinesin_checks", vj.report.plot_checks(check))

    if len(set(labels)) > 1:
        joint = vj.fit(
            tracks, "run_pause", differ=["velocity", "rate", "diffusion"], **varying, **options
        )
        print(*joint.warnings, sep="\n")
        save(args, "kinesin_contrasts", joint.contrasts().set_index("parameter"))
        save(args, "kinesin_conditions", vj.report.plot_network(joint))


if __name__ == "__main__":
    main()
