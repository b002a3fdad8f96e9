"""A graph as it is gathered, whatever its source."""

import dataclasses
from typing import Any

import numpy as np

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_N
from jaxopt_ia._readers.exact import exact_numbers
from jaxopt_ia._readers.lines import Lines
from jaxopt_ia._readers.notation import Exact


@dataclasses.dataclass
class Graph:
    wants_weights: bool  # if not, every edge weighs 1
    n: int = 0
    edges: dict[tuple[int, int], Exact] = dataclasses.field(default_factory=dict)  # u <= v, counted from 0
    weighted: bool = False  # the source gives weights
    from_matrix: bool = False

    def add(self, u: int, v: int, weight: Exact | None = None) -> None:
        """An edge that is listed again, in either direction, counts once."""
        self.weighted |= weight is not None
        weight = weight if self.wants_weights and weight is not None else 1
        if self.edges.setdefault((u, v) if u <= v else (v, u), weight) != weight:
            raise InputError("An edge is listed twice with different weights.")

    def add_line(self, lines: Lines, u: int, v: int, weights: list[str]) -> None:
        """As `add`, with the token of the weight if there is one."""
        weight = lines.number(weights[0].lower(), "a weight") if weights else None
        try:
            self.add(u, v, weight)
        except InputError as error:
            raise lines.error(str(error)) from None

    def add_matrix(self, matrix: Any, *, weighted: bool = True) -> None:
        """The entries other than 0 of an adjacency matrix, dense or sparse. One triangle is enough."""
        from scipy.sparse import coo_array

        if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] > MAX_N:
            raise InputError(f"An adjacency matrix is square, with at most {MAX_N:,} rows, not {matrix.shape}.")
        entries = coo_array(matrix)
        self.n, self.from_matrix = matrix.shape[0], True
        weighted &= entries.dtype != np.bool_
        values = exact_numbers("An adjacency matrix", entries.data, signed=True)
        for u, v, value in zip(entries.row.tolist(), entries.col.tolist(), values, strict=True):
            try:
                if value:
                    self.add(u, v, value if weighted else None)
            except InputError:
                raise InputError(
                    f"The matrix is not symmetric: row {u} and column {v}, counted from 0, give one edge two weights."
                ) from None


def is_adjacency(rows: list[list[Any]]) -> bool:
    """Whether rows are a matrix and no list of edges. Three rows of three could be either."""
    size = len(rows)
    if size < 3 or any(len(row) != size for row in rows):
        return False
    return size > 3 or all(rows[u][u] in (0, "0", "0.0") and rows[u][u - 1] == rows[u - 1][u] for u in range(3))
