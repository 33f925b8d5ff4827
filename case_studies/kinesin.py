"""Kinesin from a tracker's file to wild type against mutant.

Without FILE, the tracks are simulated from a mechanism that is not the model.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, sampling, save
from motors import Assay

import vjinfer as vj

PIXEL, WILD_TYPE = 160.0, Assay()
MOTORS = {
    "wild type": WILD_TYPE,
    "mutant": replace(WILD_TYPE, speed=525, rates=(0.8, 1.5), off_rates=(1.05, 0.1)),
}


def simulated_file(path: Path, count: int) -> Path:
    """Write trackpy's columns, in pixels: motors on filaments at random angles."""
    rng, tables = np.random.default_rng(1), []
    for condition, assay in MOTORS.items():
        for along, first, _ in zip(*assay.record(count, rng)[:3], strict=True):
            angle, across = rng.uniform(0, 2 * np.pi), rng.normal(0, assay.sigma, len(along))
            xy = (along + 1j * across) * np.exp(1j * angle) + rng.uniform(1e4, 5e4, 2) @ [1, 1j]
            table = pd.DataFrame({"x": xy.real / PIXEL, "y": xy.imag / PIXEL})
            labels = {"particle": len(tables), "condition": condition}
            tables.append(table.assign(frame=first + table.index, **labels))
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.concat(tables).to_csv(path, index=False)
    return path


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument(
        "files", nargs="*", metavar="FILE", help="your tracks; a file for each condition"
    )
    for name in ("--dt", "--pixel-size", "--exposure", "--bleaching"):
        flags.add_argument(name, type=float)
    flags.add_argument("--shortest", type=int)
    args = flags.parse_args(argv)
    if args.files:
        by_file = "file" if len(args.files) > 1 else None
        tracks = vj.read_tracks(
            args.files, dt=args.dt, pixel_size=args.pixel_size, conditions=by_file
        )
    else:
        file = simulated_file(args.out / "kinesin_simulated_tracks.csv", 10 if args.quick else 300)
        tracks = vj.read_tracks(file, dt=WILD_TYPE.dt, pixel_size=PIXEL)
        args.exposure, args.shortest = WILD_TYPE.exposure, WILD_TYPE.shortest
    print(tracks, *tracks.notes, sep="\n")
    labels = np.array(tracks.conditions or [""] * len(tracks))
    first = tracks[labels == labels[0]]
    options = {"seed": 1, **sampling(args, draws=500, tune=200, chains=2)}
    assay = {
        "diffusion": "per_state",  # a motor spreads only while it steps
        "per_track": ["speed"] if len(first) > 1 else [],
        "start": "free",
        "detachment": True,
        "classes": ["static"],
        "bleaching": args.bleaching,
        "shortest": args.shortest,
        "exposure": args.exposure,
    }

    prior = vj.prior_predictive(first, "run_pause", seed=1, **assay)
    print(prior)
    save(args, "kinesin_prior", vj.report.plot_prior_check(prior))

    plain = vj.fit(first, "run_pause", **options)
    print("The default fit:", *plain.warnings, sep="\n")
    save(args, "kinesin_default", plain.summary())

    fit = vj.fit(first, "run_pause", **assay, **options)
    check = fit.check()
    print(check, *fit.warnings, fit.classes()["class"].value_counts(), sep="\n")
    save(args, "kinesin_estimates", fit.summary())
    save(args, "kinesin_states", vj.report.plot_states(fit))
    save(args, "kinesin_checks", vj.report.plot_checks(check))

    rivals = {"constant": ("constant", {}), "no stuck motors": ("run_pause", {"classes": []})}
    fits = {"run_pause": fit}
    for name, (network, changes) in list(rivals.items())[: 1 if args.quick else None]:
        fits[name] = vj.fit(first, network, **assay | changes, **options)
    ranking = vj.compare(fits)
    print(ranking.attrs["verdict"], *ranking.attrs["notes"], sep="\n")
    save(args, "kinesin_ranking", ranking)
    save(args, "kinesin_ranking", vj.report.plot_comparison(ranking))

    if len(set(labels)) > 1:
        differ = ["velocity", "rate", "detachment_rate", "diffusion"]
        joint = vj.fit(tracks, "run_pause", differ=differ, **assay, **options)
        print(*joint.warnings, sep="\n")
        save(args, "kinesin_contrasts", joint.contrasts().set_index("parameter"))
        save(args, "kinesin_conditions", vj.report.plot_network(joint))


if __name__ == "__main__":
    main()
