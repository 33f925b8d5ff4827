"""Simulation-based calibration of the default fit for two networks, and of a whole motor assay."""

import numpy as np
from common import PLAIN, parser, pool, sampling, save
from scipy.stats import binom

import vjinfer as vj

# What a motor assay might plausibly give, in nm and seconds.
PRIORS = {
    "velocity": {"dist": "LogNormal", "mu": np.log(700), "sigma": 0.3},
    "rate": {"dist": "LogNormal", "mu": 0, "sigma": 0.6},
    "sigma": {"dist": "LogNormal", "mu": np.log(20), "sigma": 0.3},
    "diffusion": {"dist": "Gamma", "alpha": 0.5, "beta": 0.5 / 1500},
}


ASSAY_PRIORS = PRIORS | {
    "detachment_rate": {"dist": "LogNormal", "mu": np.log(0.5), "sigma": 0.5},
    "static_detachment_rate": {"dist": "LogNormal", "mu": np.log(0.3), "sigma": 0.5},
    "diffusive_detachment_rate": {"dist": "LogNormal", "mu": 0, "sigma": 0.5},
    "class_diffusion": {"dist": "LogNormal", "mu": np.log(2e4), "sigma": 0.5},
    "class_fraction": {"dist": "Dirichlet", "a": [12, 2, 2]},
    "speed_spread": {"dist": "Gamma", "alpha": 6, "beta": 30},
}
ASSAY = {
    "start": "free",
    "detachment": True,
    "bleaching": 0.05,
    "shortest": 5,
    "classes": ["static", "diffusive"],
    "exposure": 0.1,
    "per_track": ["speed"],
}
# Each study's replicates, tracks, network, priors and options.
STUDIES = {
    "run_pause": (200, 8, "run_pause", PRIORS, {}),
    "bidirectional_pause": (100, 8, "bidirectional_pause", PRIORS, {}),
    "assay": (100, 40, "run_pause", ASSAY_PRIORS, ASSAY),
}


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    args = flags.parse_args(argv)
    options = sampling(args, draws=300, tune=150, chains=2)
    for study in args.only[:1] if args.quick else args.only:
        count, tracks, network, priors, model = STUDIES[study]
        count, seed = 2 if args.quick else count, list(STUDIES).index(study)
        like = vj.Process.example("kinesin").simulate(tracks, 80, 0.1, seed=0)
        with pool(args) as executor:
            ranks = vj.calibrate(
                like,
                network,
                priors,
                replicates=count,
                seed=seed,
                executor=executor,
                **PLAIN | model,
                **options,
            )
        divergences = ranks.groupby("replicate")["divergences"].first().sum()
        print(f"{study}: {divergences} divergences in {count} fits")
        table = ranks.groupby("parameter", sort=False)[["covered", "rank"]].mean()
        low, high = np.divide(binom.interval(0.99, count, 0.9), count)
        table[f"within {low:.3f} to {high:.3f}"] = table["covered"].between(low, high)
        save(args, f"calibration_{study}", table)
        save(args, f"calibration_{study}", vj.report.plot_calibration(ranks))


if __name__ == "__main__":
    main()
