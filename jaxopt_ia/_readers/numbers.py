"""The numbers of a partition instance: a plain list, or a column of a table."""

from typing import NamedTuple

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_N
from jaxopt_ia._readers import columns, other_readings, titles
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import Exact, is_number, possible_marks
from jaxopt_ia._readers.tables import counts_up


class Layout(NamedTuple):
    """The keys of `partition`. None leaves one to the file."""

    header: bool | None = None
    skip: int | None = None
    column: str | None = None


def read_numbers(lines: Lines, layout: Layout) -> list[Exact]:
    lines.first()
    header, skip, column = layout
    if column != "all" and (table := columns.table_of_numbers(lines)):
        return _after_header(lines, columns.of_table(lines, table, column), Layout(bool(header), skip), [])
    titles.skip_titles(lines)
    titles.doubt_title(lines)
    rows, guess = _rows(lines), column is None and lines.marks == (None, None)
    if guess and lines.commas_separate and _commas_are_marks(lines, rows):
        lines.commas_separate = False
        rows = _rows(lines)
    counted = header is not False and len(rows[0].cells) == 1 < len(rows[-1].cells)
    if guess and counted and _is_numbered_list(rows):
        column = "2"
    if column and column != "all":
        rows = rows[:counted] + columns.by_place(lines, rows[counted:], column)
        return _after_header(lines, rows, Layout(counted or bool(header), skip), [])
    lines.report.format = "a list of numbers"
    return _after_header(lines, rows, layout, other_readings.of_numbers(lines, rows) if guess else [])


def _rows(lines: Lines) -> list[Row]:
    rows = titles.without_total(lines, titles.at_most_n(lines, lines.rows()))
    if (
        len(rows) == 1 < len(rows[0].cells)
        and rows[0].cells[0].rstrip(":").isalpha()
        and not is_number(rows[0].cells[0])
    ):
        del rows[0].cells[0]  # the title of a row
    if sum(len(row.cells) for row in rows) > 4 * MAX_N:
        raise lines.error(f"There are too many numbers: n is at most {MAX_N:,}.")
    return rows


def _is_numbered_list(rows: list[Row]) -> bool:
    """Whether a count announces as many rows, each of which holds its place and a number."""
    count, *rest = (row.cells for row in rows)
    return count == [str(len(rest))] and {*map(len, rest)} == {2} and counts_up(cells[0] for cells in rest)


def _commas_are_marks(lines: Lines, rows: list[Row]) -> bool:
    """Whether a count, or the title of a single column, says that the commas are within numbers."""
    chunks = other_readings.chunks_of(lines, rows)
    if len(chunks) < 2 or not any("," in chunk for chunk in chunks) or not all(map(possible_marks, chunks)):
        return False
    counted = rows[0].cells == [str(len(chunks) - 1)] and len(chunks) < sum(len(row.cells) for row in rows)
    has_ids = counts_up(row.cells[0] for row in rows[counted:])
    return not has_ids and (counted or (len(chunks) == len(rows) and columns.is_titled(lines)))


def _after_header(lines: Lines, rows: list[Row], layout: Layout, other_ways: list[str]) -> list[Exact]:
    numbers = [lines.non_negative(cell, "a number") for cells in lines.each(rows) for cell in cells][layout.skip :]
    if not numbers:
        raise InputError(f"{lines.path} has no numbers left after skip={layout.skip}.")
    header = _guess_header(lines, rows, numbers) if layout[:2] == (None, None) else bool(layout.header)
    if header and not numbers[0] == len(numbers) - 1 > 0:
        hint = " ".join([" If that line holds no count, add header=false.", *other_ways])
        raise lines.miscount(int(numbers[0]), len(numbers) - 1, "numbers", rows[0].line, hint)
    if header:
        lines.report.details.append("after their count")
    elif other_ways:
        ways = " ".join(other_ways)
        lines.doubt(f"All {len(numbers):,} numbers are taken as items. {ways} To keep this reading, add column=all.")
    return numbers[header:]


def _guess_header(lines: Lines, rows: list[Row], numbers: list[Exact]) -> bool:
    widths = [len(row.cells) for row in rows]
    one_column, counts_the_rest = max(widths) == 1, numbers[0] == len(numbers) - 1 > 0
    titled = one_column and columns.is_titled(lines)
    header = widths[0] == 1 and not titled and (counts_the_rest or (not one_column and isinstance(numbers[0], int)))
    two_set_apart = widths[:2] == [1, 1] or widths[0] == 2
    if counts_the_rest:
        if not header:
            lines.doubt("The first number is taken as an item, but counts the others. Add header=true or header=false.")
    elif two_set_apart and not titled and len(numbers) > 3 and len(numbers) - 2 in numbers[:2]:
        cause = "The first two numbers may be a header, since one of them counts the rest."
        if header:
            raise lines.error(f"{cause} If so, add skip=2; if not, header=false.", rows[0].line)
        lines.doubt(f"{cause} They are taken as items. Add skip=2 to leave them out, or header=false to keep them.")
    elif one_column and rows[0].cells == ["0"] and not titled:
        lines.doubt("The first 0 is taken as an item. If it is pandas' title, add skip=1; if not, header=false.")
    return header
