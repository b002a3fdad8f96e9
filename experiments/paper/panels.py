"""A panel is one plot and the table of its numbers, or else an argument."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxopt_ia as ia
from experiments.paper.rows import Bound, Check, Row, Verdict, number, share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osDP*Xhp"
_MEANINGS: dict[str, dict[str, Any]] = {
    "--": {"linestyle": "--", "label": "the bound's growth, scaled to meet the data"},
    ":": {"linestyle": ":", "label": "the growth that was seen"},
    "|": {"linestyle": "", "marker": "|", "label": "95% interval"},
    "^": {"linestyle": "", "marker": "^", "label": "a lower bound: the budget cut some runs off"},
}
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
        from matplotlib.lines import Line2D

        colour: Any = "grey"
        rows: list[Any] = []
        marks: dict[str, dict[str, Any]] = {}
        for row, marker in zip(self.rows, itertools.cycle(_MARKERS)):
            x = np.array(list(row.points), float)
            value, low, high = np.array([point[:3] for point in row.points.values()], float).T
            if row.is_formula:
                rows += ax.plot(x, value, "--", color=colour, linewidth=1, label=row.label)
                continue
            whole = np.isfinite(high)
            known = np.where(whole, value, np.nan)  # a gap, or the line would pass beneath a lower bound
            style = "" if row.bound else "-"  # guides take the place of the line
            bars = ax.errorbar(x, known, (known - low, high - known), linestyle=style, marker=marker, markersize=5)
            colour, guides = bars[0].get_color(), _guides(row)
            for style, guide in guides.items():
                anchor = row.window[0]
                scale = row.points[anchor].value / guide.at(anchor)
                ax.plot(x, [scale * guide.at(each) for each in x], style, color=colour, linewidth=1)
            ax.plot(x[~whole], value[~whole], "^", color=colour, markerfacecolor="none")
            said = ", ".join(f"{'bound' if style == '--' else 'seen'} {guide.text}" for style, guide in guides.items())
            bars.set_label(f"{row.label}: {said}" if said else row.label)
            rows.append(bars)
            used = [*guides, *["|"] * bool((low < high).any()), *["^"] * (not whole.all())]
            marks |= {style: _MEANINGS[style] for style in used}
        ax.set(title=self.title, xlabel=self.x_label, ylabel=self.y_label, xscale=self.x_scale, yscale=self.y_scale)
        ax.set_xticks(self._xs, [f"{x:g}" for x in self._xs])
        ax.set_xticks([], minor=True)
        keys = [Line2D([], [], color="grey", markerfacecolor="none", linewidth=1, **mark) for mark in marks.values()]
        ax.legend(handles=rows + keys, loc="upper left", bbox_to_anchor=(0, -0.17), frameon=False, fontsize="small")


def _guides(row: Row) -> dict[str, Bound]:
    """By their line styles. A power that misses a point by a factor of ten says nothing of what was seen."""
    if row.bound is None:
        return {}
    (first, last), points = row.window, row.points
    if row.seen or math.inf in (points[first].high, points[last].high):
        return {"--": row.bound} | ({":": row.seen} if row.seen else {})
    slope = math.log(points[last].value / points[first].value) / math.log(last / first)
    misses = [math.log10(point.value / points[last].value / (x / last) ** slope) for x, point in points.items()]
    power = Bound(f"slope {slope:z.1f}", lambda x: (x / last) ** slope)
    return {"--": row.bound} | ({":": power} if max(map(abs, misses)) < 1 else {})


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
        ax.set(
            title=self.title, xlabel="ERT with its 95% interval\n(hollow: the budget cut some runs off)", xscale="log"
        )
        ax.set_ylim(len(ranked) - 0.5, -0.5)
        low, high = np.log10(ax.get_xlim())
        ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))  # within a decade, the labels would collide


@dataclasses.dataclass(frozen=True)
class Argument:
    """A short proof that a statement is false, where no simulation could show it."""

    title: str
    text: str

    @property
    def rows(self) -> Sequence[Row]:
        return [Row("by argument", {}).checked("Refuted", "no measurement", Verdict.INCONSISTENT)]


Plot = Curves | Ranking
Panel = Plot | Argument
