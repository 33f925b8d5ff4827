"""The files of a fit in a folder of results, but for its pictures."""

import pandas as pd

from ..tracks._tracks import Tracks
from . import _napari
from ._csv import annotated
from ._result import Fit
from ._tables import segment_rows, state_rows

REPORT = "report.html"
OF_EACH_FIT = (
    "fit.nc",
    "summary.csv",
    "states.csv",
    "segments.csv",
    "contrasts.csv",
    "classes.csv",
    "states.png",
)
FIT_FILES = (*OF_EACH_FIT, _napari.TABLE, _napari.SCRIPT, REPORT)


def tables_of(fit: Fit, at_full_rate: Tracks, prefix: str = "") -> dict[str, pd.DataFrame]:
    tables = {
        "summary.csv": annotated(fit.summary(per_track=True)),
        "states.csv": state_rows([fit], at_full_rate),
        "segments.csv": segment_rows([fit], at_full_rate),
    }
    if fit.settings["classes"]:
        tables["classes.csv"] = fit.classes()
    if fit.settings["differ"]:
        tables["contrasts.csv"] = annotated(fit.contrasts())
    return {prefix + name: table for name, table in tables.items()}
