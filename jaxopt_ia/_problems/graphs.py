"""Problems on graphs. Bit i is vertex i of an array, and vertex i + 1 of a file."""

import dataclasses
import functools
from typing import Any

import numpy as np

from jaxopt_ia._problems.base import SIZE
from jaxopt_ia._problems.clauses import Clauses
from jaxopt_ia._problems.instance import Content, Instance, file_key
from jaxopt_ia._readers.cnf import HARD, Formula
from jaxopt_ia._readers.edges import Graph
from jaxopt_ia._readers.exact import in_units
from jaxopt_ia._readers.graphs import Form, read_graph
from jaxopt_ia._readers.objects import graph_of
from jaxopt_ia._readers.report import counted
from jaxopt_ia._spec.kinds import Choice
from jaxopt_ia._updates.terms import Tables, Terms


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OnGraph(Instance):
    format: Any = file_key(Choice("edgelist", "gset", "metis"), "the file's format, where it could be several")
    numbering: Any = file_key(Choice("0", "1", "dense"), "the file's first vertex; dense closes the gaps")

    def _graph(self, edges: Any, weights: Any, vertices: Any, *, wants_weights: bool) -> Graph:
        graph = Graph(wants_weights)
        if self.file:
            read_graph(self._lines(), Form(self.format, self.numbering), graph)
        else:
            vertices = None if vertices is None else SIZE.number("vertices", vertices)
            graph_of(edges, weights, vertices, graph, self._report)
        self._describe(graph)
        return graph

    def _describe(self, graph: Graph) -> None:
        loops = [weight for (u, v), weight in graph.edges.items() if u == v]
        counts = [counted(len(graph.edges) - len(loops), "edge")] + [counted(len(loops), "loop")] * bool(loops)
        weighted = ["weighted" if graph.wants_weights else "weights ignored"] * graph.weighted
        self._report.details[:0] = counts + weighted
        has = f"{self.file or 'The graph'} has {counted(len(loops), 'loop')}"
        if graph.wants_weights and graph.weighted and any(loops):
            self._report.doubts.append(
                f"{has}. No cut holds a loop, so their weights are left out. If they are the linear terms of a QUBO, "
                "convert it to a cut problem first."
            )
        elif not graph.wants_weights and graph.from_matrix and loops:
            self._report.doubts.append(f"{has} on its diagonal, and every cover must hold their vertices.")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MaxCut(OnGraph):
    """Split the vertices in two; maximise the weight of the edges between them.

    Give `file`, or `edges`: pairs, triples with a weight, a dict from pairs to weights, a networkx graph or an
    adjacency matrix, sparse or dense. By default all `weights` are 1, and `vertices` is one more than the largest.
    `format`, `numbering`, `decimal` and `thousands` settle what a file leaves open.
    """

    _name = "maxcut"
    edges: Any = None
    weights: Any = None
    vertices: Any = None

    @functools.cached_property
    def _content(self) -> Content:
        graph = self._graph(self.edges, self.weights, self.vertices, wants_weights=True)
        n, edges = graph.n, graph.edges
        pairs = sorted((u, v) for u, v in edges if u != v) or [(0, 0)]  # a loop is never cut
        whole, unit = in_units(self.file or self._name, (edges[u, v] if u != v else 0 for u, v in pairs), self._report)
        bounds = (sum(side(weight, 0) for weight in whole) for side in (min, max))
        return Content(n, unit, next(bounds), next(bounds), (*np.array(pairs, np.int32).T, np.array(whole, np.int64)))

    @functools.cached_property
    def _updates(self) -> Terms:
        u, v, weights = self._content.arrays
        edges = Tables(self.n, np.stack([u, v], 1), np.outer(weights, [0, 1, 1, 0])[None])
        return Terms(self.n, [(0, edges)], [0], self._dtype, lambda cut: cut)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class VertexCover(OnGraph, Clauses):
    """Minimise the vertices chosen + (n + 1) * the edges left uncovered.

    Give `file`, or `edges` and maybe `vertices` as for `MaxCut`. Weights of edges are ignored.
    """

    _name = "vertexcover"
    edges: Any = None
    vertices: Any = None

    def _formula(self) -> Formula:
        graph = self._graph(self.edges, None, self.vertices, wants_weights=False)
        n, edges = graph.n, graph.edges
        clauses = [[-vertex] for vertex in range(1, n + 1)] + [[u + 1, v + 1] for u, v in sorted(edges)]
        return Formula(n, clauses, [*[1] * n, *[HARD] * len(edges)])
