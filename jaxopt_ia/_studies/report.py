"""A study as one HTML page. `report.html` is its template, which escapes every value."""

import importlib.resources
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from jaxopt_ia._errors import InputError
from jaxopt_ia._plots import curves
from jaxopt_ia._plots.across import aggregated_ecdf
from jaxopt_ia._results import atomic, keys, text
from jaxopt_ia._results.comparison import Comparison, comparable, compared
from jaxopt_ia._results.labels import alone, labels
from jaxopt_ia._results.measures import estimate, rounded
from jaxopt_ia._results.ranking import Ranking, complete, rankings, standings
from jaxopt_ia._results.result import Result, grouped
from jaxopt_ia._results.runs import has_runtimes, origins
from jaxopt_ia._results.scaling import bound_at, fit
from jaxopt_ia._results.summary import Summary
from jaxopt_ia._spec.textfiles import natural
from jaxopt_ia._studies.gallery import MOST_CURVES, Gallery, problem_of, spaced
from jaxopt_ia._studies.parts import BLOCK
from jaxopt_ia._studies.stored import Stored
from jaxopt_ia._version import __version__

_LEADERS = 10  # rows of a ranking that are not folded away, and compared in pairs
_MOST_OPEN = 6  # problems whose rankings are not folded away
_MOST_DRAWN = 12  # problems whose distributions are drawn
_RUNTIMES = {"mean": "Mean", "ert": "ERT", "median": "Median"}
_VALUES = {"mean_best_fitness": "Mean value", "best_fitness": "Best value", "median_best_fitness": "Median"}
_VALUES |= {"worst_best_fitness": "Worst"}


def _names(results: list[Result]) -> list[str]:
    """Of algorithms on one problem."""
    found = labels(results, sides=["algorithm"])
    return [(label or found.shared) + " (partial)" * r.partial for label, r in zip(found.each, results, strict=True)]


def _cells(summary: Summary, by_value: bool) -> dict[str, str]:
    cells = {title: rounded(estimate(summary, name)) for name, title in (_VALUES if by_value else _RUNTIMES).items()}
    if not by_value and not summary.censored:
        cells["ERT"] = "the mean"
    if not by_value or summary.optimum is not None:
        cells["Success"] = text.with_interval(summary.success_rate, summary.success_rate_interval, text.percent)
    return cells | {"Runs": f"{summary.runs:,}", "Budget": text.number(summary.budget), "Engine": summary.engine}


def _verdict(names: list[str], contenders: Sequence[bool | None], lead: str) -> str:
    close = [name for name, contender in zip(names[1:], contenders[1:], strict=True) if contender]
    if len(names) == 1:
        return f"{names[0]}, {lead}."
    if None in contenders:
        return f"Best: {names[0]}, {lead}. These are too few problems to test whether that holds on others."
    if not close:
        return f"Best: {names[0]}, {lead}. It is clearly ahead."
    others = "; ".join(close) if len(close) <= 3 else f"{len(close):,} of the {len(names) - 1:,} others"
    return f"Best: {names[0]}, {lead}. Cannot be told from it: {others}."


def _ranking(ranking: Ranking, problem: str) -> dict[str, Any]:
    results = [place.result for place in ranking.places]
    summaries, names = [result.summary() for result in results], _names(results)
    cells = [_cells(summary, ranking.by_value) for summary in summaries]
    same = [title for title in ("Runs", "Budget", "Engine") if len({row[title] for row in cells}) == 1]
    titles = [title for title in cells[0] if title not in same]
    if not ranking.by_value and all(summary.mean for summary in summaries):  # then the ERT is the mean
        titles.remove("ERT")
    shared = labels(results, sides=["algorithm"])
    first = "ERT" if summaries[0].censored and not ranking.by_value else titles[0]
    measure = {"ERT": "an ERT of", "Mean": "a mean runtime of", "Mean value": "a mean best value of"}[first]
    lead = f"with {measure} {cells[0][first]}"
    contenders = [place.contender for place in ranking.places]
    unsolved = "No run found an optimum within its budget. " * (ranking.by_value and results[0].optimum is not None)
    doubted = [name for name, summary in zip(names, summaries, strict=True) if summary.warnings]
    return {
        "name": problem,
        "spec": results[0].problem,
        "verdict": unsolved + _verdict(names, contenders, lead),
        "brief": [problem, names[0], f"{first} {cells[0][first]}", f"{sum(contenders) - 1} of {len(names) - 1}"],
        "facts": [*filter(None, [shared.shared]), *shared.omitted, *(f"{title}: {cells[0][title]}" for title in same)],
        "titles": ["Rank", "Algorithm", *titles],
        "rows": [
            {
                "cells": [place.rank, name, *map(row.get, titles)],
                "best": place.contender,
                "spec": place.result.algorithm,
            }
            for place, name, row in zip(ranking.places, names, cells, strict=True)
        ],
        "assumption": text.assumption(summaries, "mean_best_fitness" if ranking.by_value else "mean"),
        "doubted": doubted,
        "better": "faster" if results[0].optimum is not None else "better",
    }


def _across(name: str, ranked: list[Ranking], gallery: Gallery) -> dict[str, Any] | None:
    whole = complete(ranked)
    if len({each.places[0].result.problem for each in whole}) < 2 or len(whole[0].places) < 2:
        return None
    found, results = standings(whole), [place.result for each in whole for place in each.places]
    names = _names([standing.result for standing in found])
    lead = f"with a mean rank of {found[0].mean_rank:.2f}"
    by_value = any(each.by_value and each.places[0].result.optimum is None for each in whole)
    shown = [standing.result.algorithm for standing in found[:MOST_CURVES]]
    note = f"The best {MOST_CURVES} of {len(found):,} curves." * (len(found) > MOST_CURVES)
    results.sort(key=list(gallery.ranks).index)
    picture = gallery.draw(f"ecdf across {name}", aggregated_ecdf, results, note=note, by_value=by_value, shown=shown)
    rows = [
        {
            "cells": [1 + sum(o.mean_rank < s.mean_rank for o in found), label, f"{s.mean_rank:.2f}", s.contended],
            "best": s.contender,
            "spec": s.result.algorithm,
        }
        for s, label in zip(found, names, strict=True)
    ]
    return {
        "name": f"{name}: across {len(whole)} problems",
        "verdict": _verdict(names, [standing.contender for standing in found], lead),
        "left_out": len(ranked) - len(whole),
        "titles": ["Rank", "Algorithm", "Mean rank", "Problems where among the best"],
        "rows": rows,
        "pictures": [picture],
    }


def _comparison_row(found: Comparison, names: list[str]) -> list[str]:
    p_value = "< 1e-12" if found.adjusted_p_value < 1e-12 else f"{found.adjusted_p_value:.2g}"
    chance = text.with_interval(found.probability, found.probability_interval, text.percent)
    verdict = "AB"[found.probability <= 0.5] if found.adjusted_p_value < 0.05 else "no clear difference"
    return [*names, chance, text.percent(found.undecided), p_value, verdict]


def _pairs(ranked: list[Ranking]) -> list[list[list[str]]]:
    """For each ranking, its leaders among themselves, and its best against every other."""
    pairs = []
    for at, ranking in enumerate(ranked):
        results = [place.result for place in ranking.places]
        named = list(zip(results, _names(results), strict=True))
        chosen = [*itertools.combinations(named[:_LEADERS], 2), *((named[0], other) for other in named[_LEADERS:])]
        pairs += [(at, a, b) for a, b in chosen if comparable(a[0], b[0])]
    tables: list[list[list[str]]] = [[] for _ in ranked]
    for (at, a, b), found in zip(pairs, compared((a[0], b[0]) for _, a, b in pairs), strict=True):
        tables[at].append(_comparison_row(found, [a[1], b[1]]))
    return tables


def _growth(results: list[Result], bound: str | None, gallery: Gallery) -> dict[str, Any]:
    timed = [result for result in results if has_runtimes(result)]
    series = [own for own in grouped(timed, lambda r: keys.identity(r, ["problem.n"])).values() if len(own) > 1]
    rows, pictures = [], []
    found = labels([own[0] for own in series], ["problem.n", "budget"]) if series else None
    for own, label in zip(series, found.each if found else [], strict=True):
        fitted = fit(own, None)
        exponent = text.with_interval(fitted.exponent, fitted.exponent_interval, "{:.2f}".format)
        sizes = [", ".join(map(str, sizes)) or "none" for sizes in (fitted.n, fitted.censored_sizes)]
        rows.append([(label or fitted.algorithm) + " (partial)" * fitted.partial, exponent, *sizes])
    families = [*grouped(series, lambda own: problem_of(own[0], ["problem.n"])).values()]
    for family in spaced(families, _MOST_OPEN) if bound is not None else []:
        shown, note = gallery.best(family)
        name = f"scaling {labels(shown, sides=['problem']).shared}"
        pictures.append(gallery.draw(name, curves.scaling, shown, note=note, bound=bound))
    return {"subject": found.shared if found else "", "rows": rows, "pictures": pictures}


def _folder(path: str | os.PathLike[str]) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {os.fspath(path)!r} for the figures: {error.strerror}.") from None
    return folder


def _sections(results: list[Result], bound: str | None, folder: Path | None) -> dict[str, Any]:
    kinds = list(dict.fromkeys(keys.spec_of(result, "problem").name for result in results))
    results = sorted(results, key=lambda r: (kinds.index(keys.spec_of(r, "problem").name), natural(r.problem)))
    ranked = rankings(results)
    ranks = {place.result: place.rank for each in ranked for place in each.places}
    gallery = Gallery(folder, {result: ranks[result] for result in results})
    problems = [_ranking(each, alone_name) for each, alone_name in zip(ranked, _problem_names(ranked), strict=True)]
    sets = grouped(ranked, lambda each: keys.spec_of(each.places[0].result, "problem").name)
    named = {labels([r.places[0].result for r in own], sides=["problem"]).shared: own for own in sets.values()}
    across = [_across(name, own, gallery) for name, own in ({"All": ranked} if len(sets) > 1 else {}).items()]
    across += [_across(name, own, gallery) for name, own in list(named.items())[:_MOST_DRAWN]]
    sweeps, undrawn = gallery.sweeps(results)
    drawn = spaced(range(len(ranked)), _MOST_DRAWN)
    for at, (problem, ranking, pairs) in enumerate(zip(problems, ranked, _pairs(ranked), strict=True)):
        members = {place.result for place in ranking.places}
        own = [result for result in results if result in members]
        problem["pictures"] = gallery.distributions(own, brief=len(ranked) > _MOST_OPEN) if at in drawn else []
        problem["comparisons"] = pairs
    growth = _growth(results, bound, gallery)
    return {
        "problems": problems,
        "across": [*filter(None, across)],
        "sweeps": sweeps,
        "undrawn": undrawn,
        "growth": growth,
    }


def _problem_names(ranked: list[Ranking]) -> list[str]:
    firsts = [each.places[0].result for each in ranked]
    names = alone(firsts, "problem")
    return [name + f", budget {r.budget:,}" * (names.count(name) > 1) for name, r in zip(names, firsts, strict=True)]


def write_report(
    stored: tuple[Stored, ...], path: str | os.PathLike[str], bound: str | None, figures: str | os.PathLike[str] | None
) -> None:
    atomic.check_writable(path)
    if bound is not None:
        bound_at(bound, [each.setting.n for each in stored])
    results = [result for _, result, _ in stored if result]
    folder = None if figures is None else _folder(figures)
    template = importlib.resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True).render(
        **_sections(results, bound, folder) if results else {"problems": []},
        waiting=[f"{setting.algorithm} on {setting.problem}" for setting, result, _ in stored if not result],
        settings=len(stored),
        used=sum(result.runs for result in results),
        planned=sum(each.setting.runs for each in stored),
        block=BLOCK,
        leaders=_LEADERS,
        most_open=_MOST_OPEN,
        sources=dict.fromkeys(each.setting.source for each in stored if each.setting.source),
        from_files=not all(each.setting.source for each in stored),
        seeds=sorted({origin.seed for result in results for origin in origins(result)}),
        versions=sorted(set().union(*(each.versions for each in stored))),
        devices=sorted({result.device for result in results} - {""}),
        release=__version__,
    )
    with atomic.replacing(path) as file:
        file.write(page.encode())
