"""Speed against ATP concentration: `VelocityJump` inside a hand-written PyMC model."""

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from common import BLUE, ORANGE, parser, save, stepping_motor
from matplotlib.figure import Figure

import vjinfer as vj

TRUTH = {"v_max": 800.0, "k_m": 60.0, "sigma": 15.0, "step": 8.0}  # nm/s, µM, nm, nm


def main(argv: list[str] | None = None) -> None:
    args, rng = parser(__doc__).parse_args(argv), np.random.default_rng(1)
    atp = np.repeat([20.0, 50, 100, 300, 1000], 1 if args.quick else 5)  # one value for each track
    speeds = TRUTH["v_max"] * atp / (TRUTH["k_m"] + atp)
    walks = np.array([stepping_motor(speed, (0.5, 2), 100, 0.1, rng) for speed in speeds])
    tracks = vj.Tracks.from_arrays(walks + rng.normal(0, TRUTH["sigma"], walks.shape), dt=0.1)

    with pm.Model() as model:
        v_max = pm.LogNormal("v_max", np.log(600), 0.5)
        k_m = pm.LogNormal("k_m", np.log(100), 1)
        step = pm.LogNormal("step", np.log(10), 0.5)
        speed = v_max * atp / (k_m + atp)
        velocities = pt.stack([speed, pt.zeros_like(speed)], axis=1)  # (track, state)
        vj.VelocityJump(
            "y",
            velocities=velocities,
            rates=pm.LogNormal("rates", 0, 1, shape=2),
            transitions=[[0, 1], [1, 0]],
            sigma=pm.LogNormal("sigma", np.log(20), 0.5),
            diffusion=velocities * step / 2,  # steps at random times
            observed=tracks,
        )
    length = {"draws": 50, "tune": 100} if args.quick else {"draws": 500, "tune": 400}
    idata = nutpie.sample(
        nutpie.compile_pymc_model(model), chains=2, seed=1, progress_bar=False, **length
    )

    draws = {name: idata["posterior"][name].to_numpy().ravel() for name in TRUTH}
    r_hat = az.rhat(idata, var_names=list(TRUTH))
    rows = {k: [TRUTH[k], x.mean(), x.std(), float(r_hat[k])] for k, x in draws.items()}
    save(args, "own_model", pd.DataFrame(rows, ["truth", "mean", "sd", "r_hat"]).T)
    grid = np.geomspace(10, 2000, 100)
    curves = draws["v_max"][:, None] * grid / (draws["k_m"][:, None] + grid)
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    ax = figure.add_subplot(xscale="log", xlabel="ATP (µM)", ylabel="speed (nm/s)")
    ax.fill_between(
        grid,
        *np.quantile(curves, [0.025, 0.975], axis=0),
        color=BLUE,
        alpha=0.5,
        label="posterior, 95%",
    )
    ax.plot(
        grid, TRUTH["v_max"] * grid / (TRUTH["k_m"] + grid), "k--", lw=1, label="simulated truth"
    )
    ax.plot(atp, walks[:, -1] / 10, "o", color=ORANGE, label="distance over time, pauses included")
    ax.legend(frameon=False)
    save(args, "own_model", figure)


if __name__ == "__main__":
    main()
