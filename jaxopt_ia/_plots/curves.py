"""Plots of results."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from jaxopt_ia._errors import unknown
from jaxopt_ia._plots import best_values
from jaxopt_ia._plots.style import BAND, axes, bars, finish, line, looks, marked, names
from jaxopt_ia._results import keys
from jaxopt_ia._results.labels import labels as labels_of
from jaxopt_ia._results.result import Result, as_list, grouped
from jaxopt_ia._results.runs import has_runtimes, observed
from jaxopt_ia._results.scaling import Scaling, bound_at, fit
from jaxopt_ia._results.text import counted
from jaxopt_ia._spec.calls import explained

Results = Result | Iterable[Result]
_MOST_STEPS = 1000  # more are finer than print, and only swell the file


def _runtime_range(results: list[Result]) -> tuple[float, float, bool]:
    """From the first success to the last evaluation, and whether that needs a log scale."""
    high = float(max(result.evaluations.max() for result in results))
    low = float(min(result.evaluations.min() for result in results))
    typical = min(np.quantile(result.evaluations, 0.25) for result in results)
    return low if low < high else low / 2, high, bool(high > 50 * typical)


@explained
def ecdf(results: Results, ax: Axes | None = None) -> Axes:
    """The share of runs that have succeeded by each runtime, in a 95% simultaneous band. A cross marks the budget
    where runs are censored. Where no optimum is known, it shows the share that reached each value."""
    results, ax = as_list(results), axes(ax)
    if not any(has_runtimes(result) for result in results):
        return best_values.ecdf(results, ax)
    (title, labels), (low, high, logarithmic) = names(results), _runtime_range(results)
    faint = BAND | {"alpha": min(BAND["alpha"], 0.45 / len(results))}
    for result, label in zip(results, labels, strict=True):
        runtime, *shares = result.ecdf()
        kept = np.unique(np.linspace(len(runtime) - 1, 0, _MOST_STEPS).astype(int))
        end = high if result.success.all() else result.budget
        x = [low, *runtime[kept[1:]].tolist(), end]
        share, lower, upper = (np.append(values[kept], values[-1]) for values in shares)
        (drawn,) = ax.step(np.array(x, float), share, where="post", label=label, **line(next(looks(ax))))
        ax.fill_between(np.array(x, float), lower, upper, step="post", color=drawn.get_color(), **faint)
        if not result.success.all():
            ax.plot(float(end), share[-1], "x", color=drawn.get_color())
    ax.set(xscale="log" if logarithmic else "linear", ylim=(-0.02, 1.02))
    return finish(ax, title, "Evaluations", "Share of runs succeeded")


@explained
def histogram(results: Results, ax: Axes | None = None) -> Axes:
    """The share of all runs in each bin of runtime. Censored runs are in no bin; the legend counts them.
    Where no optimum is known, the bins are of the best value."""
    results, ax = as_list(results), axes(ax)
    if not any(has_runtimes(result) for result in results):
        return best_values.histogram(results, ax)
    (title, labels), (low, high, logarithmic) = names(results), _runtime_range(results)
    bins = int(np.clip(2 * max(result.runs for result in results) ** (1 / 3), 10, 60))
    if logarithmic:
        edges = np.unique(np.geomspace(low, high + 1, bins + 1).round()) - 0.5
    else:  # every bin holds as many whole numbers
        edges = np.floor(low) - 0.5 + np.ceil((high - low + 1) / bins) * np.arange(bins + 1)
    edges = np.array([np.nextafter(edges[0], 0), *edges[1:][edges[1:] < high], high + 0.5])
    for result, label in zip(results, labels, strict=True):
        shares = np.histogram(result.evaluations[result.success].astype(float), edges)[0] / result.runs
        if censored := int(np.count_nonzero(~result.success)):
            label = f"{label}{': ' * bool(label)}{counted(censored, 'censored run')} not shown"
        bars(ax, shares, edges, label, len(results))
    ax.set(xscale="log" if logarithmic else "linear")
    return finish(ax, title, "Evaluations", "Share of all runs")


@explained
def fixed_target(results: Results, ax: Axes | None = None) -> Axes:
    """The expected running time to reach each fitness. It is dotted where not every run got there."""
    results, ax = as_list(results), axes(ax)
    title, labels = names(results)
    for result, label in zip(results, labels, strict=True):
        target, rate, ert = result.fixed_target()
        (drawn,) = ax.plot(target[rate == 1], ert[rate == 1], label=label, **line(next(looks(ax))))
        rest = slice(max(np.count_nonzero(rate == 1) - 1, 0), None)
        ax.plot(target[rest], ert[rest], ":", marker=".", color=drawn.get_color())
    ax.set(yscale="log")
    ax.xaxis.set_inverted(results[0].minimize)
    return finish(ax, title, "Target fitness", "Expected running time")


@explained
def fixed_budget(results: Results, ax: Axes | None = None) -> Axes:
    """The mean best fitness within each number of evaluations, between its quartiles."""
    results, ax = as_list(results), axes(ax)
    title, labels = names(results)
    for result, label in zip(results, labels, strict=True):
        curve = result.fixed_budget()
        (drawn,) = ax.plot(curve.budget.astype(float), curve.mean, label=label, **line(next(looks(ax))))
        band = curve.lower_quartile, curve.upper_quartile
        ax.fill_between(curve.budget.astype(float), *band, color=drawn.get_color(), **BAND)
    ax.set(xscale="log")
    return finish(ax, title, "Evaluations", "Best so far (mean, quartiles)")


@explained
def observations(results: Results, column: str | None = None, ax: Axes | None = None) -> Axes:
    """The median over the runs of what `observe` returned, between its quartiles. By default its first column."""
    results, ax = as_list(results), axes(ax)
    title, labels = names(results)
    column = observed(results[0]).columns[0] if column is None else column
    for (times, columns, values), label in zip(map(observed, results), labels, strict=True):
        if column not in columns:
            raise unknown("column", str(column), columns)
        low, median, high = np.quantile(values[..., columns.index(column)], [0.25, 0.5, 0.75], axis=0)
        (drawn,) = ax.plot(times.astype(float), median, label=label, **line(next(looks(ax))))
        ax.fill_between(times.astype(float), low, high, color=drawn.get_color(), **BAND)
    if times[0] > 0 and times[-1] > 10 * np.median(times):
        ax.set(xscale="log")
    return finish(ax, title, "Evaluations", f"{column} (median, quartiles)")


@explained
def scaling(results: Results, ax: Axes | None = None, *, bound: str | None = None) -> Axes:
    """Each algorithm's mean runtime against n, with 95% intervals and its exponent, or divided by the formula
    `bound`. Where runs are censored, a triangle marks a lower bound, which is not fitted."""
    results, ax = as_list(results), axes(ax)
    series = grouped(results, lambda result: result.algorithm).values()
    title, labels = labels_of(results, ["problem.n"]).shared, labels_of(results, sides=["algorithm"]).each
    if any(len({result.n for result in own}) < len(own) for own in series):  # several kinds of problem
        series = grouped(results, lambda result: keys.identity(result, ["problem.n"])).values()
        labels = labels_of(results, ["problem.n"]).each
    for own in series:
        fitted = fit(own, bound)
        y, ends = (fitted.mean, fitted.mean_interval) if fitted.ratio is None else (fitted.ratio, fitted.ratio_interval)
        errors = np.abs(np.asarray(ends).T - y) if len(y) else None
        label = _label(labels[results.index(own[0])], fitted)
        colour = ax.errorbar(fitted.n, y, errors, markersize=4, label=label, **next(looks(ax)))[0].get_color()
        for result in own:
            if result.n in fitted.censored_sizes:
                least = result.evaluations.mean(dtype=float) / (1 if bound is None else bound_at(bound, [result.n])[0])
                ax.plot(result.n, least, "^", color=colour, markerfacecolor="none")
    if not all(result.success.all() for result in results):
        ax.plot([], [], "^", color="grey", markerfacecolor="none", label="lower bound (censored runs)")
    ax.set(xscale="log", yscale="log")
    sizes = sorted({result.n for result in results})
    if len(sizes) <= 8:
        ax.set_xticks(sizes, map(str, sizes))
        ax.xaxis.set_minor_locator(NullLocator())
    return finish(ax, title, "n", "Mean evaluations" + ("" if bound is None else f" / ({bound})"))


def _label(name: str, fitted: Scaling) -> str:
    exponent = "" if fitted.exponent is None or fitted.bound else f": exponent {fitted.exponent:.2f}"
    return marked((name + exponent).removeprefix(": "), fitted.partial)
