"""The figures of a report: which to draw, however many settings there are, and their files."""

import base64
import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxopt_ia._plots import curves, figures, sweeps
from jaxopt_ia._results import atomic, keys
from jaxopt_ia._results.labels import labels, symbol
from jaxopt_ia._results.result import Result, grouped

MOST_CURVES = 8
_MOST_PER_KEY = 6
_MOST_SWEEPS = 24
_T = TypeVar("_T")


class Picture(NamedTuple):
    name: str
    data: str  # SVG in base 64
    note: str


@dataclasses.dataclass
class Gallery:
    folder: Path | None
    ranks: dict[Result, int]  # each on its problem
    files: set[str] = dataclasses.field(default_factory=set)

    def draw(self, name: str, plot: Callable[..., Any], *arguments: Any, note: str = "", **options: Any) -> Picture:
        figure = figures.single(lambda ax: plot(*arguments, ax=ax, **options))
        svg = figures.encoded(figure, "svg")
        if self.folder:
            stem = file = re.sub(r"[^a-z0-9]+", "-", name.lower())[:100].strip("-")
            while file in self.files:
                file = f"{stem}-{len(self.files)}" if file == stem else f"{file}b"
            self.files.add(file)
            figure.set_layout_engine("none")  # it is laid out already
            with atomic.replacing(self.folder / f"{file}.pdf") as pdf:
                pdf.write(figures.encoded(figure, "pdf"))
            note = f"{note} {file}.pdf".strip()
        return Picture(name, base64.b64encode(svg).decode(), note)

    def best(self, groups: Sequence[list[Result]], by: Callable[[Any], Any] = np.mean) -> tuple[list[Result], str]:
        """The results of the curves that rank best, in their own order, and a note if there are more."""
        order = sorted(range(len(groups)), key=lambda at: by([self.ranks[result] for result in groups[at]]))
        kept = [result for at in sorted(order[:MOST_CURVES]) for result in groups[at]]
        return kept, f"The best {MOST_CURVES} of {len(groups):,} curves." * (len(groups) > MOST_CURVES)

    def distributions(self, results: list[Result], *, brief: bool) -> list[Picture]:
        shown, note = self.best([[result] for result in results])
        traced = [result for result in shown if result.trace]
        plots = [(curves.ecdf, shown), (curves.histogram, shown)]
        plots += [(curves.fixed_target, traced), (curves.fixed_budget, traced)]
        name = _subject(results)
        return [
            self.draw(f"{plot.__name__} {name}", plot, own, note=note)
            for plot, own in plots[: 1 if brief else 4]
            if own
        ]

    def sweeps(self, results: list[Result]) -> tuple[list[Picture], int]:
        """The figures against every swept key, and how many more there could be."""
        plans = [list(self._heat_maps(results))]
        plans += [list(self._against(results, column)) for side in keys.SIDES for column in keys.swept(results, side)]
        most = min(_MOST_PER_KEY, max(_MOST_SWEEPS // len(plans), 1))
        pictures = [draw() for plan in plans for draw in spaced(plan, most)]
        return pictures, sum(map(len, plans)) - len(pictures)

    def _against(self, results: list[Result], column: str) -> Iterator[Callable[[], Picture]]:
        on_problem = column.startswith("problem.")
        if column == "problem.n":  # that of a file is no choice
            results = [result for result in results if keys.typed(result, "problem.file") is None or _has_size(result)]
        for own in grouped(results, lambda result: problem_of(result, [column] * on_problem)).values():
            series = [*grouped(own, lambda result: keys.identity(result, [column])).values()]
            varied = [each for each in series if len(each) > 1]
            if varied:
                levels = [each for each in series if keys.value(each[0], column) is None]
                shown, note = self.best(varied, np.mean if on_problem else min)
                shown += [each[0] for each in sorted(levels, key=lambda each: self.ranks[each[0]])[:2]]
                name = f"{column.partition('.')[2]} {_subject(own)}"
                yield functools.partial(
                    self.draw, f"sweep {name}", sweeps.sweep, shown, column, note=note, **_measure(shown)
                )

    def _heat_maps(self, results: list[Result]) -> Iterator[Callable[[], Picture]]:
        """Over the two keys of an algorithm that have the most values, with any others as in its best setting."""
        for own in grouped(results, lambda r: (r.problem, keys.spec_of(r, "algorithm").name)).values():
            counts = {column: len({keys.typed(r, column) for r in own}) for column in keys.swept(own, "algorithm")}
            if len(columns := sorted(counts, key=lambda column: -counts[column])[:2]) < 2:
                continue
            held = keys.identity(min(own, key=self.ranks.__getitem__), columns)
            shown = [
                r for r in own if keys.identity(r, columns) == held and None not in [keys.value(r, c) for c in columns]
            ]
            others = ", ".join(symbol(column) for column in counts if column not in columns)
            if len(shown) > 3:
                name = f"heatmap {' '.join(column.partition('.')[2] for column in columns)} {_subject(own)}"
                note = f"With {others} as in the best setting." * bool(others)
                yield functools.partial(self.draw, name, sweeps.heatmap, shown, *columns, note=note, **_measure(shown))


def spaced(items: Sequence[_T], most: int) -> list[_T]:
    """Up to `most`, from the first to the last."""
    return [items[at] for at in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _has_size(result: Result) -> bool:
    return "n" in keys.read(result.problem, "problem").given


def problem_of(result: Result, without: list[str]) -> tuple[Any, ...]:
    _, name, given = keys.identity(result, without)
    return name, frozenset(item for item in given if item[0].startswith("problem."))


def _subject(results: list[Result]) -> str:
    return labels(results, sides=["problem"]).shared


def _measure(results: list[Result]) -> dict[str, str]:
    """The mean, unless many settings have none. Without any success, runtimes would show nothing but the budget."""
    solved = {result.problem for result in results if result.success.any()}
    if not solved or any(result.optimum is None and result.problem not in solved for result in results):
        return {"measure": "mean_best_fitness"}
    return {"measure": "ert" if 4 * sum(not result.success.all() for result in results) > len(results) else "mean"}
