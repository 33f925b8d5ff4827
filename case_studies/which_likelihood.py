"""Bias and interval width of four methods, over switches per frame and step-to-noise ratio."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import BLUE, GREEN, ORANGE, PAPER, YELLOW, fit_plain, parser, pool, sampling, save
from hmmlearn.hmm import GaussianHMM
from matplotlib.figure import Figure

import vjinfer as vj

SPEED, DT, TRACKS, STEPS = 800.0, 0.1, 16, 100
METHODS = {"default": BLUE, "paper": ORANGE, "Gaussian HMM": GREEN, "threshold": YELLOW}


def rate_from(leave_run: float, leave_pause: float) -> float:
    """The rate of leaving the run, from chances per frame, allowing for unseen switches."""
    total = np.clip(leave_run + leave_pause, 1e-9, 0.999)
    return -np.log1p(-total) / DT * leave_run / total


def gaussian_hmm(steps: np.ndarray) -> tuple[float, float]:
    model = GaussianHMM(2, n_iter=200, tol=1e-3, init_params="stc", random_state=0)
    model.means_ = np.quantile(steps, [[0.75], [0.25]])
    model.fit(steps.reshape(-1, 1), [STEPS] * TRACKS)
    run = int(model.means_.argmax())
    return model.means_[run, 0] / DT, rate_from(
        model.transmat_[run, 1 - run], model.transmat_[1 - run, run]
    )


def threshold(steps: np.ndarray, ratio: float) -> tuple[float, float]:
    """Given every advantage: half the true speed, and a window that suits the true noise."""
    window = np.ones(max(1, round(4 / ratio)))
    smooth = np.array([np.convolve(row, window / len(window), "same") for row in steps])
    running = smooth > SPEED * DT / 2
    before, after = running[:, :-1], running[:, 1:]
    return steps[running].mean() / DT, rate_from((~after[before]).mean(), after[~before].mean())


def one_set(cell: tuple[float, float, int], **options: Any) -> list[dict[str, Any]]:
    switches, ratio, seed = cell
    truth = {"velocity": SPEED, "rate": switches / DT}
    process = vj.Process([SPEED, 0], [truth["rate"]] * 2, [[0, 1], [1, 0]], SPEED * DT / ratio)
    tracks = process.simulate(TRACKS, STEPS, DT, [seed, round(100 * switches), round(ratio)])
    steps = np.diff(tracks.to_dataframe()["position"].to_numpy().reshape(TRACKS, -1))
    found = {}
    for method, extra in (("default", {}), ("paper", PAPER)):
        summary = fit_plain(tracks, "run_pause", seed=seed, cores=1, **extra, **options).summary(
            0.9
        )
        for name in truth:
            found[method, name] = summary.loc[f"{name}[run]", ["mean", "lower", "upper"]].tolist()
    for method, values in (
        ("Gaussian HMM", gaussian_hmm(steps)),
        ("threshold", threshold(steps, ratio)),
    ):
        found |= {
            (method, name): [x, np.nan, np.nan] for name, x in zip(truth, values, strict=True)
        }
    return [
        {
            "switches": switches, "ratio": ratio, "method": method, "parameter": name,
            "bias": 100 * (mean / truth[name] - 1), "width": 100 * (upper - lower) / truth[name],
            "covered": float(lower <= truth[name] <= upper) if np.isfinite(lower) else np.nan,
        }
        for (method, name), (mean, lower, upper) in found.items()
    ]  # fmt: skip


def draw(table: pd.DataFrame, column: str, text: str) -> Figure:
    ratios = table["ratio"].unique()
    figure = Figure(figsize=(3.4 * len(ratios), 5.4), layout="constrained")
    axes = figure.subplots(2, len(ratios), sharex=True, sharey="row", squeeze=False)
    for (k, name), (m, ratio) in itertools.product(
        enumerate(["velocity", "rate"]), enumerate(ratios)
    ):
        ax, own = axes[k, m], table[(table["parameter"] == name) & (table["ratio"] == ratio)]
        ax.axhline(0, color="grey", lw=0.8)
        for method, shade in METHODS.items():
            line = own[own["method"] == method].dropna(subset=column)
            if len(line):
                ax.semilogx(line["switches"], line[column], "o-", color=shade, label=method)
        ax.set(
            title=f"step / noise = {ratio:g}" * (k == 0),
            xlabel="switches per frame" * k,
            ylabel=f"{name}: {text}" * (m == 0),
        )
    if column == "bias":
        axes[1, 0].set_yscale("symlog", linthresh=30)
    axes[0, -1].legend(frameon=False)
    return figure


def main(argv: list[str] | None = None) -> None:
    args = parser(__doc__).parse_args(argv)
    cells = (
        [(0.1, 4, 0)]
        if args.quick
        else itertools.product([0.03, 0.1, 0.3, 1], [1, 4, 12], range(3))
    )
    with pool(args) as executor:
        sets = executor.map(
            partial(one_set, **sampling(args, draws=250, tune=150, chains=1)), cells
        )
        rows = pd.DataFrame(itertools.chain.from_iterable(sets))
    table = rows.groupby(["parameter", "ratio", "switches", "method"]).mean()
    save(args, "which_likelihood", table.unstack("method").dropna(axis=1).round(2))
    save(args, "which_likelihood_bias", draw(table.reset_index(), "bias", "bias (%)"))
    save(
        args, "which_likelihood_width", draw(table.reset_index(), "width", "90% interval width (%)")
    )


if __name__ == "__main__":
    main()
