"""The pictures that a notebook shows."""

from .._notebook import picture
from ..workflow.analysis._result import Analysis
from ._sections import image
from ._track_plots import plot_tracks, plot_typical


@picture.register
def _of_an_analysis(analysis: Analysis) -> str:
    figure = plot_typical(analysis.fit) if analysis.fit else plot_tracks(analysis.tracks)
    return f'<img src="{image(figure)}" alt="Some of the tracks" style="max-width: 100%">'
