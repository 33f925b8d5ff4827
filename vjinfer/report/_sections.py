"""What the HTML pages share: their templates, pictures and tables, and the section on one fit."""

import base64
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from .. import __version__
from .._readable import readable
from ..process._recording import spell
from ..tracks._coordinates import POSITION
from ..tracks._statistics import describe
from ..tracks._tracks import Tracks, cautions_of
from ._check_plots import plot_checks
from ._fit_plots import plot_diagnostics, plot_network, plot_prior_posterior
from ._style import png

if TYPE_CHECKING:
    from ..workflow._result import Fit

PLOTS: dict[str, Callable[["Fit"], Figure]] = {
    "network": plot_network,
    "checks": lambda fit: plot_checks(fit.check()),
    "prior_posterior": plot_prior_posterior,
    "chains": plot_diagnostics,
}


def plots_for(fit: "Fit") -> list[str]:
    """Those of `PLOTS` that it has. The Laplace method's draws are independent, and form no chains."""
    return [name for name in PLOTS if name != "chains" or fit.settings["method"] != "laplace"]


def render(template: str, tracks: Tracks, fitted: Collection["Fit"], **content: object) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    on_the_line = not fitted or any(x.settings["coordinates"] == POSITION for x in fitted)
    cautions = cautions_of(tracks, on_the_line)
    return templates.get_template(template).render(
        data=describe(tracks),
        notes=[x for x in tracks.notes if x not in cautions],
        cautions=cautions,
        version=__version__,
        **content,
    )


def image(picture: Figure | bytes) -> str:
    content = picture if isinstance(picture, bytes) else png(picture)
    return "data:image/png;base64," + base64.b64encode(content).decode()


def cells(table: pd.DataFrame) -> dict[str, object]:
    text = readable(table).reset_index(drop=table.index.name is None)
    return {"columns": list(text.columns), "rows": text.to_numpy().tolist()}


def _verdict(fit: "Fit", failures: pd.Series) -> str:
    sampled, failed = "The sampler converged", len(failures)
    if fit.settings["method"] == "laplace":
        sampled = "The Laplace approximation holds"
    if not fit.warnings and not failed:
        return f"{sampled}, and the model passes all its checks against the data."
    problems = [f"{len(fit.warnings)} warning{'s' * (len(fit.warnings) > 1)}"] * bool(fit.warnings)
    problems += [f"{failed} failed check{'s' * (failed > 1)} against the data"] * bool(failed)
    opening = "Read with care" if fit.warnings else f"{sampled}, but the model misses something"
    if "time_scale" in failures:
        opening = "Do not rely on these runs"
    return f"{opening}: this fit has {' and '.join(problems)}."


def _classes(fit: "Fit") -> dict[str, object]:
    table = fit.classes()
    counts = table["class"].value_counts()
    return {
        "counts": ", ".join(f"{count:,} {name}" for name, count in counts.items()),
        "table": cells(table.round(3)),
    }


def fit_section(
    fit: "Fit", checks: pd.DataFrame, drawn: Mapping[str, bytes] | None = None
) -> dict[str, object]:
    """`drawn` has any of `PLOTS` that exist as images already."""
    from ..model._priors import prior_rows
    from ..workflow._result import draws_of

    summary, settings = fit.summary(), dict(fit.settings)
    versions = settings.pop("versions")
    settings.pop("notes", None)
    failures = checks["verdict"][~checks["passed"]]
    gravest = failures.index == "time_scale"
    settings["max_switches"] = settings["max_switches"] or "any"
    bias = settings.pop("one_switch_bias")
    if bias is not None:
        settings["max_switches"] = (
            f"{settings['max_switches']} (chosen automatically; the bias of one switch is {bias:.2f} sd)"
        )
    if settings.pop("auto_draws", False):
        settings["draws"] = f"{settings['draws']} (chosen automatically)"
    if (pareto_k := settings.pop("pareto_k", None)) is not None:
        settings["method"] += f" (Pareto k = {pareto_k:.2f})"
    if "bleaching" in fit.priors:
        settings["bleaching"] = str(fit.priors["bleaching"])
    for name in ("exposure", "shortest"):
        if isinstance(settings[name], tuple):
            settings[name] = spell(settings[name], "{:g}", fit.tracks.time_unit)
    pictures = {name: image((drawn or {}).get(name) or PLOTS[name](fit)) for name in plots_for(fit)}
    estimates = summary[["mean", "sd", "lower", "upper", "unit"]]
    return {
        "verdict": _verdict(fit, failures),
        "problems": [*failures[gravest], *fit.warnings, *failures[~gravest]],
        "network": pictures["network"],
        "choices": fit.notes,
        "estimates": cells(estimates),
        "notes": list(summary.attrs["notes"].values()),
        "detachment": settings["detachment"],
        "replicates": bool(settings["per_replicate"]),
        "pools": len(set(fit.tracks.replicates or ())) > 1,
        "classes": _classes(fit) if settings["classes"] else None,
        "contrasts": cells(fit.contrasts()) if settings["differ"] else None,
        "prior_posterior": pictures["prior_posterior"],
        "priors": {"columns": ["parameter", "prior", ""], "rows": prior_rows(fit.priors)},
        "states": None,
        "checks": list(checks["verdict"]),
        "checks_plot": pictures["checks"],
        "divergences": int(draws_of(fit).sample_stats["diverging"].sum()),
        "diagnostics": cells(summary[["r_hat", "ess_bulk", "ess_tail"]]),
        "chains": pictures.get("chains"),
        "settings": [
            (k, ", ".join(v) or "none" if isinstance(v, tuple) else v)
            for k, v in settings.items()
            if v is not None
        ],
        "versions": ", ".join(f"{library} {number}" for library, number in versions.items()),
    }
