"""A panel is one plot and the table of its numbers."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxopt_ia as ia
from experiments.paper.rows import Check, Row, Verdict, number, share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osDvP*X<>h"
_MARKS = {Verdict.CONSISTENT: "✓", Verdict.INCONCLUSIVE: "**?**", Verdict.INCONSISTENT: "**✗**"}


def _cell(check: Check) -> str:
    return f"{check.seen} {_MARKS[check.verdict]}"


@dataclasses.dataclass(frozen=True)
class Curves:
    title: str
    rows: Sequence[Row]
    x_label: str = "n"
    y_label: str = "Mean evaluations"
    x_scale: str = "log"
    y_scale: str = "log"

    @property
    def _xs(self) -> list[float]:
        return sorted({x for row in self.rows for x in row.points})

    def table(self) -> list[list[str]]:
        tests = list(dict.fromkeys(check.test for row in self.rows for check in row.checks))
        first, *others = (f"{x:g}" for x in self._xs)
        table = [[f"{self.title}: {self.y_label[0].lower()}{self.y_label[1:]}", f"{self.x_label} = {first}"]]
        table[0] += [*others, *tests]
        for row in self.rows:
            checks = {check.test: _cell(check) for check in row.checks}
            points = (row.points[x].text if x in row.points else "" for x in self._xs)
            table.append([row.label, *points, *(checks.get(test, "") for test in tests)])
        return table

    def draw(self, ax: "Axes") -> None:
        colour: Any = "grey"
        for row, marker in zip(self.rows, _MARKERS * len(self.rows), strict=False):
            x = np.array(list(row.points), float)
            scale = [row.bound.at(each) if row.bound else 1 for each in x]
            value, low, high = np.array([point[:3] for point in row.points.values()], float).T / scale
            if row.is_formula:
                ax.plot(x, value, "--", color=colour, linewidth=1, label=row.label)
                continue
            whole = np.isfinite(high)
            known = np.where(whole, value, np.nan)  # a gap, or the line would pass beneath a lower bound
            bars = ax.errorbar(x, known, (known - low, high - known), marker=marker, markersize=4, label=row.label)
            colour = bars[0].get_color()
            ax.plot(x[~whole], value[~whole], "^", color=colour, markerfacecolor="none")
        bounds = {re.sub(r".*[ ·].*", r"(\g<0>)", row.bound.text) for row in self.rows if row.bound}
        divisor = "" if not bounds else " / bound" if len(bounds) > 1 else f" / {bounds.pop()}"
        ax.set(title=self.title, xlabel=self.x_label, ylabel=self.y_label + divisor)
        ax.set(xscale=self.x_scale, yscale=self.y_scale)
        ax.set_xticks(self._xs, [f"{x:g}" for x in self._xs])
        ax.set_xticks([], minor=True)
        if divisor and self.y_scale == "log" and ax.get_ylim()[1] < 10 * ax.get_ylim()[0]:
            ax.set_yscale("linear")
            ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=1 + (len(self.rows) > 3), frameon=False)


def share_curves(title: str, rows: Sequence[Row], x_label: str = "n", x_scale: str = "log") -> Curves:
    return Curves(title, rows, x_label, "Share of runs", x_scale, "linear")


@dataclasses.dataclass(frozen=True)
class Ranking:
    """Algorithms on one problem, by their expected running time. `rows` only carry checks."""

    title: str
    results: Mapping[str, ia.Result]
    rows: Sequence[Row] = ()

    def _ranked(self) -> list[tuple[str, ia.Summary]]:
        summaries = [(label, result.summary()) for label, result in self.results.items()]
        return sorted(summaries, key=lambda pair: pair[1].ert or math.inf)

    def table(self) -> list[list[str]]:
        checks = {row.label: f"{check.test}: {_cell(check)}" for row in self.rows for check in row.checks}
        table = [[self.title, "Solved", "Median", "ERT", *["Prediction"] * bool(checks)]]
        for label, summary in self._ranked():
            figures = (number(value) if value else "–" for value in (summary.median, summary.ert))
            prediction = [checks.get(label, "")] * bool(checks)
            table.append([label, share(self.results[label].success).text, *figures, *prediction])
        return table

    def draw(self, ax: "Axes") -> None:
        ranked = self._ranked()
        for place, (_, summary) in enumerate(ranked):
            if summary.ert and summary.ert_interval:
                errors = np.abs(np.array(summary.ert_interval)[:, None] - summary.ert)
                fill = "none" if summary.censored else None
                ax.errorbar(summary.ert, place, xerr=errors, marker="o", color="C0", markerfacecolor=fill)
            else:
                ax.text(0.98, place, "no success", transform=ax.get_yaxis_transform(), ha="right", va="center")
        ax.set_yticks(range(len(ranked)), [label for label, _ in ranked])
        ax.set(title=self.title, xlabel="ERT (hollow: some runs censored)", xscale="log")
        ax.set_ylim(len(ranked) - 0.5, -0.5)
        low, high = np.log10(ax.get_xlim())
        ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))  # within a decade, the labels would collide


Panel = Curves | Ranking
