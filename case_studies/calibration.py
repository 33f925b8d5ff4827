"""Simulation-based calibration of the default fit, for two networks."""

import numpy as np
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


REPLICATES = {"run_pause": 200, "bidirectional_pause": 100}


def main(argv: list[str] | None = None) -> None:
    flags = parser(__doc__)
    flags.add_argument("--only", nargs="+", choices=list(REPLICATES), default=list(REPLICATES))
    args = flags.parse_args(argv)
    like = vj.Process.example("kinesin").simulate(8, 80, 0.1, seed=0)
    options = sampling(args, draws=300, tune=150, chains=2)
    for network in args.only[:1] if args.quick else args.only:
        count, seed = 2 if args.quick else REPLICATES[network], list(REPLICATES).index(network)
        with pool(args) as executor:
            ranks = vj.calibrate(
                like, network, PRIORS, replicates=count, seed=seed, executor=executor, **options
            )
        divergences = ranks.groupby("replicate")["divergences"].first().sum()
        print(f"{network}: {divergences} divergences in {count} fits")
        table = ranks.groupby("parameter", sort=False)[["covered", "rank"]].mean()
        low, high = np.divide(binom.interval(0.99, count, 0.9), count)
        table[f"within {low:.3f} to {high:.3f}"] = table["covered"].between(low, high)
        save(args, f"calibration_{network}", table)
        save(args, f"calibration_{network}", vj.report.plot_calibration(ranks))


if __name__ == "__main__":
    main()
