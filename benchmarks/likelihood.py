"""Value plus gradient through a compiled PyMC model, on one thread: against peers, and by size."""

import argparse
import os
import resource
import runpy
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from unittest import mock

if hasattr(os, "sched_setaffinity"):  # before any library starts its threads
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

import vjinfer as vj
from vjinfer.process import _steps

PLAIN = runpy.run_path(str(Path(__file__).parents[1] / "case_studies" / "common.py"))["PLAIN"]
DT = 0.3
LIKELIHOODS = {
    "one switch, independent": (1, "independent"),
    "one switch, correlated, diffusion": (1, "correlated"),
    "two switches, correlated, diffusion": (2, "correlated"),
    "any switches, correlated, diffusion": (None, "correlated"),
}


def _value_and_gradient(model: pm.Model, values: list[np.ndarray]) -> Callable[[], float]:
    logp = model.logp()
    outputs = [logp, *pt.grad(logp, model.value_vars)]
    function = pytensor.function(model.value_vars, outputs, mode="NUMBA")
    return lambda: float(function(*values)[0])


def compiled(
    process: vj.Process, tracks: vj.Tracks, kernel: int | None, noise: str
) -> Callable[[], float]:
    n = len(process.states)
    values = [process.velocities, process.rates, process.transitions, process.sigma]
    values = [np.array(x) for x in [*values, np.full(n, 1000.0 * (noise == "correlated"))]]
    with pm.Model() as model:
        free = [pm.Flat(f"x{k}", shape=x.shape) for k, x in enumerate(values)]
        vj.VelocityJump("y", *free, max_switches=kernel, noise=noise, observed=tracks)
    return _value_and_gradient(model, values)


def seconds(calls: dict[str, Callable[[], float]], rounds: int) -> pd.Series:
    """Median times. The calls take turns, so that a busy moment slows them all alike."""
    times = []
    for _ in range(rounds):
        times.append({})
        for name, call in calls.items():
            call()  # warms the caches that the others have used
            start = time.perf_counter()
            call()
            times[-1][name] = time.perf_counter() - start
    return pd.DataFrame(times).median()


def against_peers(other: str | None) -> pd.DataFrame:
    import peers

    process = vj.Process.example("three_state")
    tracks = process.simulate(100, 200, DT, seed=1)
    dy = np.diff(tracks.to_dataframe()["position"].to_numpy().reshape(100, -1))
    calls = {name: compiled(process, tracks, *choice) for name, choice in LIKELIHOODS.items()}
    rivals = {"JAX": peers.value_and_gradient} | (
        {"other JAX": runpy.run_path(other)["value_and_gradient"]} if other else {}
    )
    for name, function in rivals.items():
        calls[name] = peers.in_jax(function, process, dy, DT)
        np.testing.assert_allclose(calls[name](), calls["one switch, independent"](), rtol=1e-8)
    calls["hmmlearn"] = peers.in_hmmlearn(process, dy, DT)
    cost = seconds(calls, 60) / dy.size * 1e9
    return pd.DataFrame(
        {"ns per step": cost} | {f"speed over {k}": cost[k] / cost for k in [*rivals, "hmmlearn"]}
    )


def by_size(sizes: dict[str, tuple[vj.Process, int, int]], rounds: int) -> pd.DataFrame:
    tracks = {
        k: process.simulate(count, length, DT, seed=1)
        for k, (process, count, length) in sizes.items()
    }
    steps = pd.Series({k: count * length for k, (_, count, length) in sizes.items()})
    return pd.DataFrame(
        {
            name: seconds({k: compiled(sizes[k][0], tracks[k], *choice) for k in sizes}, rounds)
            / steps
            * 1e9
            for name, choice in LIKELIHOODS.items()
            if choice[0] != 2
        }
    )


def speed_per_track() -> pd.DataFrame:
    """The whole model's gradient, priors included, on 300 tracks of 25 steps."""

    def gradient(tracks: vj.Tracks, network: str, **options: object) -> Callable[[], float]:
        options = PLAIN | options
        model = vj.build_model(tracks, network, **options)
        fit = vj.fit(
            tracks, network, method="laplace", draws=25, seed=1, progressbar=False, **options
        )
        values = []  # of one posterior draw, in the sampler's coordinates
        for rv in model.free_RVs:
            drawn = pt.as_tensor(fit.idata["posterior"][rv.name].to_numpy()[0, 0])
            if transform := model.rvs_to_transforms[rv]:
                drawn = transform.forward(drawn, *rv.owner.inputs)
            values.append(drawn.eval(mode="FAST_COMPILE"))
        logp = model.logp()
        outputs = [logp, *pt.grad(logp, model.value_vars)]
        function = pm.compile(model.value_vars, outputs, mode="NUMBA")
        return lambda: float(function(*values)[0])

    rows = {}
    for example, network, dt, diffusion in (
        ("kinesin", "run_pause", 0.1, "shared"),
        ("kinesin", "run_pause", 0.1, "per_state"),
        ("three_state", "three_state", DT, "shared"),
        ("three_state", "three_state", DT, "per_state"),
    ):
        tracks = vj.Process.example(example).simulate(300, 25, dt, seed=1)
        calls = {
            name: gradient(tracks, network, diffusion=diffusion, per_track=kinds)
            for name, kinds in (("shared", []), ("per track", ["speed"]))
        }
        rows[f"{network}, diffusion {diffusion}"] = seconds(calls, 200) * 1e6
    table = pd.DataFrame(rows).T
    return table.assign(ratio=table["per track"] / table["shared"])


def runs_with_their_own_velocity() -> pd.DataFrame:
    """On 100 tracks of 200 steps, against the exact kernel with three states."""
    cargo, rng = vj.Process.example("cargo"), np.random.default_rng(0)

    def gradient(
        process: vj.Process, tracks: vj.Tracks | None = None, **changes: object
    ) -> Callable[[], float]:
        names = "velocities rates transitions sigma diffusion velocity_spreads turning_rates"
        given = {name: getattr(process, name) for name in names.split()} | changes
        fixed = {name: getattr(process, name) for name in ("coordinates", "exposure", "sigma_z")}
        with pm.Model() as model:
            free = {name: pm.Flat(name, shape=np.shape(x)) for name, x in given.items()}
            vj.VelocityJump(
                "y", **free, **fixed, observed=tracks or process.simulate(100, 200, 0.1, seed=1)
            )
        return _value_and_gradient(model, [np.array(x, float) for x in given.values()])

    points = cargo.simulate(100, 200, 0.1, seed=1).to_dataframe()[["x", "y"]].to_numpy()
    times = rng.uniform(0.05, 0.15, (100, 201)).cumsum(axis=1)
    own = rng.lognormal(0, 0.2, (2, 100))
    three = vj.Process.example("three_state")
    calls = {
        "exact kernel, three states": compiled(
            three, three.simulate(100, 200, DT, seed=1), None, "correlated"
        ),
        "cargo in the plane": gradient(cargo),
        "with tails and blur": gradient(
            replace(cargo, exposure=0.1), tail_fraction=0.1, tail_scale=3
        ),
        "with sigma and D per track": gradient(
            cargo, sigma=25 * own[0], diffusion=np.outer(own[1], [800, 800])
        ),
        "with uneven times": gradient(
            cargo, vj.Tracks.from_arrays(points.reshape(100, -1, 2), times=times)
        ),
        "on a line": gradient(replace(cargo, coordinates="position")),
        "in space": gradient(replace(cargo, coordinates="xyz", sigma_z=60)),
    }
    for periods in ((1,), *_steps._PERIODS.values()):
        with mock.patch.object(_steps, "_periods", return_value=periods):
            calls[f"with {len(periods) + 1} slots"] = gradient(cargo)
    cost = seconds(calls, 60) / 20_000 * 1e9
    return pd.DataFrame(
        {
            "ns per step": cost,
            "over exact": cost / cost.iloc[0],
            "over the plane": cost / cost.iloc[1],
        }
    )


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("--other", help="a Python file with another JAX value_and_gradient to time")
    other, three = flags.parse_args().other, vj.Process.example("three_state")
    pd.set_option(
        "display.float_format", "{:.2f}".format, "display.width", 160, "display.max_columns", 9
    )
    shapes = [(50, 200), (500, 200), (5000, 200), (1, 10**4), (1, 10**5), (1, 10**6)]
    sizes = by_size({f"{a} x {b}": (three, a, b) for a, b in shapes}, 3)
    print("ns per step, by tracks x steps", sizes, sep="\n")
    print("One long track over 500 short ones", sizes.iloc[3:] / sizes.loc["500 x 200"], sep="\n")
    print(
        f"Peak memory of this process so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
    networks = {
        k: (vj.Process.example(f"{k}_state"), 100, 200) for k in ("two", "three", "four", "six")
    }
    print("\nns per step, by states", by_size(networks, 9), sep="\n")
    print("\nµs per gradient, by speed", speed_per_track(), sep="\n")
    print("\nthree_state, 100 tracks of 200 steps", against_peers(other), sep="\n")
    print("\nRuns with their own velocity", runs_with_their_own_velocity(), sep="\n")


if __name__ == "__main__":
    main()
