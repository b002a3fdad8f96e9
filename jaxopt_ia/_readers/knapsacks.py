"""Which format a knapsack file has, and the tables whose titles say where profits and weights are."""

import re

from jaxopt_ia._errors import InputError
from jaxopt_ia._readers import tables, titles
from jaxopt_ia._readers.items import (
    CAPACITY,
    Choices,
    Items,
    Settings,
    count_of,
    items_of,
    named_settings,
    plain_items,
    without_solution,
)
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import has_number, is_number
from jaxopt_ia._readers.pisinger import read_pisinger, starts_of_instances
from jaxopt_ia._readers.tables import Table

_PROFIT = "profit|value|benefit|utility|gain|reward|revenue|worth|val"
_VOCABULARY = {
    "capacity": CAPACITY,
    "id": tables.ID,
    "ratio": r".* per .*|.*ratio\b.*|.*density.*",
    "profit": rf"(.* |item)?({_PROFIT})s?( .*)?|[pv]( ?[ij])?",
    "weight": r"(.* |item)?(weight|size|volume|mass|wt)s?( .*)?|w( ?[ij])?",
    # These two are a weight beside a profit, and a profit beside a weight.
    "price": r"(.* |item)?prices?( .*)?",
    "cost": r"(.* |item)?costs?( .*)?|c",
}


def read_items(lines: Lines, choices: Choices) -> Items:
    lines.first()
    found = tables.candidates(lines, _VOCABULARY)
    table = next((table for table in found if _names_the_columns(lines, table)), None)
    if len(starts := starts_of_instances(lines)) > bool(table):
        return read_pisinger(lines, starts, choices)
    if choices.instance not in (None, "1"):
        raise InputError(f"{lines.path} holds one instance, so there is no instance={choices.instance}.")
    if table and table.commented and len(table.titles) == 2:  # it only tells the order, unless the key does
        profit, weight = _two_columns(lines, table, [], None)
        choices = choices._replace(first=choices.first or ("weight" if weight < profit else "profit"))
    elif table:
        return _titled(lines, table, choices)
    settings = named_settings(lines)
    titles.skip_titles(lines)
    unknown = next((table for table in found if _has_unknown_titles(lines, table, settings)), None)
    taken = {row.line for row in settings.values()} | {unknown and unknown.line}
    rows = [row for row in titles.at_most_n(lines, lines.rows()) if row.line not in taken]
    items = plain_items(lines, titles.without_total(lines, rows), settings, choices)
    if not choices.first and (cause := _against_profit_first(lines, items, unknown)):
        lines.doubt(f"Profits are taken to come first, but {cause}. Add first=weight or first=profit.")
    return items


def _has_unknown_titles(lines: Lines, table: Table, settings: Settings) -> bool:
    above_the_header = table.separator and not settings and lines.tokens(lines.texts[table.line - 1])
    return not table.commented and (table.line > lines.start or bool(above_the_header))


def _against_profit_first(lines: Lines, items: Items, unknown: Table | None) -> str | None:
    if unknown:
        return f"the titles {unknown.listed()} do not say so"
    if re.search(rf"\bweights?\W+(and |then )?({_PROFIT})", " ".join(lines.texts[: lines.start - 1]), re.I):
        return "the text above the items names the weight first"
    return "then no item fits" if min(items.weights) > items.capacity >= min(items.profits) else None


def _names_the_columns(lines: Lines, table: Table) -> bool:
    """One known word is not enough in a line that may be a remark or the file's title."""
    known = len(set(table.meanings) & {"profit", "weight", "price", "cost"})
    if table.commented:
        return known > 1 and all(table.meanings)
    if known > 1:
        return True
    if not has_number(next(table.rows(lines)).cells):
        return False
    if len(table.titles) > 2:
        return bool(table.separator) and (known > 0 or "id" in table.meanings)
    return known > 0 and "cost" not in table.meanings and bool(tables.numbers_above(lines, table))


def _two_columns(lines: Lines, table: Table, sample: list[str], first: str | None) -> tuple[int, int]:
    """Where the profit and the weight are."""
    profit, weight, price, cost = map(table.columns, ("profit", "weight", "price", "cost"))
    either = price + cost
    if price and cost and not profit and not weight:
        profit, weight = price, cost
    unknown = [at for at in table.columns(None) if has_number(sample[at : at + 1])]
    open_order = not profit and not weight and len(others := sorted(either + unknown)) == 2
    if open_order and first:
        return (others[1], others[0]) if first == "weight" else (others[0], others[1])
    if profit or weight:
        profit, weight = profit or either or unknown, weight or either or unknown
    if len(profit) != 1 or len(weight) != 1:
        way = "Add first=profit or first=weight." if open_order else "Call two columns so, and no others."
        raise lines.error(f"The titles {table.listed()} do not name one profit and one weight. {way}", table.line)
    if first and (first == "weight") != (weight < profit):
        raise lines.error(f"The titles contradict first={first}. Leave it out.", table.line)
    return profit[0], weight[0]


def _titled(lines: Lines, table: Table, choices: Choices) -> Items:
    table.set_separator(lines)
    settings = named_settings(lines)
    taken = {row.line for row in settings.values()}
    above = [Row(line, [cell]) for line, cells in tables.numbers_above(lines, table) for cell in cells]
    above = [row for row in above if row.line not in taken]
    rows = [row for row in titles.at_most_n(lines, table.rows(lines)) if row.line not in taken]
    rows = titles.without_total(lines, rows)
    profit, weight = _two_columns(lines, table, rows[-1].cells if rows else [], choices.first)
    if len(table.titles) == 2 and not above:  # any header comes below the titles
        rows = [Row(line, [cell for cell in cells if cell]) for line, cells in rows]
        return plain_items(lines, rows, settings, choices._replace(first="weight" if weight < profit else "profit"))
    rows = _settle(lines, table, above, rows, settings, choices)
    if "n" in settings:
        rows = without_solution(lines, rows, count_of(lines, settings))
    filled = (table.filled(lines, cells) for cells in lines.each(rows))
    pairs = [Row(lines.line, [cells[profit], cells[weight]]) for cells in filled]
    lines.report.format = "a table"
    lines.report.details += [f"profits in {table.listed([profit])}", f"weights in {table.listed([weight])}"]
    return items_of(lines, pairs, settings, choices)


def _settle(
    lines: Lines, table: Table, above: list[Row], rows: list[Row], settings: Settings, choices: Choices
) -> list[Row]:
    """Add to `settings` the numbers above the titles, and a capacity in a column or last row. Gives the items' rows."""
    for at in table.columns("capacity"):
        given = {row.cells[at]: row.line for row in rows if any(row.cells[at : at + 1])}
        if len(given) > 1:
            raise lines.error("The column of the capacity holds different values.", max(given.values()))
        for cell, line in given.items():
            settings["capacity"] = Row(line, [cell])
    if len(above) > 2:
        raise lines.error("Expected at most the number of items and the capacity above the titles.", above[2].line)
    if "capacity" not in settings and len(above) < 2 and rows and [*map(is_number, rows[-1].cells)] == [True]:
        settings["capacity"], rows = rows[-1], rows[:-1]
    if len(above) == 2:
        settings["n"], settings["capacity"] = above
    elif above:
        is_count = "capacity" in settings or above[0].cells == [str(len(rows))]
        settings["n" if is_count else "capacity"] = above[0]
    return rows
