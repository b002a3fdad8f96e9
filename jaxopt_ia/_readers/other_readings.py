"""What else a list of numbers could mean, each as a sentence with the key that chooses it."""

import re

from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import possible_marks
from jaxopt_ia._readers.tables import counts_up


def of_numbers(lines: Lines, rows: list[Row]) -> list[str]:
    chunks = chunks_of(lines, rows)
    ways = ["If one column numbers the items, choose the other, as with column=2."] if _has_ids(rows) else []
    if len(chunks) > 1 and lines.commas_separate and not _declares_commas(lines, rows):
        ways += _commas(chunks)
    return ways + _spaces(chunks_of(lines, rows, r"\t")) + _points(chunks)


def chunks_of(lines: Lines, rows: list[Row], gap: str = r"\s") -> list[str]:
    """The numbers that `rows` hold if only semicolons and `gap` separate them."""
    text = ";".join(lines.texts[row.line - 1].partition("#")[0] for row in rows).lower()
    return [chunk for part in re.split(f"[;{gap}]", text) if (chunk := part.strip(', "'))]


def _declares_commas(lines: Lines, rows: list[Row]) -> bool:
    """By Excel's line "sep=,", or by quotes around the commas that do not separate."""
    return lines.quotes_commas or any("sep=," in text.lower() for text in lines.texts[: rows[0].line])


def _has_ids(rows: list[Row]) -> bool:
    rows = rows[len(rows[0].cells) == 1 :]  # a count
    widths = {len(row.cells) for row in rows}
    if len(rows) < 2 or len(widths) > 1 or widths == {1}:
        return False
    firsts = [row.cells[0] for row in rows]
    in_pairs = widths == {2} and len(set(firsts)) == len(rows) > 2 and all(map(str.isdigit, firsts))
    return in_pairs or counts_up(firsts) or counts_up(row.cells[-1] for row in rows)


def _commas(chunks: list[str]) -> list[str]:
    example = next((chunk for chunk in chunks if "," in chunk), None)
    if not example or max(chunk.count(",") for chunk in chunks) > 4:
        return []
    ways = {
        "point": f"If the comma of {example} marks thousands, add thousands=comma.",
        "comma": f"If the comma of {example} is a decimal mark, add decimal=comma.",
    }
    return [way for mark, way in ways.items() if all(mark in possible_marks(chunk) for chunk in chunks)]


def _spaces(cells: list[str]) -> list[str]:
    """Rows of equal length whose numbers all have three digits are a plain list."""
    if len(cells) < 2 or not all(re.fullmatch(r"(0|[1-9]\d{0,2})(\s\d{3}){0,4}([.,]\d+)?", cell) for cell in cells):
        return []
    example = next((cell for cell in cells if re.match(r"\d\d?\s|.*\s0", cell)), None)
    if not example and len({len(cell.split()) for cell in cells}) > 1:
        example = max(cells, key=len)
    return [f"If the space of {example} marks thousands, add thousands=space."] if example else []


def _points(chunks: list[str]) -> list[str]:
    """Three decimals in some numbers and none in the others are not what one format of decimals gives."""
    dotted = [chunk for chunk in chunks if "." in chunk]
    if not 0 < len(dotted) < len(chunks) or not all(re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})?", each) for each in chunks):
        return []
    likely = any(chunk.endswith("0") for chunk in dotted) or any(len(chunk) == 3 for chunk in chunks)
    return [f"If the point of {dotted[0]} marks thousands, add thousands=point."] if likely else []
