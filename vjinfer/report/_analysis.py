"""The page of an analysis, and its figures."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..checks._posterior_check import summary_within_analysis
from ..network._presets import MOTOR
from ..process._classes import CLASSES, PROCESSIVE
from ..tracks._coordinates import POSITION
from ..workflow._result import Fit
from ..workflow._saving import REPORT
from ..workflow.analysis._final import check_of
from ..workflow.analysis._result import Analysis, details_of, fits_of, overview_of, trends_of
from ..workflow.analysis._saving import with_prefixes
from ..workflow.analysis._titles import title_of
from ..workflow.analysis._trends import TREND_COLUMNS
from ._check_plots import plot_checks
from ._level_plots import plot_trend
from ._result_plots import result_figures
from ._sections import PLOTS, cells, fit_section, image, plots_for, render
from ._study_plots import plot_comparison
from ._style import png, svg
from ._track_plots import plot_states, plot_tracks, plot_typical, states_png
from ._viewer import viewer

_OF_A_FIT = PLOTS | {"checks": lambda fit: plot_checks(check_of(fit))}


def _shown_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    """Those that are both on the page and in files of their own."""
    if analysis.fit is not None:
        yield from ((name, _OF_A_FIT[name](analysis.fit)) for name in plots_for(analysis.fit))
    yield from result_figures(analysis)


def _other_figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    yield "tracks", plot_tracks(analysis.fit or analysis.tracks)
    if analysis.fit is not None:
        yield "states", plot_states(analysis.fit)
    if analysis.comparison is not None:
        yield "comparison", plot_comparison(analysis.comparison)
    if trends := trends_of(analysis):
        yield "trend", plot_trend(analysis, *trends)


def _absent(fit: Fit, numbers: pd.DataFrame) -> Iterator[str]:
    """Why a number that readers look for is not there."""
    if "speed" not in numbers.index:
        return
    if not fit.settings["detachment"]:
        yield "There is no processivity or attachment time, since where tracks end is not modelled."
    if "pause_duration" not in numbers.index:
        yield "The model has no pauses."
    if "reversals" not in numbers.index:
        yield "The model has one direction, and so no reversals."
    if lacking := [name for name in CLASSES if name not in fit.settings["classes"]]:
        rest = "" if fit.settings["classes"] else f", so all tracks count as {PROCESSIVE}"
        yield f"It has no class of {' or '.join(lacking)} tracks{rest}."


def _failures(fit: Fit, analysis: Analysis) -> list[str]:
    checks, which = (
        summary_within_analysis(check_of(fit)),
        " (without runs)" * (fit is not analysis.fit),
    )
    return [text + which for text in checks["verdict"][~checks["passed"]]]


def _of_the_fit(analysis: Analysis, drawn: Mapping[str, bytes]) -> dict[str, Any]:
    if (fit := analysis.fit) is None:
        overview = image(plot_tracks(analysis.tracks))
        return {"fit": None, "overview": overview, "viewer": viewer([analysis.tracks], [])}
    fits = fits_of(analysis)
    return {
        "typical": [image(plot_typical(fitted, fits)) for fitted in fits],
        "is_on_a_line": fit.settings["coordinates"] == POSITION,
        "fit": fit_section(fit, summary_within_analysis(check_of(fit)), drawn),
        "absent": list(_absent(fit, analysis.summary())),
        "viewer": viewer([fitted.tracks for fitted in fits], fits),
        "failures": [text for part in fits for text in _failures(part, analysis)],
    }


def _trend(analysis: Analysis, trend: pd.DataFrame) -> dict[str, Any]:
    limits = details_of(analysis).numbers.limits
    return {
        "title": title_of(trend.attrs["quantity"], limits, analysis.tracks),
        "verdict": trend.attrs["verdict"],
        "picture": image(plot_trend(analysis, trend)),
        "table": cells(trend[[x for x in TREND_COLUMNS if x != "why"]]),
        "reasons": list(dict.fromkeys(x for why in trend["why"] for x in why.split("; ") if x)),
    }


def _page(analysis: Analysis, drawn: Mapping[str, bytes]) -> str:
    details, comparison, shown = details_of(analysis), analysis.comparison, overview_of(analysis)
    (headline, *rest), is_in_doubt, _ = details.verdict
    candidates = analysis.candidates.round(1).astype(object).fillna("").astype(str)
    return render(
        "analysis.html",
        details.at_full_rate,
        fits_of(analysis),
        headline=headline,
        explanation=" ".join(rest),
        care=is_in_doubt,
        main=shown.main.to_dict("index"),
        numbers=shown,
        is_motor=details.assay == MOTOR,
        persistence=cells(analysis.persistence.drop(columns="directed")),
        preparation=analysis.notes,
        candidates=candidates.to_dict("records"),
        comparison=None if comparison is None else {**comparison.attrs, "table": cells(comparison)},
        methods=analysis.methods,
        pictures={name: image(x) for name, x in drawn.items()},
        has_replicates=len(details.numbers.replicates) > 0,
        by_condition="condition" in details.numbers.summary,
        trends=[_trend(analysis, x) for x in trends_of(analysis)],
        **_of_the_fit(analysis, drawn),
    )


def analysis_page(analysis: Analysis) -> str:
    return _page(analysis, {name: png(figure) for name, figure in _shown_figures(analysis)})


def report_files(analysis: Analysis) -> dict[str, bytes]:
    """The page, and each figure, by the names of their files."""
    files, drawn = {}, {}
    for name, figure in _shown_figures(analysis):
        drawn[name] = png(figure)
        figure.set_layout_engine("none")  # it has been laid out, which is half the work
        files[f"{name}.svg"] = svg(figure)
    files |= {f"{name}.svg": svg(figure) for name, figure in _other_figures(analysis)}
    files |= {f"{prefix}states.png": states_png(fit) for prefix, fit in with_prefixes(analysis)}
    return files | {REPORT: _page(analysis, drawn).encode()}
