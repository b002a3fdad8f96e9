"""A problem as the rest of the package sees it.

`Problem` is public, so all that is for engines alone is private there. This is the one place that hands it out.
"""

import dataclasses
import operator
from typing import Any

import jax

from jaxopt_ia._problems.base import Problem


def _of_problem(name: str) -> Any:
    return property(operator.attrgetter(f"problem.{name}"))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Landscape:
    """base.py says what each member means."""

    problem: Problem

    def __str__(self) -> str:
        return str(self.problem)

    n = _of_problem("n")
    optimum = _of_problem("optimum")
    minimize = _of_problem("minimize")
    bound = _of_problem("_bound")
    may_be_negative = _of_problem("_may_be_negative")
    identity = _of_problem("_identity")
    digest = _of_problem("_digest")
    content = _of_problem("_study_digest")

    # Evaluation
    score = _of_problem("_score")
    fitness = _of_problem("_fitness")
    gain = _of_problem("_gain")
    target = _of_problem("_target")
    settled = _of_problem("_settled")
    workspace = _of_problem("_workspace")
    calls_host = _of_problem("_calls_host")

    # Declared structure
    level_scores = _of_problem("_level_scores")
    level_bands = _of_problem("_level_bands")
    distance_to_upper_bands = _of_problem("_distance_to_upper_bands")
    counts_leading_ones = _of_problem("_counts_leading_ones")
    scores_by_level = _of_problem("_scores_by_level")
    updates = _of_problem("_updates")
    walks_on_counts = _of_problem("_walks_on_counts")
    walks_on_words = _of_problem("_walks_on_words")

    # For people
    check_precision = _of_problem("_check_precision")
    why_nan = _of_problem("_why_nan")
    notes = _of_problem("_notes")
