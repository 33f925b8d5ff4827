"""Plots, each a function that returns a Matplotlib figure, and the HTML report."""

from ._check_plots import plot_checks, plot_prior_check
from ._fit_plots import plot_diagnostics, plot_network, plot_prior_posterior
from ._html import write_report
from ._level_plots import plot_trend
from ._study_plots import plot_calibration, plot_comparison, plot_design
from ._track_plots import plot_states, plot_tracks

__all__ = [
    "plot_calibration",
    "plot_checks",
    "plot_comparison",
    "plot_design",
    "plot_diagnostics",
    "plot_network",
    "plot_prior_check",
    "plot_prior_posterior",
    "plot_states",
    "plot_tracks",
    "plot_trend",
    "write_report",
]
