"""One self-contained HTML page for an analysis, a fit, or a comparison of fits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from .._progress import phase
from ..workflow._files import PathLike, atomic
from ._sections import cells, fit_section, image, render
from ._study_plots import plot_comparison
from ._track_plots import states_png

if TYPE_CHECKING:
    from ..workflow._result import Fit
    from ..workflow.analysis._result import Analysis


def _section(name: str, fit: "Fit") -> dict[str, object]:
    return fit_section(fit, fit.check().summary()) | {
        "name": name,
        "states": image(states_png(fit)),
    }


def _page_of_fits(fits: "Mapping[str, Fit]", comparison: pd.DataFrame | None) -> str:
    from ..workflow._compare import compare

    if len(fits) > 1 and comparison is None:
        comparison = compare(fits)
    names, ranking = list(fits), None
    if comparison is not None:
        names = list(comparison.index)
        ranking = {
            **comparison.attrs,
            "table": cells(comparison),
            "plot": image(plot_comparison(comparison)),
        }
    sections = [_section(name, fits[name]) for name in names]
    return render(
        "fits.html",
        next(iter(fits.values())).tracks,
        fits.values(),
        fits=sections,
        comparison=ranking,
    )


def write_report(
    fits: "Analysis | Fit | Mapping[str, Fit]",
    path: PathLike,
    *,
    comparison: pd.DataFrame | None = None,
    overwrite: bool = False,
) -> None:
    """Write the HTML report of an analysis, of a fit, or of several fits by name.

    `comparison` is the table from `compare` of several fits; by default LOO is computed.
    """
    from ..workflow.analysis._result import Analysis
    from ._analysis import analysis_page

    with atomic(path, overwrite) as draft, phase("Writing the report"):
        if isinstance(fits, Analysis):
            page = analysis_page(fits)
        else:
            page = _page_of_fits(fits if isinstance(fits, Mapping) else {"": fits}, comparison)
        draft.write_bytes(page.encode())
