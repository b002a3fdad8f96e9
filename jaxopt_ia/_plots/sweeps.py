"""A measure against one key, and against two."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogFormatterSciNotation, ScalarFormatter

from jaxopt_ia._errors import InputError
from jaxopt_ia._plots import style
from jaxopt_ia._plots.scales import Scale, scale
from jaxopt_ia._results import keys
from jaxopt_ia._results.labels import labels, shown, symbol
from jaxopt_ia._results.measures import MEASURES, RUNTIMES, Estimate, estimate, measure_of
from jaxopt_ia._results.result import Result, as_list, grouped
from jaxopt_ia._spec.calls import explained

_WRITTEN_CELLS = (7, 10)  # columns and rows with room for a number


def _is_wide(values: Iterable[float], measure: str) -> bool:
    known = [value for value in values if math.isfinite(value)]
    return measure in RUNTIMES and bool(known) and 0 < 10 * min(known) < max(known)


def _curve(ax: Axes, along: Scale, found: dict[Any, Estimate], label: str, look: dict[str, Any]) -> None:
    values = [value for value in along.places if value in found]
    x = np.array([along.places[value] for value in values])
    y, low, high, is_bound, censored = np.array([found[value] for value in values], float).T
    is_bound, censored, size = is_bound > 0, censored > 0, 0.5 * style.points(ax)
    look = look | {"markersize": size, "linewidth": 1.1} | ({} if along.numeric else {"linestyle": "none"})
    colour = ax.plot(x, np.where(is_bound, np.nan, y), label=label, **look)[0].get_color()
    if is_bound.any():  # tells whose the triangles are
        ax.plot(x, y, color=colour, linestyle=look["linestyle"], linewidth=0.6, alpha=0.4)
    ax.vlines(x, low, np.where(np.isinf(high), y, high), color=colour, linewidth=0.8)
    ax.plot(np.tile(x, 2), np.append(low, high), "_", color=colour, markersize=size, markeredgewidth=0.8)
    marks: Any = {"linestyle": "none", "color": colour, "markerfacecolor": "white"}
    for chosen, marker, scaled in (censored & ~is_bound, look["marker"], 1), (is_bound, "^", 1.3):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], marker=marker, markersize=size * scaled, **marks)
    for at in np.flatnonzero(np.isinf(high)):  # the interval ends past the budget
        ax.annotate(
            "", (x[at], y[at]), (0, 14), textcoords="offset points", arrowprops={"arrowstyle": "<-", "color": colour}
        )
    for at in np.flatnonzero(~np.isfinite(y)):
        ax.plot(x[at], 0.97, "x", color=colour, transform=ax.get_xaxis_transform())


def _level(ax: Axes, found: Estimate, label: str, look: dict[str, Any], along: Scale) -> None:
    """A result that lacks the key, across the whole plot."""
    ends = [min(along.places.values()), max(along.places.values())]
    label += " (lower bound)" if found.is_bound else " (censored runs)" * found.censored
    (drawn,) = ax.plot(ends, [found.value] * 2, label=label, **style.line(look))
    if math.isfinite(found.high):
        ax.fill_between(ends, found.low, found.high, color=drawn.get_color(), **style.BAND)


def _check_one_each(results: list[Result], columns: list[str]) -> None:
    places = grouped(results, lambda r: (keys.identity(r, columns), *(keys.typed(r, column) for column in columns)))
    if twice := next((own[0] for own in places.values() if len(own) > 1), None):
        raise InputError(
            f"{twice.algorithm} on {twice.problem} is given twice. Loading merges runs of different seeds."
        )


def _series(results: list[Result], column: str) -> list[list[Result]]:
    """Two formulas may have one value, as tau=n and tau=30 have. They are the same runs, so one stands for both."""
    _check_one_each(results, [column])
    return [*grouped(results, lambda result: keys.identity(result, [column])).values()]


@explained
def sweep(results: Iterable[Result], key: str, ax: Axes | None = None, *, measure: str | None = None) -> Axes:
    """A measure against a key, with 95% intervals, and a curve for each combination of the other keys that differ.

    A hollow marker has censored runs, and a triangle is only a lower bound. A result without the key is a level line.

    Args:
        results: A study, or some of its results.
        key: Such as "tau", "n" or "algorithm.k".
        ax: Where to draw.
        measure: A field of the summary, such as "median", "ert" or "success_rate". By default the mean runtime, or
            the mean best value where no optimum is known.
    """
    results = as_list(results)
    column, measure = keys.column_of(key, results), measure_of(measure, results)
    series, along, ax = _series(results, column), scale(results, column), style.axes(ax)
    title, each, _ = labels(results, [column])
    named = dict(zip(results, each, strict=True))
    found = {result: estimate(result.summary(), measure) for result in results}
    for own, look in zip(series, style.looks(ax), strict=False):
        label = style.marked(named[own[0]], any(result.partial for result in own))
        points = {keys.value(result, column): found[result] for result in own}
        if None in points:
            _level(ax, points.pop(None), label, look, along)
        if points:
            _curve(ax, along, points, label, look)
    on_curves = [each for result, each in found.items() if keys.value(result, column) is not None]
    for marker, meaning, needed in [
        (
            "o",
            "some censored",
            any(each.censored and not (each.is_bound or math.isnan(each.value)) for each in on_curves),
        ),
        ("^", "censored (bound)", any(each.is_bound for each in on_curves)),
        ("x", "unknown", any(not math.isfinite(each.value) for each in on_curves)),
    ]:
        if needed:
            ax.plot([], [], marker, color="0.3", markerfacecolor="white", markersize=4, label=meaning)
    ax.set_xscale("log" if along.logarithmic else "linear")
    if _is_wide((each.value for each in found.values()), measure):
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True, useOffset=False)
    along.mark(ax.xaxis)
    return style.finish(ax, title, symbol(column), MEASURES[measure])


def _short(value: float, measure: str) -> str:
    if measure == "success_rate":
        return f"{value:.0%}" if value in (0, 1) or 0.005 < value < 0.995 else "<1%" if value < 0.5 else ">99%"
    digits = 2 if measure in RUNTIMES else 4
    if abs(value) < 1e4:
        return f"{float(f'{value:.{digits}g}'):g}"
    return f"{value:.{digits - 1}e}".replace("e+0", "e").replace("e+", "e")


def _cells(results: list[Result], columns: list[str]) -> list[Result]:
    own = [result for result in results if None not in [keys.value(result, column) for column in columns]]
    if not own or columns[0] == columns[1]:
        raise InputError(f"A heat map needs results with two different keys, not {columns[0]} and {columns[1]}.")
    _check_one_each(own, columns)
    if len(others := dict.fromkeys(keys.identity(result, columns) for result in own)) > 1:
        swept = [each for side in keys.SIDES for each in keys.swept(own, side) if each not in columns]
        cause = ", ".join(swept) or "their algorithm, problem, budget or start"
        raise InputError(
            f"A cell holds one result, but up to {len(others)} differ in {cause}. Choose with select first."
        )
    return own


@explained
def heatmap(results: Iterable[Result], x: str, y: str, ax: Axes | None = None, *, measure: str | None = None) -> Axes:
    """A measure over two keys, as in `sweep`. A cell with censored runs is hatched, and has no colour if its measure
    is unknown. The results must differ in these keys only; those that lack one, such as a baseline, have no cell."""
    results = as_list(results)
    columns = [keys.column_of(key, results) for key in (x, y)]
    results = _cells(results, columns)
    measure, ax = measure_of(measure, results), style.axes(ax)
    places, scales = _grid(results, columns)
    found = {place: estimate(result.summary(), measure) for place, result in zip(places, results, strict=True)}
    grid = np.full([len(each.places) for each in scales], np.nan)
    for place, each in found.items():
        grid[place] = np.nan if each.is_bound else each.value
    wide = _is_wide(grid.flat, measure)
    norm = LogNorm() if wide else Normalize(0, 1) if measure == "success_rate" else Normalize()
    edges = (np.arange(size + 1) - 0.5 for size in grid.shape)
    mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(grid.T), norm=norm, cmap="viridis")
    size = style.points(ax)
    if np.isfinite(grid).any():
        numbers = LogFormatterSciNotation() if wide else ScalarFormatter(useOffset=False, useMathText=True)
        if isinstance(numbers, ScalarFormatter):
            numbers.set_powerlimits((-3, 4))
        bar = ax.figure.colorbar(mesh, ax=ax, format=numbers)
        bar.set_label(MEASURES[measure], fontsize=size)
        bar.ax.tick_params(which="both", labelsize=size - 1)
        bar.ax.yaxis.get_offset_text().set_fontsize(size - 1)
    roomy = all(np.less_equal(grid.shape, _WRITTEN_CELLS))
    for (i, j), each in found.items():
        dark = np.isfinite(grid[i, j]) and norm(grid[i, j]) < 0.55
        if each.censored:
            ax.add_patch(Rectangle((i - 0.5, j - 0.5), 1, 1, fill=False, hatch="///", edgecolor="0.7", linewidth=0))
        if roomy and math.isfinite(each.value):
            unit = 10.0 ** (math.floor(math.log10(each.value)) - 1) if each.is_bound else 0
            written = f">{_short(each.value // unit * unit, measure)}" if unit else _short(each.value, measure)
            behind = {
                "facecolor": mesh.to_rgba(grid[i, j]) if np.isfinite(grid[i, j]) else "white",
                "pad": 0.5,
                "lw": 0,
            }
            ink = "white" if dark else "black"
            ax.text(i, j, written, ha="center", va="center", size=0.75 * size, color=ink, bbox=behind)
    if any(each.censored for each in found.values()):
        ax.fill([], [], fill=False, hatch="/////", edgecolor="0.6", label="censored runs")
    for each_scale, axis in zip(scales, (ax.xaxis, ax.yaxis), strict=True):
        each_scale.mark(axis, every=True)
    title = style.marked(labels(results, columns).shared, any(result.partial for result in results))
    style.caption(ax, title, *map(symbol, columns))
    style.legend(ax)
    return ax


def _grid(results: list[Result], columns: list[str]) -> tuple[list[tuple[int, int]], list[Scale]]:
    """Each result's cell, and the two axes. Against n, a formula is one row, whatever its values."""
    scales, indices = [], []
    for column in columns:
        along = scale(results, column, even=True)
        values = [keys.value(result, column) for result in results]
        if "problem.n" in columns and along.numeric:
            largest_last = sorted(results, key=lambda result: result.n)
            order = {keys.typed(result, column): keys.value(result, column) for result in largest_last}
            places = {typed: float(at) for at, typed in enumerate(sorted(order, key=order.__getitem__))}
            along = Scale(places, {typed: shown(typed) for typed in places}, False, True)
            values = [keys.typed(result, column) for result in results]
        scales.append(along)
        indices.append([int(along.places[value]) for value in values])
    return list(zip(*indices, strict=True)), scales
