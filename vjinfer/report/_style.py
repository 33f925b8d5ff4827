"""Colours, labels and layout shared by all plots. Figures are made without pyplot's global state."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#000000", "#F0E442")
MODEL, ALERT, DATA, PRIOR = _PALETTE[0], _PALETTE[1], "#111111", "#999999"
# Conditions lie along this ramp, which darkness orders and which avoids the hues of the states.
_RAMP = LinearSegmentedColormap.from_list("", ["#24104f", "#8a1f9c", "#a8646c", "#a9ae2e"])
HEADROOM = 4  # times the highest estimate; a longer interval leaves the plot


def colour(index: int) -> str:
    return _PALETTE[index % len(_PALETTE)]


def colours_of_conditions(names: Sequence[str]) -> dict[str, str]:
    return {name: to_hex(_RAMP(k / max(len(names) - 1, 1))) for k, name in enumerate(names)}


def shortened(text: str, most: int) -> str:
    """With its middle left out, if it has more characters."""
    return text if len(text) <= most else text[: most // 2 - 1] + "…" + text[-(most // 2) :]


def literal(name: object) -> str:
    """A user's name as plain text: Matplotlib would take dollars for mathematics."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return shortened(text, 44).replace("$", r"\$")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure although pyplot is not loaded."""
        return png(self)


def panels(
    count: int, columns: int, size: tuple[float, float] = (3.3, 2.5)
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(
        figsize=(size[0] * columns, size[1] * rows + 0.3), dpi=110, layout="constrained"
    )
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    return figure, axes


def label(ax: Axes, x: str = "", y: str = "", title: str = "") -> None:
    ax.set_xlabel(literal(x), fontsize=9)
    ax.set_ylabel(literal(y), fontsize=9)
    ax.set_title(literal(title), fontsize=10, loc="left", y=1)  # a search for its place is slow


def entitle(ax: Axes, *parts: str, width: int) -> None:
    """With a line for each part, or several, so that a name is shown whole unless it is absurdly long."""
    lines = [x for part in parts for x in textwrap.wrap(shortened(part, 3 * width), width)]
    ax.set_title("\n".join(map(literal, lines)), fontsize=8.5, loc="left", y=1)


def legend(figure: Figure, handles: Sequence[Artist], names: Iterable[object]) -> None:
    """One legend above all panels. The space keeps names that start with an underscore."""
    texts = [" " + literal(name) for name in names]
    figure.legend(
        handles,
        texts,
        loc="outside upper center",
        ncols=min(len(texts), 6),
        frameon=False,
        fontsize=9,
    )


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        FigureCanvasAgg(figure).print_png(buffer)  # `savefig` would draw it twice
    return buffer.getvalue()


def svg(figure: Figure) -> bytes:
    """With text as text, which an editor can change."""
    buffer, dpi = io.BytesIO(), figure.dpi
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None})
    figure.set_dpi(dpi)
    return buffer.getvalue()
