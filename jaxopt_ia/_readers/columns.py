"""Which column of a table holds the numbers of a partition instance."""

import itertools
import re

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_TITLE_ROWS
from jaxopt_ia._readers import tables, titles
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import has_number, is_number
from jaxopt_ia._readers.tables import Table

_VOCABULARY = {
    "id": tables.ID,
    "size": r"(.* )?(weight|size|value|cost|time|duration|length|amount|load|mass|volume)s?( .*)?|numbers?|[pwx]",
}
_REMARK = re.compile(r'\s*"?([#%/`]|sep=|c\s)', re.I)


def table_of_numbers(lines: Lines) -> Table | None:
    return next((table for table in tables.candidates(lines, _VOCABULARY) if _holds(lines, table)), _labelled(lines))


def _holds(lines: Lines, table: Table) -> bool:
    rows = list(itertools.islice(table.rows(lines), 3))
    numeric = [has_number(row.cells) for row in rows]
    if table.commented:  # it may as well be a remark on a plain list
        regular = len(rows) > 1 and {len(row.cells) for row in rows} == {len(table.titles)}
        ids = [[row.cells[at] for row in rows] for at in table.columns("id")] if regular else []
        return "size" in table.meanings and any(tables.counts_up(each) or not has_number(each) for each in ids)
    if not lines.tokens(lines.texts[table.line - 1]):  # and so may any line that begins with c
        return len(rows) > 1 and ("size" in table.meanings or not all(map(is_number, rows[0].cells))) and all(numeric)
    if len(rows) == 1 and not table.separator:
        return False
    unbroken = table.separator and rows[-1].line - table.line == len(rows)
    return all(numeric) or (any(numeric) and bool(unbroken or "size" in table.meanings))


def _labelled(lines: Lines) -> Table | None:
    """A table without titles, in which each row begins with a name."""
    head = itertools.islice(lines.numbered(), 2 * MAX_TITLE_ROWS)
    texts = {line: text.lower() for line, text in head if not _REMARK.match(text)}
    if not texts or any(has_number(lines.split(text[:99])[:1]) for text in texts.values()):
        return None
    last = max(texts)
    separator = tables.separator_of(texts[last])
    shapes = {line: [*map(is_number, tables.cells_of(lines, text, separator))] for line, text in texts.items()}
    first = next(line for line in shapes if shapes[line] == shapes[last])
    if not any(shapes[last]) or first == last:
        return None
    while first - 1 in texts and separator and separator in texts[first - 1]:  # a faulty row is no title
        first -= 1
    return Table(first - 1, [""] * len(shapes[last]), [None] * len(shapes[last]), separator, commented=False)


def is_titled(lines: Lines) -> bool:
    """Whether the line above the numbers is a usual title of a single column."""
    above = next((text for text in reversed(lines.texts[: lines.start - 1]) if text.strip(' \t,;|"')), "")
    return len(lines.split(above)) < 4 and not _REMARK.match(above) and tables.meaning(above, _VOCABULARY) == "size"


def of_table(lines: Lines, table: Table, wanted: str | None) -> list[Row]:
    table.enter(lines)
    if not any(table.titles):
        titles.doubt_title(lines)
    rows = titles.without_total(lines, titles.at_most_n(lines, table.rows(lines)))
    columns = list(zip(*(table.filled(lines, cells) for cells in lines.each(rows)), strict=True))
    numeric = [at for at, column in enumerate(columns) if has_number(column)]
    if wanted:
        chosen = [at for at in range(len(columns)) if wanted == (str(at + 1) if wanted.isdigit() else table.titles[at])]
    else:
        named = [at for at in numeric if table.meanings[at] != "id"]
        chosen = [at for at in table.columns("size") if at in numeric] or table.columns("size") or named
        chosen = [at for at in chosen if not tables.counts_up(columns[at])] or chosen
        chosen = chosen or [at for at in numeric if not tables.counts_up(columns[at])]
    if len(chosen) != 1:
        cause = f"There is no single column {quoted(wanted)}" if wanted else "No one column clearly holds the numbers"
        choices = table.listed(chosen)
        raise lines.error(f"{cause}. Choose from {choices} with column=, or give column=all.", table.line)
    dropped = [at for at in numeric if at not in chosen and not tables.counts_up(columns[at])]
    if not (wanted or table.separator) and any(table.titles[at] not in ("", "id", "index") for at in dropped):
        only = f"These words are taken as titles. Only the column {table.listed(chosen)} is read."
        lines.doubt(f"{only} Add column={chosen[0] + 1} or column=all.", table.line)
    lines.report.format = "a table"
    lines.report.details.append(f"column {table.listed(chosen)}")
    return [Row(row.line, [cell]) for row, cell in zip(rows, columns[chosen[0]], strict=True)]


def by_place(lines: Lines, rows: list[Row], place: str) -> list[Row]:
    width = len(rows[0].cells)
    if width == 1 and place == lines.texts[lines.start - 2].strip(' \t,;"').lower():
        place = "1"
    if place not in map(str, range(1, width + 1)):
        raise InputError(f"{lines.path} has no column {quoted(place)}. Give its place, from 1 to {width:,}.")
    for cells in lines.each(rows):
        if len(cells) != width:
            raise lines.error(f"Expected {width:,} columns, not {len(cells):,}.")
    lines.report.format = "a table"
    lines.report.details.append(f"column {place}")
    return [Row(line, [cells[int(place) - 1]]) for line, cells in rows]
