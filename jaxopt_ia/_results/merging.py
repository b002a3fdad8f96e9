"""Runs from several places as one result for each setting and budget."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxopt_ia._errors import InputError
from jaxopt_ia._results.reading import Piece, with_goal
from jaxopt_ia._results.result import Result, grouped
from jaxopt_ia._results.runs import ARRAYS, origins
from jaxopt_ia._results.trace import Trace, joined


def _check_same_problems(pieces: Sequence[Piece]) -> None:
    for own in grouped(pieces, lambda piece: re.sub(r",optimum=[^,]*", "", piece.result.problem)).values():
        for first, other in itertools.pairwise(piece for piece in own if piece.result._content):
            if first.result._content != other.result._content:
                raise InputError(
                    f"The file of {first.result.problem} changed between {first.path} and {other.path}, and runs on "
                    "two instances are never mixed. Load them one at a time."
                )
    for problem, own in grouped(pieces, lambda piece: piece.result.problem).items():
        goals = {(piece.result.optimum, piece.result.minimize) for piece in own if piece.has_goal}
        if len(goals) > 1 or len({piece.result.n for piece in own}) > 1:
            paths = " and ".join(dict.fromkeys(str(piece.path) for piece in own))
            raise InputError(
                f"{problem} has more than one n, optimum or direction in {paths}, so it is not one problem."
            )


def _trace(results: list[Result]) -> Trace | None:
    pieces, runs = [], 0
    for result in results:
        if not (trace := result.trace):
            return None
        pieces.append((runs + np.arange(result.runs), np.diff(trace.offsets), trace.evaluations, trace.fitness))
        runs += result.runs
    return joined(pieces, runs)


def _merged(pieces: list[Piece]) -> Result:
    for first, other in itertools.pairwise(sorted(pieces, key=lambda piece: piece.result.seed or 0)):
        if (result := first.result).seed == other.result.seed:
            same = "the same runs" if result.engine == other.result.engine else "runs that may share their draws"
            raise InputError(
                f"{first.path} and {other.path} hold {same}: {result.algorithm} on {result.problem} with seed "
                f"{result.seed}. Only different seeds merge, so leave one out."
            )
    results = [piece.result for piece in pieces]
    if len(results) == 1:
        return results[0]
    width = -(-results[0].n // 8) * all(result._packed_best.size for result in results)
    results = [dataclasses.replace(result, _packed_best=result._packed_best[:, :width]) for result in results]
    arrays: dict[str, Any] = {name: np.concatenate([getattr(result, name) for result in results]) for name in ARRAYS}
    return dataclasses.replace(
        next((result for result in results if result._family), results[0]),
        **arrays,
        seed=None,
        engine=", ".join(dict.fromkeys(result.engine for result in results)),
        planned_runs=sum(result.planned_runs for result in results),
        trace=_trace(results),
        notes={"seeds": ", ".join(str(result.seed) for result in results)},
        _batches=tuple(batch for result in results for batch in origins(result)),
    )


def merged(pieces: Sequence[Piece]) -> list[tuple[Result, list[Piece]]]:
    """Each result with the pieces that it is made of. An instance is known by its content, wherever its file lay."""
    _check_same_problems(pieces)
    first_names: dict[tuple[str, float | None], str] = {}
    names = {
        result.problem: first_names.setdefault((result._content, result.optimum), result.problem)
        for result, *_ in pieces
        if result._content
    }
    found: list[tuple[Result, list[Piece]]] = []
    for problem, own in grouped(pieces, lambda piece: names.get(piece.result.problem, piece.result.problem)).items():
        groups = [*grouped(own, lambda p: (p.result.algorithm, p.result.start, p.result.budget)).values()]
        results = [_merged(group) for group in groups]
        known = [piece.result for piece in own if piece.has_goal]
        goal = known[0] if known else with_goal(max(results, key=lambda r: (r.success.any(), not r.success.all())))
        shared = {name: getattr(goal, name) for name in ("optimum", "bound", "minimize", "_content")}
        results = [dataclasses.replace(result, problem=problem, **shared) for result in results]
        found += zip(results, groups, strict=True)
    return found
