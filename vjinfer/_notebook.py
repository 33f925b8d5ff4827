"""How objects show in a notebook. It stands beside the layers, and loads the report's code only on demand."""

from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from .tracks._tracks import Tracks
    from .workflow._result import Fit
    from .workflow.analysis._result import Analysis

_MOST_ROWS, _MOST_NOTES = 24, 6


def _list(lines: "list[str] | tuple[str, ...]") -> str:
    more = [f"And {len(lines) - _MOST_NOTES} more."] * (len(lines) > _MOST_NOTES)
    items = "".join(f"<li>{escape(line)}</li>" for line in [*lines[:_MOST_NOTES], *more])
    return items and f"<ul>{items}</ul>"


def _table(table: "pd.DataFrame") -> str:
    from .report._tables import readable

    return readable(table).to_html(max_rows=_MOST_ROWS, index_names=False, border=0)


def of_tracks(tracks: "Tracks") -> str:
    from .tracks._statistics import describe

    rows = "".join(f"<tr><th>{name}</th><td>{escape(x)}</td></tr>" for name, x in describe(tracks))
    return f"<table>{rows}</table>{_list(tracks.notes)}"


def of_fit(fit: "Fit") -> str:
    estimates = _table(fit.summary()[["mean", "lower", "upper", "unit"]])
    return f"<p>{escape(repr(fit)[1:-1])}</p>{estimates}{_list(fit.warnings)}"


def of_analysis(analysis: "Analysis") -> str:
    from .report._sections import image
    from .report._track_plots import plot_tracks, plot_typical

    table, picture = (
        "",
        plot_typical(analysis.fit) if analysis.fit else plot_tracks(analysis.tracks),
    )
    if len(analysis.summary()):
        table = _table(analysis.summary().drop(columns=["sd", "rivals_differ"]))
    return (
        f'<p>{escape(analysis.verdict)}</p><img src="{image(picture)}" alt="Some of the tracks" '
        f'style="max-width: 100%">{table}'
    )
