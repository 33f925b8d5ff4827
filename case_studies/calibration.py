"""Simulation-based calibration of the default fit, for two networks."""

import numpy as np
import pandas as pd
from common import parser, pool, sampling, save
from scipy.stats import binom

import vjinfer as vj

# What a motor assay might plausibly give, in nm and seconds.
PRIORS = {
    "velocity": {"dist": "LogNormal", "mu": np.log(700), "sigma": 0.3},
    "rate": {"dist": "LogNormal", "mu": 0, "sigma": 0.6},
    "sigma": {"dist": "LogNormal", "mu": np.log(20), "sigma": 0.3},
    "diffusion": {"dist": "Gamma", "alpha": 0.5, "beta": 0.5 / 1500},
}


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument("--replicates", type=int, default=200)
    args = flags.parse_args(argv)
    like = vj.Process.example("kinesin").simulate(8, 80, 0.1, seed=0)
    replicates, tables = 2 if args.quick else args.replicates, {}
    for seed, network in enumerate(["run_pause", "bidirectional_pause"][: 1 if args.quick else 2]):
        with pool(args) as executor:
            options = sampling(args, draws=300, tune=150, chains=2)
            ranks = vj.calibrate(
                like,
                network,
                PRIORS,
                replicates=replicates,
                seed=seed,
                executor=executor,
                **options,
            )
        save(args, f"calibration_{network}", vj.report.plot_calibration(ranks))
        tables[network] = ranks.groupby("parameter", sort=False)[["covered", "rank"]].mean()
        divergences = ranks.groupby("replicate")["divergences"].first()
        print(f"{network}: {divergences.sum()} divergences in {replicates} fits", flush=True)
    table = pd.concat(tables, names=["network"]).set_axis(["coverage", "mean rank"], axis=1)
    low, high = np.divide(binom.interval(0.99, replicates, 0.9), replicates)
    table[f"within {low:.2f} to {high:.2f}"] = table["coverage"].between(low, high)
    save(args, "calibration_coverage", table)


if __name__ == "__main__":
    main()
