"""Speed against ATP concentration: `VelocityJump` inside a hand-written PyMC model."""

from dataclasses import replace

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from common import BLUE, ORANGE, parser, save
from matplotlib.figure import Figure
from motors import Assay

import vjinfer as vj

TRUTH = {"v_max": 800.0, "k_m": 60.0, "step": 8.0, "spread": 0.15, "sigma": 18.0}  # nm, s and µM
LEVELS = [20.0, 50, 100, 300, 1000]


def simulated(count: int, rng: np.random.Generator) -> tuple[list[np.ndarray], np.ndarray]:
    """So many tracks at each level, and each track's ATP."""
    assay = Assay(step=TRUTH["step"], speed_spread=TRUTH["spread"], sigma=TRUTH["sigma"], stuck=0.1)
    positions = []
    for atp in LEVELS:
        mean = TRUTH["v_max"] * atp / (TRUTH["k_m"] + atp)
        median = mean * np.exp(-(TRUTH["spread"] ** 2) / 2)
        positions += replace(assay, speed=median).record(count, rng).positions
    return positions, np.repeat(LEVELS, count)


def titration(tracks: vj.Tracks, atp: np.ndarray) -> pm.Model:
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
            diffusion=velocities * step / 2,
            stepping=True,
            velocity_spreads=velocities * pm.LogNormal("spread", np.log(0.15), 0.5),
            memory=1.0,  # a motor keeps its own speed through a pause
            start=[1, 0],
            classes={"static": {"fraction": pm.Beta("stuck", 1, 5)}},
            exposure=0.1,
            observed=tracks,
        )
    return model


def main(argv: list[str] | None = None) -> None:
    args = parser(__doc__).parse_args(argv)
    positions, atp = simulated(8 if args.quick else 60, np.random.default_rng(1))
    model = titration(vj.Tracks.from_arrays(positions, dt=0.1), atp)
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
    paces = [(y[-1] - y[0]) / (0.1 * (len(y) - 1)) for y in positions]
    ax.plot(atp, paces, ".", color=ORANGE, label="each track's distance over time")
    ax.legend(frameon=False)
    save(args, "own_model", figure)


if __name__ == "__main__":
    main()
