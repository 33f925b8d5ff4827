"""The page of an analysis, and its figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .._readable import significant
from ..checks._posterior_check import summary_within_analysis
from ..posterior._measures import TIME_ABOVE
from ..process._classes import CLASSES, PROCESSIVE
from ..tracks._coordinates import POSITION
from ..workflow._result import Fit
from ..workflow.analysis._final import check_of
from ..workflow.analysis._result import Analysis, by_replicate, fits_of, verdict_of
from ._check_plots import plot_checks
from ._level_plots import TREND_COLUMNS, plot_trend
from ._movie_plots import DRIFT, FILAMENTS
from ._result_plots import CONDITIONS, FIELD, result_figures
from ._sections import PLOTS, cells, fit_section, image, plots_for, render
from ._study_plots import plot_comparison
from ._style import png
from ._titles import speed_unit, title_of
from ._track_plots import plot_states, plot_tracks, plot_typical
from ._viewer import viewer

_OF_A_FIT = PLOTS | {"checks": lambda fit: plot_checks(check_of(fit)), "states": plot_states}
RESULTS = (*FIELD, TIME_ABOVE, CONDITIONS, FILAMENTS, DRIFT)
FIGURES = ("tracks", *_OF_A_FIT, *RESULTS, "comparison")


def figures(analysis: Analysis) -> Iterator[tuple[str, Figure]]:
    yield "tracks", plot_tracks(analysis.fit or analysis.tracks)
    if analysis.fit is not None:
        yield from ((x, _OF_A_FIT[x](analysis.fit)) for x in (*plots_for(analysis.fit), "states"))
    yield from result_figures(analysis)
    if analysis.comparison is not None:
        yield "comparison", plot_comparison(analysis.comparison)


def _range(lower: float, upper: float) -> str:
    return "" if math.isnan(lower) else f"{significant(lower)} to {significant(upper)}"


def _number(name: str, row: pd.Series, analysis: Analysis) -> dict[str, Any]:
    ratio = ""
    if pd.notna(row.get("ratio")):
        ratio = f"{significant(row['ratio'])} ({_range(row['ratio_lower'], row['ratio_upper'])})"
    return {
        **row,
        "title": title_of(name, analysis),
        "value": significant(row["median"]),
        "interval": _range(row["lower"], row["upper"]),
        "by_diffusion": significant(row.get("by_diffusion", math.nan)),
        "ratio": ratio,
    }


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


def _limits(analysis: Analysis) -> dict[str, str]:
    if analysis.faster_than is None:
        return {}
    return {
        "faster_than": f"{analysis.faster_than:g} {speed_unit(analysis)}",
        "over": f"{analysis.over:g} {analysis.tracks.time_unit}",
        "shortest_trip": f"{analysis.shortest_trip:g} {analysis.tracks.length_unit}",
    }


def _python(options: dict[str, Any]) -> str:
    return f"vjinfer.fit(analysis.tracks, {', '.join(f'{k}={v!r}' for k, v in options.items())})"


def _failures(fit: Fit, analysis: Analysis) -> list[str]:
    checks, which = (
        summary_within_analysis(check_of(fit)),
        " (without runs)" * (fit is not analysis.fit),
    )
    return [text + which for text in checks["verdict"][~checks["passed"]]]


def _of_the_fit(
    analysis: Analysis, fit: Fit, command: str, drawn: Mapping[str, bytes] | None
) -> dict[str, Any]:
    numbers = analysis.summary()
    return {
        "typical": [image(plot_typical(fitted)) for fitted in fits_of(analysis)],
        "is_on_a_line": fit.settings["coordinates"] == POSITION,
        "field": {name: title for name, (title, *_) in FIELD.items()},
        "fit": fit_section(
            fit,
            summary_within_analysis(check_of(fit)),
            drawn or {"checks": png(_OF_A_FIT["checks"](fit))},
        ),
        "absent": list(_absent(fit, numbers)),
        "command": command or _python(analysis.options),
        "viewer": viewer([fitted.tracks for fitted in fits_of(analysis)], fits_of(analysis)),
        "failures": [text for part in fits_of(analysis) for text in _failures(part, analysis)],
    }


def _trend(analysis: Analysis, trend: pd.DataFrame) -> dict[str, Any]:
    return {
        "title": title_of(trend.attrs["quantity"], analysis),
        "verdict": trend.attrs["verdict"],
        "picture": image(plot_trend(analysis, trend)),
        "table": cells(trend[list(TREND_COLUMNS)]),
    }


def analysis_page(
    analysis: Analysis, command: str = "", drawn: Mapping[str, bytes] | None = None,
    trends: Sequence[pd.DataFrame] = (),
) -> str:  # fmt: skip
    """`command` repeats the fit; by default the call from Python is shown. `drawn` has figures as images."""
    fit, comparison = analysis.fit, analysis.comparison
    content = (
        _of_the_fit(analysis, fit, command, drawn)
        if fit
        else {
            "fit": None,
            "overview": image(plot_tracks(analysis.tracks)),
            "viewer": viewer([analysis.tracks], []),
        }
    )
    numbers = analysis.summary()
    pictures = [(name, x) for name, x in (drawn or {}).items() if name in RESULTS]
    (headline, *rest), is_in_doubt = verdict_of(analysis)
    candidates = analysis.candidates.round(1).astype(object).fillna("").astype(str)
    return render(
        "analysis.html",
        analysis.tracks,
        [fit] if fit else [],
        headline=headline,
        explanation=" ".join(rest),
        care=is_in_doubt,
        persistence=cells(analysis.persistence.drop(columns="directed")),
        preparation=analysis.notes,
        candidates=candidates.to_dict("records"),
        comparison=None if comparison is None else {**comparison.attrs, "table": cells(comparison)},
        methods=analysis.methods,
        pictures={k: image(x) for k, x in pictures or result_figures(analysis)},
        has_replicates=len(by_replicate(analysis)) > 0,
        numbers=[_number(str(name), row, analysis) for name, row in numbers.iterrows()],
        by_condition="condition" in numbers,
        limits=_limits(analysis),
        trends=[_trend(analysis, x) for x in trends],
        **content,
    )
