"""What people and spreadsheets put around the data: title rows above, and a total below."""

import itertools
import re
from collections.abc import Iterable

from jaxopt_ia._limits import MAX_N, MAX_TITLE_ROWS
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import is_number
from jaxopt_ia._readers.report import counted


def _is_word(token: str) -> bool:
    return token.lstrip("('*_")[:1].isalpha() and not is_number(token)


def _is_title(tokens: list[str]) -> bool:
    words = sum(map(_is_word, tokens))
    decoration = not any(is_number(token) or re.search(r"\d", token) for token in tokens)
    return _is_word(tokens[0]) or words > 1 or decoration or bool(re.match(r"\d+([-./])\d\d?\1\d", tokens[0]))


def skip_titles(lines: Lines, keywords: str = "") -> bool:
    """Start at the first line of numbers, if there is one. It may begin with one of the letters `keywords`."""
    lines.first()
    for skipped, tokens in enumerate(itertools.islice(lines, MAX_TITLE_ROWS + 1)):
        rest = tokens[2:] if tokens[0] == "p" else tokens[1:]
        if not _is_title(tokens) or (tokens[0] in set(keywords) and all(map(is_number, rest[:1]))):
            lines.start = lines.line
            lines.report.details += [f"{counted(skipped, 'title row')} left out"] * bool(skipped)
            return True
    return False


def doubt_title(lines: Lines) -> None:
    """Where no count confirms it, a title of one word and a number could as well be a damaged first row."""
    text = lines.texts[lines.start - 2] if lines.start > 1 else ""
    tokens = lines.tokens(text)
    if sum(map(_is_word, tokens)) == 1 and any(map(is_number, tokens)) and not re.search("[:=]", text):
        lines.doubt("This line holds a number, but is left out as a title. If it is one, put # first.", lines.start - 1)


def without_total(lines: Lines, rows: list[Row]) -> list[Row]:
    label = next(filter(None, rows[-1].cells), "") if len(rows) > 1 else ""
    if re.fullmatch(r"(grand )?(totals?|sum):?", label):
        lines.report.details.append("the total left out")
        return rows[:-1]
    return rows


def at_most_n(lines: Lines, rows: Iterable[Row]) -> list[Row]:
    """The rows of a file that has one for each bit, or two with a solution."""
    kept = list(itertools.islice(rows, 2 * MAX_N + MAX_TITLE_ROWS))
    if len(kept) == 2 * MAX_N + MAX_TITLE_ROWS:
        raise lines.error(f"There are too many rows: n is at most {MAX_N:,}.")
    return kept
