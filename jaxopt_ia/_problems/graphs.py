"""Problems on graphs. Bit i is vertex i of an array, and vertex i + 1 of a file."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_N
from jaxopt_ia._problems.base import SIZE
from jaxopt_ia._problems.clauses import Clauses
from jaxopt_ia._problems.instance import Content, Instance, exact_numbers, in_units, sequence
from jaxopt_ia._readers.cnf import HARD, Formula
from jaxopt_ia._readers.graphs import Graph, read_graph
from jaxopt_ia._updates.terms import Tables, Terms


def _graph(edges: Any, weights: Any, vertices: Any) -> Graph:
    most = MAX_N if vertices is None else SIZE.number("vertices", vertices)
    pairs = [sequence("An edge", edge) for edge in sequence("edges", edges)]
    for pair in pairs:
        if len(pair) != 2 or not all(isinstance(end, int | np.integer) and 0 <= end < most for end in pair):
            raise InputError(f"An edge is two whole numbers from 0 to {most - 1:,}, not {quoted(pair)}.")
    weights = [1] * len(pairs) if weights is None else exact_numbers("weights", weights, signed=True)
    if len(weights) != len(pairs):
        raise InputError(f"There are {len(pairs):,} edges but {len(weights):,} weights.")
    graph = Graph(most if vertices else 1 + int(max(map(max, pairs), default=-1)), {})
    for (u, v), weight in zip(pairs, weights, strict=True):
        graph.add(int(u), int(v), weight)
    return graph


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MaxCut(Instance):
    """Split the vertices in two; maximise the weight of the edges between them.

    Give `file`, or `edges` as pairs. By default all `weights` are 1, and `vertices` is one more than the largest.
    """

    _name = "maxcut"
    edges: Any = None
    weights: Any = None
    vertices: Any = None

    @functools.cached_property
    def _content(self) -> Content:
        n, edges = read_graph(self.file) if self.file else _graph(self.edges, self.weights, self.vertices)
        pairs = sorted((u, v) for u, v in edges if u != v) or [(0, 0)]  # a loop is never cut
        whole, unit = in_units(self.file or self._name, (edges[u, v] if u != v else 0 for u, v in pairs))
        bounds = (sum(side(weight, 0) for weight in whole) for side in (min, max))
        return Content(n, unit, next(bounds), next(bounds), (*np.array(pairs, np.int32).T, np.array(whole, np.int64)))

    @functools.cached_property
    def _updates(self) -> Terms:
        u, v, weights = self._content.arrays
        edges = Tables(self.n, np.stack([u, v], 1), np.outer(weights, [0, 1, 1, 0])[None])
        return Terms(self.n, [(0, edges)], [0], self._dtype, lambda cut: cut)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VertexCover(Clauses):
    """Minimise the vertices chosen + (n + 1) * the edges left uncovered.

    Give `file`, or `edges` and maybe `vertices` as for `MaxCut`. Weights of edges in a file are ignored.
    """

    _name = "vertexcover"
    edges: Any = None
    vertices: Any = None

    def _formula(self) -> Formula:
        n, edges = read_graph(self.file) if self.file else _graph(self.edges, None, self.vertices)
        clauses = [[-vertex] for vertex in range(1, n + 1)] + [[u + 1, v + 1] for u, v in sorted(edges)]
        return Formula(n, clauses, [*[1] * n, *[HARD] * len(edges)])
