"""Problems that are weighted clauses."""

import dataclasses
import functools
import itertools
from typing import Any

import numpy as np

from jaxopt_ia._problems.base import SIZE
from jaxopt_ia._problems.instance import Content, Instance
from jaxopt_ia._readers.cnf import HARD, Formula, read_cnf
from jaxopt_ia._readers.exact import in_units
from jaxopt_ia._readers.objects import formula_of
from jaxopt_ia._updates.terms import Terms, clause_terms


class Clauses(Instance):
    """Minimises the weight of the falsified clauses. A hard clause weighs 1 + all soft ones together.

    Its arrays are the weights, and the clauses in groups [length, clauses] whose lengths are within a factor of two.
    The literal 0 pads the shorter ones.
    """

    minimize = True

    def _formula(self) -> Formula:
        raise NotImplementedError

    @functools.cached_property
    def _content(self) -> Content:
        n, clauses, weights = self._formula()
        always = [not set(clause).isdisjoint(-literal for literal in clause) for clause in clauses]  # satisfied
        penalties = sum(weight is HARD and not holds for weight, holds in zip(weights, always, strict=True))
        soft, unit = in_units(
            self.file or self._name, (weight or 0 for weight in weights), self._report, hard=penalties
        )
        hard = unit + sum(soft)
        kept = [
            (sorted(set(clause)), hard if weight is HARD else whole)
            for clause, weight, whole, holds in zip(clauses, weights, soft, always, strict=True)
            if not holds
        ] or [([], 0)]
        kept.sort(key=lambda clause: len(clause[0]))
        groups = [
            np.array([*itertools.zip_longest(*(literals or [0] for literals, _ in group), fillvalue=0)], np.int32)
            for _, group in itertools.groupby(kept, lambda clause: len(clause[0]).bit_length())
        ]
        whole = [weight for _, weight in kept]
        return Content(n, unit, -sum(whole), 0, (np.array(whole, np.int64), groups))

    @functools.cached_property
    def _updates(self) -> Terms:
        weights, groups = self._content.arrays
        literals = np.concatenate([group.T[group.T != 0] for group in groups])
        lengths = np.concatenate([np.count_nonzero(group, axis=0) for group in groups])
        return clause_terms(self.n, 2 * (abs(literals) - 1) + (literals > 0), lengths, -weights, self._dtype)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MaxSAT(Clauses):
    """Minimise the weight of the falsified clauses.

    Give `file`, or `clauses`: lists in which i stands for bit i - 1 and -i for its negation. A weight of infinity
    makes a clause hard. By default all weights are 1, and `variables` is the largest that occurs. A dict maps
    clauses to their weights.
    """

    _name = "maxsat"
    clauses: Any = None
    weights: Any = None
    variables: Any = None

    def _formula(self) -> Formula:
        if self.file:
            return read_cnf(self._lines())
        variables = None if self.variables is None else SIZE.number("variables", self.variables)
        return formula_of(self.clauses, self.weights, variables)
