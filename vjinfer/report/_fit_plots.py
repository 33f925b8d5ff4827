"""Plots of one fit: its network, its priors against its posterior, and its chains."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Patch

from .._readable import significant
from ..network._presets import DIFFUSE
from ._style import MODEL, PRIOR, colour, label, legend, literal, panels

if TYPE_CHECKING:
    import xarray as xr

    from ..workflow._result import Fit

_MOST_PANELS = 36


def _draw_network(ax: Axes, fit: "Fit", posterior: "xr.Dataset") -> None:
    names, tracks = list(fit.network.states), fit.tracks
    angles = (
        np.pi - 2 * np.pi * np.arange(len(names)) / len(names) - (np.pi / 6) * (len(names) == 3)
    )
    places = np.column_stack([np.cos(angles), np.sin(angles)]) * (len(names) > 1)
    radius = min(0.42, 1.7 / len(names))
    flow, velocity, share = (
        x.mean(("chain", "draw")).to_numpy()
        for x in (
            posterior["rate"] * posterior["transition"],
            posterior["velocity"].where(posterior["velocity"] != 0, posterior.get("speed", 0.0)),
            posterior["occupancy"],
        )
    )
    nodes = []
    for i, name in enumerate(names):
        nodes.append(
            ax.add_patch(Circle(places[i], radius, fc=colour(i) + "30", ec=colour(i), lw=2))
        )
        unit = literal(f"{tracks.length_unit}/{tracks.time_unit}")
        motion = f"{significant(velocity[i])} {unit}"
        if fit.network.states[name] == DIFFUSE:
            unit = literal(f"{tracks.length_unit}²/{tracks.time_unit}")
            motion = f"{significant(float(posterior['diffusion'][..., i].mean()))} {unit}"
        text = f"{literal(name)}\n{motion}\n{share[i]:.0%} of time"
        if "detachment_rate" in posterior:
            text += f"\noff {float(posterior['detachment_rate'][..., i].mean()):.2g}/{literal(tracks.time_unit)}"
        x, y = places[i]
        ax.text(x, y, text, ha="center", va="center", fontsize=9 if len(names) < 5 else 7)
    for source, target in fit.network.links:
        i, j = names.index(source), names.index(target)
        arrow = FancyArrowPatch(
            places[i], places[j], patchA=nodes[i], patchB=nodes[j], connectionstyle="arc3,rad=0.2",
            arrowstyle="-|>", mutation_scale=14, color=colour(i), lw=1.5,
        )  # fmt: skip
        ax.add_patch(arrow)
        along = places[j] - places[i]
        x, y = places[i] + along / 2 + 0.1 * np.array([along[1], -along[0]])
        box = {"fc": "white", "ec": "none", "pad": 1}
        ax.text(
            x,
            y,
            f"{flow[i, j]:.2g}/{literal(tracks.time_unit)}",
            ha="center",
            va="center",
            fontsize=9,
            bbox=box,
        )
    (left, bottom), (right, top) = places.min(axis=0) - 0.5, places.max(axis=0) + 0.5
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.axis("off")


def plot_network(fit: "Fit") -> Figure:
    """The states and the rate of each switch, at their posterior means; a panel for each condition."""
    from ..workflow._result import draws_of

    posterior = draws_of(fit).posterior
    conditions = posterior["condition"].to_numpy().tolist() if fit.settings["differ"] else [""]
    figure, axes = panels(len(conditions), 2, (5, 4.2 if len(fit.network.states) > 2 else 1.8))
    for ax, condition in zip(axes, conditions, strict=True):
        _draw_network(
            ax, fit, posterior.sel(condition=condition) if fit.settings["differ"] else posterior
        )
        label(ax, title=condition)
    return figure


def _parameters(fit: "Fit") -> dict[str, tuple[np.ndarray, str]]:
    """The draws and the unit of each sampled quantity."""
    from ..model._table import Role, row_of, unit_of
    from ..posterior._summary import scalars
    from ..workflow._result import draws_of

    found = [
        (k, v)
        for k, v in scalars(draws_of(fit).posterior).items()
        if row_of(k).role is not Role.DERIVED
    ]
    return {
        k: (v, unit_of(k, fit.tracks.length_unit, fit.tracks.time_unit))
        for k, v in found[:_MOST_PANELS]
    }


def plot_prior_posterior(fit: "Fit") -> Figure:
    """Each parameter's prior and posterior, scaled to the same height, on a log axis where wide."""
    from ..model._table import row_of
    from ..posterior._summary import scalars
    from ..workflow._result import draws_of

    prior, posterior = scalars(draws_of(fit).prior), _parameters(fit)
    figure, axes = panels(len(posterior), 4, (2.6, 1.8))
    for ax, (name, (after, unit)) in zip(axes, posterior.items(), strict=True):
        logarithmic = not row_of(name).is_shares and row_of(name).size is abs
        sign = np.sign(after.mean()) if logarithmic else 1
        for draws, shade in ((prior.get(name), PRIOR), (after, MODEL)):
            if draws is not None:
                x = np.log10(abs(draws) + 1e-300) if logarithmic else draws
                heights, edges = np.histogram(x, 20, tuple(np.quantile(x, [0.005, 0.995])))
                ax.stairs(
                    heights / heights.max(),
                    10**edges if logarithmic else edges,
                    fill=True,
                    fc=shade + "B0",
                    ec=shade,
                    lw=1,
                )
        ax.set(xscale="log" if logarithmic else "linear", yticks=[])
        ax.minorticks_off()
        ax.spines["left"].set_visible(False)
        label(ax, unit, title="−" * int(sign < 0) + name)
    legend(figure, [Patch(color=PRIOR), Patch(color=MODEL)], ["prior", "posterior"])
    return figure


def plot_diagnostics(fit: "Fit") -> Figure:
    """Each parameter's chains. They should look like one band of noise."""
    posterior = _parameters(fit)
    figure, axes = panels(len(posterior), 4, (2.6, 1.6))
    for ax, (name, (draws, unit)) in zip(axes, posterior.items(), strict=True):
        for k, chain in enumerate(draws):
            ax.plot(chain, lw=0.4, alpha=0.6, color=colour(k))
        label(ax, "draw", unit, name)
    return figure
