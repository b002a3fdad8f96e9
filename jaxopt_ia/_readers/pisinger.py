"""Pisinger's sets of knapsack instances: a name, the lines n, c, z and time, the items, and a line of dashes."""

import itertools
import re

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._readers.items import Choices, Items, Settings, plain_items
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.notation import is_number

_N_OR_C = re.compile(r'[\s",;]*([nc])[\s",;|]+\d[\d.,e+]*[\s",;|]*$', re.I)


def starts_of_instances(lines: Lines) -> list[int]:
    """The lines "n COUNT" that a line "c CAPACITY" follows."""
    keyed = ((line, found[1].lower()) for line, text in enumerate(lines.texts, 1) if (found := _N_OR_C.match(text)))
    return [line for (line, key), (_, then) in itertools.pairwise(keyed) if key + then == "nc"]


def _name(lines: Lines, start: int) -> str:
    above = (text.strip(' \t,;|"') for text in reversed(lines.texts[max(start - 5, 0) : start - 1]))
    return next(filter(None, above), "")


def _chosen(lines: Lines, names: list[str], instance: str | None) -> int:
    if instance is None and len(names) == 1:
        return 0
    for keys in ([name.lower() for name in names], [str(at + 1) for at in range(len(names))]):
        if instance and instance.lower() in keys:
            return keys.index(instance.lower())
    cause = f"has no instance {quoted(instance)}" if instance else f"holds {len(names):,} instances"
    raise InputError(
        f"{lines.path} {cause}. Choose with instance=, by a number from 1 to {len(names):,} or by a name such as "
        f"{quoted(names[0])}."
    )


def read_pisinger(lines: Lines, starts: list[int], choices: Choices) -> Items:
    names = [_name(lines, start) for start in starts]
    at = _chosen(lines, names, choices.instance)
    lines.start, lines.end = starts[at], [*starts, lines.end][at + 1]
    settings: Settings = {}
    rows: list[Row] = []
    for line, text in lines.numbered():
        cells = lines.split(text.lower())
        if not rows and cells[:1] in (["n"], ["c"], ["z"], ["time"]) and len(cells) > 1:
            settings.setdefault({"c": "capacity"}.get(cells[0], cells[0]), Row(line, cells[1:2]))
        elif rows and (text.strip(' \t,;|"') in names or re.match(r"\W*--", text)):
            break
        elif any(map(is_number, cells := lines.tokens(text))):
            rows.append(Row(line, cells))
    if any(len(row.cells) == 4 for row in rows):
        for cells in lines.each(rows):
            if len(cells) != 4:
                raise lines.error("Expected an item: its number, its profit, its weight and its bit in a solution.")
        rows = [Row(line, cells[:3]) for line, cells in rows]
    items = plain_items(lines, rows, settings, choices)
    lines.report.format = "Pisinger's format"
    lines.report.details += [f"instance {names[at]} ({at + 1} of {len(starts)})"] * (len(starts) > 1)
    lines.report.details += [f"the file gives optimum={row.cells[0]}" for key, row in settings.items() if key == "z"]
    return items
