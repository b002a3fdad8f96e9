"""The items of a knapsack from rows without titles, and the lines that give n and the capacity."""

import itertools
import re
from typing import NamedTuple

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_TITLE_ROWS
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import Exact, is_number
from jaxopt_ia._readers.tables import counts_up, meaning

CAPACITY = r"(knapsack )?(capacity|cap|budget|limit)|(max|maximum) ?(weight|capacity)|weight limit"
_SETTINGS = {"n": r"n|count|(number of |num |n )?items", "capacity": CAPACITY + "|c|w"}

Settings = dict[str, Row]
"""The tokens that give "n" and "capacity", with their lines."""


class Items(NamedTuple):
    profits: list[Exact]
    weights: list[Exact]
    capacity: Exact


class Choices(NamedTuple):
    """The keys of `knapsack`. None leaves one to the file."""

    first: str | None = None
    instance: str | None = None
    capacity: Exact | None = None


def named_settings(lines: Lines) -> Settings:
    """From lines such as "capacity: 50" near either end, or from the row below titles such as "n, capacity"."""
    head = list(itertools.islice(lines.numbered(), MAX_TITLE_ROWS))
    for (_, text), (line, below) in itertools.pairwise(head):
        keys = [meaning(title, _SETTINGS) or "" for title in lines.split(text[:99])]
        values = lines.tokens(below[:99])
        if sorted(keys) == sorted(_SETTINGS) and len(values) == 2 and all(map(is_number, values)):
            return {key: Row(line, [value]) for key, value in zip(keys, values, strict=True)}
    settings: Settings = {}
    for line, text in head + [(line, lines.texts[line - 1]) for line in range(max(lines.end - 9, 1), lines.end)]:
        *words, value = lines.split(re.sub("[:=]", " ", text[:99].lower())) or [""]
        key = meaning(" ".join(words), _SETTINGS) if is_number(value) else None
        if key and (text.lower().split()[0] != "c" or (words == ["c"] and "n" in settings)):
            settings.setdefault(key, Row(line, [value]))
    # Such lines may only repeat a header, which then stands.
    numeric = [tokens for tokens in lines if all(map(is_number, tokens))] if settings else []
    return {} if _has_header(numeric) else settings


def _has_header(rows: list[list[str]]) -> bool:
    """Whether n and the capacity come first, and then n pairs and maybe n bits."""
    if not rows or not rows[0][0].isdecimal() or len(rows[0]) > 2:
        return False
    n, rest = int(rows[0][0][:9]), [token for row in rows for token in row][2:]
    return len(rest) in (2 * n, 3 * n) and set(rest[2 * n :]) <= {"0", "1"}


def count_of(lines: Lines, settings: Settings) -> int:
    lines.line, (token,) = settings["n"]
    return lines.size(token, "items")


def without_solution(lines: Lines, rows: list[Row], n: int) -> list[Row]:
    """Leave out the n bits that may follow n items."""
    rest = [lines.split(" ".join(cells)) for _, cells in rows[n:]]
    if not all(set(tokens) <= {"0", "1"} for tokens in rest):
        return rows
    if (bits := sum(map(len, rest))) not in (0, n):
        message = f"After the {n:,} items only a row of {n:,} bits may follow, but there are {bits:,}."
        raise lines.error(message, rows[-1].line)
    return rows[:n]


def _take_header(lines: Lines, rows: list[Row], settings: Settings, choices: Choices) -> list[Row]:
    """Move n and the capacity from `rows` to `settings`, unless they are there."""
    has_capacity = "capacity" in settings or choices.capacity is not None
    if "n" not in settings and len(rows) > 1 and len(rows[0].cells) == 1:
        settings["n"], rows = rows[0], rows[1:]
    elif "n" not in settings and (not has_capacity or _has_header([row.cells for row in rows])):
        line, cells = rows[0]
        if len(cells) != 2 or len(rows) == 1:
            raise lines.error("Expected the number of items and the capacity, and then the items.", line)
        settings["n"], settings["capacity"], rows = Row(line, cells[:1]), Row(line, cells[1:]), rows[1:]
    if "capacity" in settings or len(rows) == 1:
        return rows
    if len(rows[0].cells) == 1:
        settings["capacity"], rows = rows[0], rows[1:]
    elif len(rows[-1].cells) == 1:
        settings["capacity"], rows = rows[-1], rows[:-1]
        lines.report.format = "Jooken's format"
    return rows


def plain_items(lines: Lines, rows: list[Row], settings: Settings, choices: Choices) -> Items:
    """From rows that hold n and the capacity unless `settings` do, and the items."""
    if not rows:
        raise lines.error("There are no items.")
    lines.report.format = "a list of items"
    rows = _take_header(lines, rows, settings, choices)
    if "n" in settings:
        n, last = count_of(lines, settings), rows[-1]
        if n > 3 and [len(row.cells) for row in rows] == [n, n]:  # a row of profits and a row of weights
            rows = [Row(last.line, [*pair]) for pair in zip(rows[0].cells, last.cells, strict=True)]
        elif len(rows[0].cells) == 2 < len(last.cells) and set(last.cells) <= {"0", "1"} and len(rows) <= n:
            lines.line = last.line
            raise lines.miscount(n, len(rows) - 1, "items", settings["n"].line)
        rows = without_solution(lines, rows, n)
    ids = len(rows[0].cells) == 3 and counts_up(row.cells[0] for row in rows)
    for cells in lines.each(rows):
        if len(cells) != 2 + ids:
            raise lines.error(f"Expected an item: {'its number, ' * ids}its profit and its weight.")
    step = -1 if choices.first == "weight" else 1
    lines.report.details.append(f"{choices.first or 'profit'} first")
    return items_of(lines, [Row(line, cells[ids:][::step]) for line, cells in rows], settings, choices)


def items_of(lines: Lines, pairs: list[Row], settings: Settings, choices: Choices) -> Items:
    """From rows of a profit and a weight."""
    if "n" in settings and (n := count_of(lines, settings)) != len(pairs):
        lines.line = pairs[-1].line if pairs else lines.line
        hint = " If that line is an item, add capacity=." * (choices.capacity is None)
        raise lines.miscount(n, len(pairs), "items", settings["n"].line, hint)
    profits = [lines.non_negative(profit, "a profit") for profit, _ in lines.each(pairs)]
    weights = [lines.non_negative(weight, "a weight") for _, weight in lines.each(pairs)]
    if choices.capacity is not None:
        return Items(profits, weights, choices.capacity)
    if "capacity" not in settings:
        raise InputError(f"{lines.path} gives no capacity. Add capacity=, or a line such as 'capacity 50'.")
    lines.line, (token,) = settings["capacity"]
    return Items(profits, weights, lines.non_negative(token, "a capacity"))
