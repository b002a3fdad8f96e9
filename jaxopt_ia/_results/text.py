"""Summaries and histograms as plain text and as HTML."""

import html
import itertools
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BINS = 10
_BAR = 36
_WIDTH = 120
_TABLE_WIDTH = 80
RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float) -> str:
    """Whole numbers in full up to 10^12, and others to a sensible number of digits."""
    if not abs(value) < 1e12:
        return f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 1e4 or value == int(value) else f"{value:,.5g}"


def counted(count: int, noun: str) -> str:
    return f"{number(count)} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """Never rounded to 0% or to 100% unless it is that."""
    digits = next(d for d in itertools.count(1) if share in (0, 1) or 0 < round(100 * share, d) < 100)
    return f"{100 * share:.{digits}f}".removesuffix(".0") + "%"


def _interval(ends: Sequence[Any] | None, show: Callable[[float], str] = number) -> str:
    if ends is None:
        return ""
    low, high = ends
    return f"  (95% interval: {f'{show(low)} or more' if high is None else f'{show(low)} to {show(high)}'})"


def assumption(summaries: Sequence[Mapping[str, Any]], name: str) -> str | None:
    """What goes beside the intervals of "mean" or "mean_best_fitness", if there are any."""
    share = max((each["unseen_share"] or 0 for each in summaries if each[f"{name}_interval"]), default=0)
    if not share:
        return None
    unlike = "take far longer" if name == "mean" else "end far better or worse"
    shown = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
    return f"The mean's interval assumes that no rare runs {unlike} than those seen. Up to {shown}% could."


def start(bits: str | None) -> str:
    """The end of a heading."""
    return f", start {bits[:40]}{'...' * (len(bits) > 40)}" if bits else ""


def table(rows: Sequence[tuple[str, str]]) -> str:
    return "\n".join(textwrap.fill(f"{label:<12}  {text}", _WIDTH, subsequent_indent=" " * 14) for label, text in rows)


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: Sequence[Sequence[str]], *, headed: bool = False) -> str:
    """The classes keep a notebook from reading $ as a formula."""

    def line(row: Sequence[str], tag: str) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in row) + "</tr>"
        )

    lines = "".join(line(row, "th" if headed and at == 0 else "td") for at, row in enumerate(rows))
    return f'<table class="tex2jax_ignore mathjax_ignore">{lines}</table>'


def with_interval(value: float | None, ends: Sequence[Any] | None, show: Callable[[float], str] = number) -> str:
    """The short form, for a cell of a table."""
    if value is None or ends is None:
        return "unknown" if value is None else show(value)
    return f"{show(value)} [{show(ends[0])}, {'> budget' if ends[1] is None else show(ends[1])}]"


def fitness(value: float) -> str:
    return f"{value:,.16g}"


def _mean_fitness(value: float) -> str:
    return f"{value:,.1f}" if 1e5 < abs(value) < 1e16 else f"{value:,.6g}"


def overview(settings: Sequence[tuple[Any, Any]]) -> list[list[list[str]]]:
    """Up to two tables with a row for each (setting, summary): of runtimes, and of best values where no optimum is
    known. A summary is None until a block of runs is finished."""

    def cell(summary: Any, name: str, show: Callable[[float], str] = number) -> str:
        return with_interval(summary[name], None, show)

    shared = ["Algorithm", "Problem", "Engine", "Runs", "Budget"]
    runtimes, values = (
        [[*shared, "Success", "Mean", "Median", "ERT"]],
        [[*shared, "Best value", "Median", "Mean", "Worst"]],
    )
    solved = {setting.problem for setting, summary in settings if summary and summary.successes}
    for setting, s in settings:
        done = s.runs if s else 0
        runs = f"{done:,}" + f" of {setting.runs:,} (partial)" * (done < setting.runs)
        row = [setting.algorithm, setting.problem, setting.engine, runs, number(setting.budget)]
        table = runtimes if setting.optimum is not None or setting.problem in solved else values
        if not s:
            row += [""] * 4
        elif table is values:
            row += [fitness(s.best_fitness), fitness(s.median_best_fitness)]
            row += [cell(s, "mean_best_fitness", _mean_fitness), fitness(s.worst_best_fitness)]
        else:
            row += [
                cell(s, "success_rate", percent),
                f"> {number(s.restricted_mean)}" if s.censored else cell(s, "mean"),
            ]
            row += [cell(s, "median") if s.median else "> budget", cell(s, "ert")]
        table.append(row)
    return [table for table in (runtimes, values) if len(table) > 1]


def overview_text(table: Sequence[Sequence[str]]) -> str:
    """A table of `overview` for a terminal. Each problem heads its rows, with all that they share."""
    titles, blocks = table[0], []
    for problem in dict.fromkeys(row[1] for row in table[1:]):
        rows = [row for row in table[1:] if row[1] == problem]
        same = [at for at in (2, 3, 4) if len({row[at] for row in rows}) == 1]
        heading = f"{problem}  ({', '.join(f'{titles[at].lower()} {rows[0][at]}' for at in same)})".removesuffix("  ()")
        kept = [at for at in range(2, len(titles)) if at not in same]
        figures = columns([[row[at] for at in kept] for row in (titles, *rows)]).split("\n")
        names, room = [row[0] for row in (titles, *rows)], _TABLE_WIDTH - 2 - max(map(len, figures))
        width = max(len(name) for name in names if len(name) <= max(room, len(titles[0])))
        lines = textwrap.wrap(heading, _TABLE_WIDTH)
        for name, line in zip(names, figures, strict=True):
            lines += textwrap.wrap(name, _TABLE_WIDTH) * (len(name) > width)
            lines.append(f"{name * (len(name) <= width):<{width}}  {line}".rstrip())
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def summary_text(summary: Mapping[str, Any]) -> str:
    return "\n".join([*_heading(summary), "", table(_rows(summary))])


def summary_html(summary: Mapping[str, Any]) -> str:
    return html_table([*zip(("Simulation", ""), _heading(summary), strict=True), *_rows(summary)])


def _heading(summary: Mapping[str, Any]) -> tuple[str, str]:
    runs = counted(summary["runs"], "run") + f" (partial: {summary['planned_runs']:,} are planned)" * summary["partial"]
    budget = counted(summary["budget"], "evaluation")
    seed = "several seeds" if summary["seed"] is None else f"seed {summary['seed']}"
    return (
        f"{summary['algorithm']} on {summary['problem']}",
        f"{runs}, a budget of {budget}, {seed}{start(summary['start'])}",
    )


def _rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    best, median, worst = (fitness(summary[f"{which}best_fitness"]) for which in ("", "median_", "worst_"))
    values = f"{best} in the best run, {median} in the median run"
    if summary["optimum"] is not None:
        rows = _runtime_rows(summary)
        rows += [("Best fitness", f"{values}; the optimum is {fitness(summary['optimum'])}")] * bool(
            summary["censored"]
        )
    else:
        direction = "smaller" if summary["minimize"] else "larger"
        rows = [("Best fitness", f"{values}, {worst} in the worst ({direction} is better)")]
        if summary["mean_best_fitness"] is not None and best != worst:
            interval = _interval(summary["mean_best_fitness_interval"], _mean_fitness)
            rows.append(("Its mean", _mean_fitness(summary["mean_best_fitness"]) + interval))
            rows += _assumption_row(summary, "mean_best_fitness")
        if summary["successes"]:
            rows += [("Optimum", f"{best}, because nothing can beat it"), *_runtime_rows(summary)]
        else:
            bound = "" if summary["bound"] is None else f"; nothing can beat {fitness(summary['bound'])}"
            rows.append(("Optimum", f"not known, so every run used its budget{bound}"))
    rows += [(topic.capitalize(), note) for topic, note in summary["notes"].items()]
    return rows + [("Warning", warning) for warning in summary["warnings"]]


def _assumption_row(summary: Mapping[str, Any], name: str) -> list[tuple[str, str]]:
    return [("", sentence)] if (sentence := assumption([summary], name)) else []


def _runtime_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    def runtime(value: int | None) -> str:
        return "> budget" if value is None else number(value)

    success = f"{percent(summary['success_rate'])}, {summary['successes']:,} of {summary['runs']:,}"
    rows = [("Success", success + _interval(summary["success_rate_interval"], percent))]
    if summary["censored"]:
        rows.append(("Censored", f"{counted(summary['censored'], 'run')} hit the budget without finding an optimum"))
        rows.append(("Mean", f"unknown, because of censored runs (lower bound: {number(summary['restricted_mean'])})"))
    else:
        rows.append(("Mean", f"{number(summary['mean'])} evaluations{_interval(summary['mean_interval'])}"))
        rows += _assumption_row(summary, "mean")
    if summary["std"] is not None:
        rows.append(("Std. dev.", number(summary["std"])))
    median_interval = "" if summary["median"] is None else _interval(summary["median_interval"])
    rows.append(("Median", runtime(summary["median"]) + median_interval))
    quantiles = (f"{share:.0%}: {runtime(value)}" for share, value in summary["quantiles"].items() if share != 0.5)
    rows.append(("Quantiles", "   ".join(quantiles)))
    if summary["ert"] is None:
        return [*rows, ("ERT", "unknown without a success")]
    rows.append(("ERT", number(summary["ert"]) + _interval(summary["ert_interval"])))
    allowance = "The interval allows for failures too rare to be seen, each of which would cost the whole budget."
    return rows + [("", allowance)] * (not summary["censored"])


def histogram(finished: NDArray[np.int64], censored: int, block: str = "█") -> str:
    """Runs by runtime, with the share that has finished by the end of each bin. Bins grow if the tail is long."""
    runtimes = np.sort(finished)
    least, median, most = (int(runtimes[at]) for at in (0, len(runtimes) // 2, -1))
    growing = most > 30 * median
    inner = (np.geomspace if growing else np.linspace)(max(least - 1, 1), most, _BINS + 1)[1:-1]
    ends = sorted({min(max(int(end), least), most) for end in inner} | {most})
    done = np.searchsorted(runtimes, ends, side="right")
    runs = len(runtimes) + censored
    rows = [
        (f"<= {number(end)}", int(count), percent(total / runs))
        for end, count, total in zip(ends, np.diff(done, prepend=0), done, strict=True)
    ]
    rows += [("censored", censored, "")] * bool(censored)
    heading = "Evaluations" + " (log scale)" * growing
    width, tallest = max(len(heading), *(len(row[0]) for row in rows)), max(row[1] for row in rows)
    lines = [f"{heading:>{width}}  {'':<{_BAR}}  {'runs':>9}  {'finished':>8}"]
    for label, count, share in rows:
        lines.append(
            f"{label:>{width}}  {block * -(-_BAR * count // tallest):<{_BAR}}  {count:>9,}  {share:>8}".rstrip()
        )
    return "\n".join(lines)
