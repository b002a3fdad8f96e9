"""The best value within the budget, which takes the runtime's place where no optimum is known."""

import numpy as np
from matplotlib.axes import Axes

from jaxopt_ia._plots.style import BAND, bars, finish, line, looks, names
from jaxopt_ia._results import estimates
from jaxopt_ia._results.result import Result

_BINS = 30


def _x_label(results: list[Result]) -> str:
    return f"Best value in the budget ({'smaller' if results[0].minimize else 'larger'} is better)"


def ecdf(results: list[Result], ax: Axes) -> Axes:
    title, labels = names(results)
    for result, label in zip(results, labels, strict=True):
        sign = 1 if result.minimize else -1
        values, share, lower, upper = estimates.ecdf(sign * result.best_fitness, result.runs)
        values = sign * np.append(values[1], values[1:])
        (drawn,) = ax.step(values, share, where="post", label=label, **line(next(looks(ax))))
        ax.fill_between(values, lower, upper, step="post", color=drawn.get_color(), **BAND)
    ax.set(ylim=(-0.02, 1.02))
    return finish(ax, title, _x_label(results), "Share of runs at least as good")


def histogram(results: list[Result], ax: Axes) -> Axes:
    title, labels = names(results)
    values = np.unique(np.concatenate([result.best_fitness for result in results]))
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    step = np.diff(values).min() if len(values) > 1 else max(1, abs(values[0]) * 1e-9)
    width = step * np.ceil((np.ptp(values) / step + 1) / _BINS)  # every bin holds as many of evenly spaced values
    edges = values[0] - step / 2 + width * np.arange(np.ceil((np.ptp(values) + step) / width) + 1)
    for result, label in zip(results, labels, strict=True):
        bars(ax, np.histogram(result.best_fitness, edges)[0] / result.runs, edges, label, len(results))
    return finish(ax, title, _x_label(results), "Share of all runs")
