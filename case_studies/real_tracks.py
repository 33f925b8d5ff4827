"""An mRNA granule and 66 lysosomes, from public files in a folder that you name.

real_tracks.md says where the files are. A quick run without a folder uses simulated stand-ins.
"""

from pathlib import Path

import pandas as pd
from common import PAPER, parser, sampling, save

import vjinfer as vj


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument("folder", nargs="?", type=Path, help="holds mrna_gdi.csv and lysosomes.csv")
    flags.add_argument(
        "--fit", help="the lysosomes as `vjinfer fit` saved them, to skip that long fit"
    )
    args = flags.parse_args(argv)
    if args.folder:
        mrna = vj.read_tracks(args.folder / "mrna_gdi.csv", length_unit="nm")
        lysosomes = vj.read_tracks(args.folder / "lysosomes.csv", length_unit="µm")
    elif args.quick:
        print("No folder was named, so these tracks are simulated.")
        mrna, lysosomes = (
            vj.Process.example("three_state").simulate(n, 100, 0.3, n) for n in (1, 3)
        )
    else:
        flags.error("name the folder that holds the two files")
    options = {"seed": 1, **sampling(args)}

    fits = {
        name: vj.fit(mrna, name, **PAPER, **options)
        for name in ("bidirectional", "bidirectional_pause")
    }
    ranking = vj.compare(fits)
    print(ranking.attrs["verdict"], *ranking.attrs["notes"], sep="\n")
    save(args, "real_mrna_ranking", ranking)
    save(args, "real_mrna", pd.concat({name: fit.summary() for name, fit in fits.items()}))
    save(args, "real_mrna", vj.report.plot_network(fits["bidirectional_pause"]))
    print(fits["bidirectional_pause"].check())

    if args.fit:
        fit = vj.load(args.fit)
    else:
        chosen = lysosomes[:3] if args.quick else lysosomes
        fit = vj.fit(chosen, "bidirectional_pause", per_track=["sigma"], **options)
    check, segments = fit.check(), fit.segments()
    print(fit.settings, *fit.warnings, check, sep="\n")
    segments = segments.assign(
        time=segments["end"] - segments["start"], distance=segments["distance"].abs()
    )
    totals = segments.groupby("state")[["time", "distance"]].sum()
    path = {
        "share of time": totals["time"] / totals["time"].sum(),
        "speed": totals["distance"] / totals["time"],
    }
    save(args, "real_lysosomes", fit.summary())
    save(args, "real_lysosomes_path", pd.DataFrame(path))
    save(args, "real_lysosomes", vj.report.plot_network(fit))
    save(args, "real_lysosomes_states", vj.report.plot_states(fit))
    save(args, "real_lysosomes_checks", vj.report.plot_checks(check))


if __name__ == "__main__":
    main()
