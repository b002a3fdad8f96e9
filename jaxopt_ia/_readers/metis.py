"""METIS graphs: a header, and then the neighbours of each vertex on a line."""

import re

from jaxopt_ia._readers.edges import Graph
from jaxopt_ia._readers.lines import Lines, Row


def read_metis(lines: Lines, rows: list[Row], graph: Graph) -> bool:
    """Fill `graph`, and tell whether weights of vertices were left out."""
    lines.line, header = rows[0]
    flags = "".join(header[2:3]).zfill(3)
    if not 2 <= len(header) <= 4 or not re.fullmatch("[01]{3}", flags):
        raise lines.error("Expected METIS' header 'VERTICES EDGES [FORMAT [WEIGHTS]]', with a format such as 011.")
    graph.n, count = lines.size(header[0], "vertices"), lines.count(header[1], "edges")
    weights_each = max(lines.count(header[3], "weights"), 1) if header[3:] else 1
    leading, step = int(flags[0]) + int(flags[1]) * weights_each, 1 + int(flags[2])
    body = rows[1:]
    if len(body) > graph.n or (leading and len(body) < graph.n):
        lines.line = rows[-1].line
        raise lines.miscount(graph.n, len(body), "vertices", rows[0].line)
    neighbours = []
    for cells in lines.each(body):
        if len(cells) < leading or (len(cells) - leading) % step:
            form = f"{leading} weights of the vertex, and then " * bool(leading) + "its neighbours"
            raise lines.error(f"Expected {form}{', each with a weight' * (step - 1)}.")
        neighbours.append([lines.whole(cell, "a neighbour", 1, graph.n) - 1 for cell in cells[leading::step]])
    # The line of an isolated vertex is blank, and editors add and remove blank lines. It is nobody's neighbour, though.
    owners = range(graph.n) if len(body) == graph.n else sorted({v for each in neighbours for v in each})
    if len(owners) != len(body):
        raise lines.miscount(graph.n, len(body), "vertices", rows[0].line)
    arcs = {(u, v) for u, each in zip(owners, neighbours, strict=True) for v in each}
    for u, each, cells in zip(owners, neighbours, lines.each(body), strict=True):
        for at, v in enumerate(each):
            if (v, u) not in arcs:
                raise lines.error(f"As METIS, vertex {u + 1} has the neighbour {v + 1}, but {v + 1} lacks {u + 1}.")
            first = leading + at * step + 1
            graph.add_line(lines, u, v, cells[first : first + step - 1])
    if count not in (len(graph.edges), len(arcs)):
        raise lines.miscount(count, len(graph.edges), "edges", rows[0].line)
    return leading > 0
