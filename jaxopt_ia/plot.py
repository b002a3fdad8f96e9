"""Plots. Each function draws on a Matplotlib Axes, by default the current one, and returns it."""

from jaxopt_ia._plots.curves import ecdf, fixed_budget, fixed_target, histogram, observations, scaling
from jaxopt_ia._plots.one_run import one_run
from jaxopt_ia._plots.sweeps import heatmap, sweep

__all__ = [
    "ecdf",
    "fixed_budget",
    "fixed_target",
    "heatmap",
    "histogram",
    "observations",
    "one_run",
    "scaling",
    "sweep",
]
