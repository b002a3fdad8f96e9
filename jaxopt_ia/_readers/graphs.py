"""Which format a graph file has, and those with a header and a line for each edge: Gset and DIMACS."""

from typing import NamedTuple

import numpy as np

from jaxopt_ia._errors import InputError
from jaxopt_ia._readers import edge_lists, titles
from jaxopt_ia._readers.edges import Graph, is_adjacency
from jaxopt_ia._readers.lines import Lines, Row
from jaxopt_ia._readers.matrix_market import as_float, banner_of, read_matrix_market
from jaxopt_ia._readers.metis import read_metis
from jaxopt_ia._readers.notation import has_number, parse

_AS_EDGES = "format=edgelist"


class Form(NamedTuple):
    """The keys of a graph's file. None leaves one to the file."""

    format: str | None = None
    numbering: str | None = None


def read_graph(lines: Lines, form: Form, graph: Graph) -> None:
    """Fill `graph`."""
    banner = banner_of(lines)
    if banner and not form.format and not _is_gset_under_a_banner(lines, banner):
        return read_matrix_market(lines, banner, graph)
    edge_lists.take_tuples(lines)
    edge_lists.take_attributes(lines, graph.wants_weights)
    rows, only_edges = _rows(lines, graph.wants_weights)
    if form.format == "metis":
        return _keep_metis(lines, read_metis(lines, rows, graph))
    if form.format == "gset" or rows[0].cells[0] == "p":
        return _with_header(lines, rows, form, graph)
    if form.format or only_edges:
        return edge_lists.read_edge_list(lines, rows, form.numbering, graph)
    return _by_shape(lines, rows, form, graph)


def _is_gset_under_a_banner(lines: Lines, banner: int) -> bool:
    return "coordinate" in lines.texts[banner - 1].lower() and len(first := lines.first()) == 2 and first[0].isdigit()


def _rows(lines: Lines, wants_weights: bool) -> tuple[list[Row], bool]:
    """The rows, and whether the file says that the first is an edge."""
    table = edge_lists.table_of_edges(lines)
    if table and (matrix := edge_lists.labelled_matrix(lines, table)):
        return matrix, False
    numbered = titles.skip_titles(lines, "pea")
    as_usual = table and table.meanings == ["source", "target", "weight"][: len(table.meanings)]
    if table and not (table.commented and numbered and as_usual):
        rows = edge_lists.rows_of_table(lines, table, wants_weights)
        return rows, rows[0].line > table.line and not (table.commented and _counts_the_edges(rows))
    if not numbered:
        return edge_lists.rows_of_names(lines), True
    if (first := lines.first())[0] == "p" and len(first) == 4:
        lines.size(first[2], "vertices")  # before the edges are read
    rows = [Row(line, cells[1:] if cells[0] in ("e", "a") and cells[1:] else cells) for line, cells in lines.rows()]
    counted = first[0] == "p" or _counts_the_edges(rows[:1] + rows[2:])
    if counted and rows[1:] and not has_number(rows[1].cells):  # titles below a header
        del rows[1]
    if not (counted := first[0] == "p" or _counts_the_edges(rows)):
        titles.doubt_title(lines)
    described = (bool(table) and not counted) or edge_lists.snap_counts(lines)[1] == len(rows)
    return rows, described and len(rows[0].cells) == len(rows[-1].cells)


def _counts_the_edges(rows: list[Row]) -> bool:
    """Whether the first row is a header whose second number counts the other rows, or their distinct edges."""
    header = rows[0].cells
    if len(header) != 2 or not isinstance(count := parse(header[1], "point"), int):
        return False
    if count >= len(rows) - 1:
        return count == len(rows) - 1
    pairs = {frozenset(row.cells[:2]) for row in rows[1:]}
    return count == len(pairs) or count == len({frozenset(parse(cell, "point") for cell in pair) for pair in pairs})


def _by_shape(lines: Lines, rows: list[Row], form: Form, graph: Graph) -> None:
    """No keyword or title tells the format, so the counts must."""
    (line, header), widths = rows[0], {len(row.cells) for row in rows[1:]}
    if is_adjacency([row.cells for row in rows]):
        lines.report.format = "an adjacency matrix"
        return graph.add_matrix(np.array([[as_float(lines, cell) for cell in cells] for cells in lines.each(rows)]))
    counted = _counts_the_edges(rows) and widths in ({2}, {3}, set())
    metis = _as_metis(lines, rows, widths, Graph(graph.wants_weights))
    if metis and (not counted or lines.is_named(".graph", ".metis")):
        return _keep_metis(lines, read_metis(lines, rows, graph))
    if metis:
        _with_header(lines, rows, form, graph)
        if graph.edges != metis.edges:
            lines.doubt("This is taken as a header and edges, but is METIS too. Add format=gset or format=metis.")
        return None
    weighted = len(rows) > 1 and len(rows[1].cells) == 3
    if len(header) == 2 and (_is_header(lines, rows, counted) if widths == {2} else weighted or counted):
        return _with_header(lines, rows, form, graph)
    if header == [header[0], header[0], str(len(rows) - 1)]:  # Matrix Market without its first line
        if widths == {2} or lines.is_named(".mtx"):
            return _with_header(lines, [Row(line, header[1:]), *rows[1:]], form, graph)
        lines.doubt(f"This is taken as an edge. If it is a header, name the file .mtx; if not, add {_AS_EDGES}.", line)
    return edge_lists.read_edge_list(lines, rows, form.numbering, graph)


def _as_metis(lines: Lines, rows: list[Row], widths: set[int], graph: Graph) -> Graph | None:
    """The graph, if the file is valid METIS. Its faults are raised where no list of edges has such rows."""
    try:
        read_metis(lines, rows, graph)
    except InputError:
        few_rows = len(rows) <= graph.n + 1 or lines.is_named(".graph", ".metis")
        if few_rows and len(widths) > 1 and widths != {2, 3}:
            raise
        return None
    return graph


def _is_header(lines: Lines, rows: list[Row], counted: bool) -> bool:
    """Whether the first of rows that all hold two numbers is a header."""
    lines.line, header = rows[0]
    n, count = (lines.whole(cell, "a vertex or a count", 0, 10**30) for cell in header)
    ends = {parse(cell, "point") or 0 for cell in {cell for row in rows[1:] for cell in row.cells}}
    fitting = sum(end <= n - (0 in ends) for end in ends)
    if counted and fitting == len(ends):
        is_new_edge = count < n and not any(row.cells in (header, header[::-1]) for row in rows[1:])
        if is_new_edge:
            lines.doubt(f"This is taken as a header, but could be an edge. Add format=gset or {_AS_EDGES}.", lines.line)
        return True
    if fitting < 0.9 * len(ends):
        return False
    if count > max(ends) + 1:
        return True  # a faulty one
    if count >= len(rows) - 1 or n > max(ends):
        cause = "This is taken as an edge, since the file does not fit it as a header."
        lines.doubt(f"{cause} If the file is whole, add {_AS_EDGES}.", lines.line)
    return False


def _keep_metis(lines: Lines, dropped: bool) -> None:
    lines.report.format = "METIS"
    if dropped:
        lines.doubt("The weights of the vertices are left out.")


def _with_header(lines: Lines, rows: list[Row], form: Form, graph: Graph) -> None:
    lines.line, header = rows[0]
    if len(header) != (4 if header[0] == "p" else 2):
        raise lines.error("Expected the header 'VERTICES EDGES' or 'p edge VERTICES EDGES'.")
    graph.n, count = lines.size(header[-2], "vertices"), lines.count(header[-1], "edges")
    of_vertices = [row for row in rows[1:] if row.cells[:1] in (["n"], ["v"])]
    edges = [row for row in rows[1:] if row.cells[:1] not in (["n"], ["v"])]
    edge_lists.check_widths(lines, edges)
    labels = {cell for row in edges for cell in row.cells[:2]}
    first = int(form.numbering != "0" if form.numbering else "0" not in labels or str(graph.n) in labels)
    for cells in lines.each(edges):
        u, v = (lines.whole(cell, "a vertex", first, graph.n - 1 + first) - first for cell in cells[:2])
        graph.add_line(lines, u, v, cells[2:])
    if count not in (len(edges), len(graph.edges)):
        hint = f" If that line is an edge, add {_AS_EDGES}." * (len(header) == len(rows[-1].cells))
        raise lines.miscount(count, len(edges), "edges", rows[0].line, hint)
    if weighed := [row for row in of_vertices if row.cells[2:] != ["1"] and has_number(row.cells[2:])]:
        lines.doubt("The weights of the vertices are left out.", weighed[0].line)
    lines.report.format = "DIMACS" if header[0] == "p" else "Gset"
    lines.report.details += ["vertices from 0"] * (first == 0)
