"""Each algorithm over a set of problems, every problem with the same weight."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxopt_ia._plots import style
from jaxopt_ia._results.labels import alone
from jaxopt_ia._results.result import Result, grouped

_STEPS = 400


def _gaps(results: list[Result]) -> tuple[dict[Result, Any], str]:
    """To the optimum, or to the best value of any run; in percent, unless one of those is 0."""
    gaps, sizes = {}, {}
    for own in grouped(results, lambda result: result.problem).values():
        sign, optimum = 1 if own[0].minimize else -1, own[0].optimum
        best = min(float((sign * result.best_fitness).min()) for result in own) if optimum is None else sign * optimum
        for result in own:
            gaps[result], sizes[result] = np.maximum(sign * result.best_fitness - best, 0), abs(best)
    if not all(sizes.values()):
        return gaps, ""
    return {result: 100 * gap / sizes[result] for result, gap in gaps.items()}, " (%)"


def aggregated_ecdf(results: list[Result], ax: Axes, *, by_value: bool, shown: list[str]) -> Axes:
    """Of the runtime, as far as the first budget that cut a run off; or of the gap to the best value."""
    samples, unit = _gaps(results) if by_value else ({r: r.evaluations[r.success] for r in results}, "")
    by_algorithm = grouped((result for result in results if result.algorithm in shown), lambda result: result.algorithm)
    names = alone([own[0] for own in by_algorithm.values()], "algorithm")
    seen = np.unique(np.concatenate([*samples.values()]))
    seen = seen[np.isfinite(seen)]
    steps = seen[np.unique(np.linspace(0, len(seen) - 1, min(len(seen), _STEPS)).astype(int))]
    for own, name, look in zip(by_algorithm.values(), names, style.looks(ax), strict=False):
        cuts = [result.budget for result in own if not by_value and not result.success.all()]
        x = np.append(steps[steps < min(cuts)], min(cuts)) if cuts else steps
        share = np.mean([np.sort(samples[result]).searchsorted(x, "right") / result.runs for result in own], axis=0)
        label = style.marked(name, any(result.partial for result in own))
        (drawn,) = ax.step(x.astype(float), share, where="post", label=label, **style.line(look))
        if cuts:
            ax.plot(float(x[-1]), share[-1], "x", color=drawn.get_color())
    ax.set(xscale="linear" if by_value else "log", ylim=(-0.02, 1.02))
    title = f"Over {len({result.problem for result in results})} problems"
    if by_value:
        return style.finish(ax, title, f"Gap to the best known value{unit}", "Share of runs within the gap")
    return style.finish(ax, title, "Evaluations", "Share of runs succeeded")
