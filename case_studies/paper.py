"""The paper's Figures 2, 4, 6, 7 and 9 and its error plots, with the exact density beside them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from common import BLUE, GREEN, ORANGE, YELLOW, parser, save
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import vjinfer as vj

NETWORKS, FACTORS, DT = ["two_state", "three_state", "four_state", "six_state"], [1, 5, 10], 0.3
KERNELS = {"P1": (1, ORANGE, "--"), "P2": (2, GREEN, "-."), "exact": (None, BLUE, "-")}
GRID = np.linspace(-900, 1050, 781)


def sheet(rows: int, height: float = 2.3) -> tuple[Figure, Any]:
    figure = Figure(figsize=(12, height * rows), layout="constrained")
    return figure, figure.subplots(rows, len(NETWORKS))


def single_increments(samples: int) -> tuple[dict[str, Figure], pd.DataFrame]:
    sheets, table = {name: sheet(3) for name in ("tracks", "switches", "densities", "errors")}, {}
    for column, network in enumerate(NETWORKS):
        for row, factor in enumerate(FACTORS):
            base = vj.Process.example(network)
            process = replace(base, rates=factor * base.rates)
            ax = {name: axes[row, column] for name, (_, axes) in sheets.items()}
            for one in ax.values():
                one.set_title(f"{network}, rates × {factor}", fontsize=10)
            tracks, truth = process.simulate(1, samples, DT, seed=row, return_truth=True)
            points, path = tracks.to_dataframe(), truth.path[truth.path["time"] < 30 * DT]
            corners = pd.concat([path, truth.frames[30:31]])
            ax["tracks"].plot(corners["time"], corners["position"], color=BLUE, label="true path")
            ax["tracks"].plot(
                points["time"][:31], points["position"][:31], "k.", ms=4, label="observed"
            )
            ax["tracks"].set(xlabel="time (s)", ylabel="position (nm)")
            chances = process.switch_probabilities(DT, up_to=6)
            counts = np.bincount(truth.frames["switches"][1:], minlength=7)[:7] / samples
            ax["switches"].bar(range(7), counts, color=YELLOW, label="simulated")
            ax["switches"].plot(chances, "o", color=BLUE, label="exact")
            ax["switches"].set(xlabel="switches in a frame, W", ylabel="probability")
            ax["densities"].hist(
                np.diff(points["position"]),
                GRID[::12],
                density=True,
                color=YELLOW,
                alpha=0.5,
                label="simulated",
            )
            density = {
                k: np.exp(process.increment_logpdf(GRID, DT, v[0])) for k, v in KERNELS.items()
            }
            table[network, factor] = {
                "P(W >= 2)": 1 - chances[:2].sum(),
                "P(W > 2)": 1 - chances[:3].sum(),
            }
            for name, (kernel, shade, dashes) in KERNELS.items():
                ax["densities"].plot(GRID, density[name], dashes, color=shade, lw=1.2, label=name)
                if kernel:
                    error = density[name] - density["exact"]
                    ax["errors"].plot(GRID, error, dashes, color=shade, label=f"{name} − exact")
                    table[network, factor][f"distance of {name}"] = (
                        np.trapezoid(abs(error), GRID) / 2
                    )
            for name in ("densities", "errors"):
                ax[name].set_xlabel("increment (nm)")
                ax[name].ticklabel_format(axis="y", scilimits=(0, 0))
    for figure, axes in sheets.values():
        figure.legend(
            *axes[0, 0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=4,
            frameon=False,
        )
    return {name: figure for name, (figure, _) in sheets.items()}, pd.DataFrame(table).T


def successive_increments(samples: int) -> tuple[Figure, Figure]:
    edges = np.linspace(-800, 950, 71)
    y = (edges[1:] + edges[:-1]) / 2
    (figure, axes), (error_figure, error_axes) = sheet(4, 2.7), sheet(2, 2.7)
    for column, network in enumerate(NETWORKS):
        process = vj.Process.example(network)
        steps = np.diff(process.simulate(1, samples, DT, seed=1).to_dataframe()["position"])
        single = np.exp(process.increment_logpdf(y, DT, 1))
        maps = {
            "simulated": np.histogram2d(steps[:-1], steps[1:], [edges, edges], density=True)[0],
            "P1, joint": np.exp(process.joint_increment_logpdf(y, y, DT, 1, "independent")),
            "P1 × P1": np.outer(single, single),
            "default": np.exp(process.joint_increment_logpdf(y, y, DT)),
        }
        errors = {
            f"|{k} − simulated|": abs(maps[k] - maps["simulated"]) for k in ("P1, joint", "default")
        }
        for own, panels in ((axes, maps), (error_axes, errors)):
            for ax, (name, density) in zip(own[:, column], panels.items(), strict=True):
                ax.pcolormesh(
                    edges, edges, density.clip(1e-9), norm=LogNorm(1e-9, 2e-5), cmap="cividis"
                )
                ax.set_title(f"{network}: {name}", fontsize=9)
    for one in (figure, error_figure):
        one.colorbar(one.axes[0].collections[0], ax=one.axes, label="density (1/nm²)", shrink=0.6)
        one.supxlabel("second increment (nm)")
        one.supylabel("first increment (nm)")
    return figure, error_figure


def main(argv: list[str] | None = None) -> None:
    args = parser(__doc__).parse_args(argv)
    figures, table = single_increments(2000 if args.quick else 300_000)
    figures["joint"], figures["joint_errors"] = successive_increments(
        2000 if args.quick else 4_000_000
    )
    for name, figure in figures.items():
        save(args, f"paper_{name}", figure)
    save(args, "paper", table)


if __name__ == "__main__":
    main()
