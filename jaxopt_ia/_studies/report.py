"""A study as one HTML page. `report.html` is its template, which escapes every value."""

import base64
import functools
import importlib.resources
import os
from collections.abc import Callable
from typing import Any

import jinja2
import matplotlib.rcsetup

from jaxopt_ia._plots import curves, figures
from jaxopt_ia._results import atomic, text
from jaxopt_ia._results.comparison import Comparison, comparisons
from jaxopt_ia._results.result import Result, grouped
from jaxopt_ia._results.scaling import bound_at, fit
from jaxopt_ia._studies.parts import BLOCK
from jaxopt_ia._studies.study import Stored
from jaxopt_ia._version import __version__


def _picture(plot: Callable[..., Any], results: list[Result], styles: dict[str, Any], **options: Any) -> dict[str, str]:
    """An algorithm has one colour throughout the page."""
    colours = matplotlib.rcsetup.cycler(
        color=[styles[name] for name in dict.fromkeys(result.algorithm for result in results)]
    )
    with matplotlib.rc_context({"axes.prop_cycle": colours}):
        svg = figures.image([functools.partial(plot, results, **options)], "svg")
    return {"name": plot.__name__.replace("_", " "), "data": base64.b64encode(svg).decode()}


def _comparison_row(found: Comparison) -> list[str]:
    def p(value: float) -> str:
        return "< 1e-12" if value < 1e-12 else f"{value:.2g}"

    chance = text.with_interval(found.probability, found.probability_interval, text.percent)
    faster = found.first if found.probability > 0.5 else found.second
    verdict = (faster if found.adjusted_p_value < 0.05 else "no clear difference") + " (partial)" * found.partial
    return [found.first, found.second, chance, text.percent(found.undecided), p(found.adjusted_p_value), verdict]


def _scaling_row(results: list[Result]) -> list[str]:
    fitted = fit(results, None)
    exponent = text.with_interval(fitted.exponent, fitted.exponent_interval, "{:.3f}".format)
    sizes = [", ".join(map(str, sizes)) or "none" for sizes in (fitted.n, fitted.censored_sizes)]
    return [fitted.algorithm + " (partial)" * fitted.partial, exponent, *sizes]


def _size(stored: list[Stored], compared: dict[str, list[Comparison]], styles: dict[str, Any]) -> dict[str, Any]:
    results = [result for _, result, _ in stored if result]
    summaries = [(setting, result and result.summary()) for setting, result, _ in stored]
    (table,) = text.overview(summaries, intervals=True)  # its second column is the problem, which heads it already
    mean = "mean" if "ERT" in table[0] else "mean_best_fitness"
    traced = [result for result in results if result.trace]
    plots = [(curves.ecdf, results), (curves.histogram, results)]
    plots += [(curves.fixed_target, traced), (curves.fixed_budget, traced)]
    return {
        "problem": stored[0].setting.problem,
        "table": [[row[0], *row[2:]] for row in table],
        "better": "faster" if stored[0].setting.optimum is not None else "better",
        "assumption": text.assumption([s for _, s in summaries if s], mean),
        "warnings": [f"{s.algorithm}: {warning}" for _, s in summaries if s for warning in s.warnings],
        "pictures": [_picture(plot, shown, styles) for plot, shown in plots if shown],
        "comparisons": [_comparison_row(found) for found in compared.get(stored[0].setting.problem, [])],
    }


def _growth(results: list[Result], bound: str | None, styles: dict[str, Any]) -> dict[str, Any] | None:
    if len({result.n for result in results}) < 2 or not any(result._has_runtimes for result in results):
        return None
    results = sorted(results, key=lambda result: list(styles).index(result.algorithm))
    return {
        "rows": [_scaling_row(own) for own in grouped(results, lambda result: result.algorithm).values()],
        "pictures": [_picture(curves.scaling, results, styles, bound=each) for each in dict.fromkeys([None, bound])],
    }


def write_report(stored: tuple[Stored, ...], path: str | os.PathLike[str], bound: str | None) -> None:
    atomic.check_writable(path)
    if bound is not None:
        bound_at(bound, [each.setting.n for each in stored])
    palette = [*matplotlib.color_sequences["tab10"], *matplotlib.color_sequences["tab20b"][::2]]
    algorithms = dict.fromkeys(each.setting.algorithm for each in stored)
    styles = {algorithm: palette[at % len(palette)] for at, algorithm in enumerate(algorithms)}
    results = [result for _, result, _ in stored if result]
    compared = grouped(comparisons(results), lambda found: found.problem)
    families = []
    for family, members in grouped(stored, lambda each: each.setting.family).items():
        by_size = grouped(sorted(members, key=lambda each: each.setting.n), lambda each: each.setting.problem)
        sizes = [_size(same, compared, styles) for same in by_size.values()]
        growth = _growth([result for _, result, _ in members if result], bound, styles)
        families.append({"name": family, "growth": growth, "sizes": sizes})
    template = importlib.resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True).render(
        families=families,
        algorithms=algorithms,
        used=sum(result.runs for result in results),
        planned=sum(each.setting.runs for each in stored),
        block=BLOCK,
        tests=sum(map(len, compared.values())),
        sources=dict.fromkeys(each.setting.source for each in stored),
        versions=sorted(set().union(*(each.versions for each in stored))),
        devices=sorted({result.device for result in results}),
        release=__version__,
    )
    with atomic.replacing(path) as file:
        file.write(page.encode())
