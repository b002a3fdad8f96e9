"""DIMACS CNF, and WCNF in its old and its 2022 form."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from jaxopt_ia._limits import MAX_N
from jaxopt_ia._readers.lines import Lines
from jaxopt_ia._readers.notation import Exact
from jaxopt_ia._readers.report import counted
from jaxopt_ia._readers.titles import doubt_title, skip_titles

HARD = None


class Formula(NamedTuple):
    n: int
    clauses: list[list[int]]  # of literals: variable i, or -i for its negation
    weights: list[Exact | None]


class _Header(NamedTuple):
    n: int
    clauses: int | None
    weighted: bool
    top: float | Exact  # the weight from which a clause is hard


def _header(lines: Lines, tokens: list[str]) -> _Header:
    if (tokens[1:2], len(tokens)) not in ((["cnf"], 4), (["wcnf"], 4), (["wcnf"], 5)):
        raise lines.error("Expected 'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'.")
    top = lines.non_negative(tokens[4], "a top weight") if len(tokens) == 5 else math.inf
    return _Header(lines.size(tokens[2], "variables"), lines.count(tokens[3], "clauses"), tokens[1] == "wcnf", top)


def _clauses(lines: Lines, header: _Header, rows: Iterable[list[str]]) -> Formula:
    n, count, weighted, top = header
    clauses: list[list[int]] = []
    weights: list[Exact | None] = []
    clause: list[int] = []
    for token in itertools.chain.from_iterable(rows):
        if len(weights) == len(clauses):  # a clause begins
            if token == "0" and len(clauses) == count:
                continue
            weight = (math.inf if token == "h" else lines.non_negative(token, "a clause's weight")) if weighted else 1
            weights.append(HARD if weight >= top else weight)  # type: ignore[arg-type]
            if weighted:
                continue
        if literal := lines.whole(token, "a literal", -n, n):
            clause.append(literal)
        else:
            clauses.append(clause)
            clause = []
    if len(weights) > len(clauses):
        if not clause or len(weights) != count:
            raise lines.error("The last clause does not end with 0. Is the file cut short?")
        clauses.append(clause)
        lines.report.details.append("the last clause without its 0")
    return Formula(n, clauses, weights)


def read_cnf(lines: Lines) -> Formula:
    # SATLIB's files end with the lines "%" and "0".
    ends = (line for line, text in enumerate(lines.texts, 1) if "%" in text and text.strip(' \t,;|"') == "%")
    lines.end = next(ends, lines.end)
    skip_titles(lines, "ph")
    first, first_line = lines.first(), lines.line
    has_header = first[0] == "p"
    header = _header(lines, first) if has_header else _Header(MAX_N, None, True, math.inf)
    if has_header:
        lines.start = first_line + 1
    else:
        doubt_title(lines)
    line_ends_clause = not any("0" in tokens for tokens in lines) and sum(1 for _ in lines) == header.clauses
    n, clauses, weights = _clauses(lines, header, ([*tokens, "0"] for tokens in lines) if line_ends_clause else lines)
    if header.clauses not in (None, len(clauses)):
        raise lines.miscount(header.clauses or 0, len(clauses), "clauses", first_line)
    if not has_header and HARD not in weights and not lines.is_named(".wcnf"):
        raise lines.error("There is no line 'p cnf VARIABLES CLAUSES'. If this is WCNF, name it .wcnf.", first_line)
    lines.report.format = "WCNF" if header.weighted else "DIMACS CNF"
    lines.report.details[:0] = [counted(len(clauses), "clause"), *[f"{weights.count(HARD):,} hard"] * header.weighted]
    return Formula(n if has_header else max(map(abs, itertools.chain([0], *clauses))), clauses, weights)
