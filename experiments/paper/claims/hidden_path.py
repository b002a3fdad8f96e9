"""Sections 5.1 and 6.2 of the paper: HiddenPath, where both operators are needed."""

import math
from collections.abc import Iterator

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.lab import Lab
from experiments.paper.panels import Curves, Panel, share_curves
from experiments.paper.rows import Bound, means, shares, solved

_AGEING, _NO_AGEING = "opt-ia:mu=4,tau=n**2*log(n)", "opt-ia:mu=4,tau=inf"
_STARTS = {"random start": None, "local optimum": "1^1 0^(n-1)"}
_BOUND = Bound("τμn + μn^3.5", lambda n: 4 * n**3 * (math.log(n) + n**0.5))
_BUDGET = 2 * 10**7


def _to_the_end(lab: Lab, algorithm: str, start: str) -> dict[int, ia.Result]:
    sizes = lab.sizes(16, 128)
    return lab.study(algorithm, "hiddenpath", sizes, 300 if _STARTS[start] else 1000, start=_STARTS[start])


def _with_budget(lab: Lab, algorithm: str, start: str, runs: int) -> dict[int, ia.Result]:
    return lab.study(algorithm, "hiddenpath", lab.sizes(16, 64), runs, lab.budget(_BUDGET), start=_STARTS[start])


def _upper_bound(lab: Lab, algorithm: str) -> Iterator[Panel]:
    random, local = (means(start, _to_the_end(lab, algorithm, start)) for start in _STARTS)
    yield Curves("Opt-IA on HiddenPath", [rules.at_most(random, _BOUND), local.over(_BOUND)])


def both_operators(lab: Lab) -> Iterator[Panel]:
    """For c = 1, dup = 1, μ = O(log n) and τ = Ω(n² log n), Opt-IA solves HiddenPath in O(τμn + μn^3.5) evaluations.

    μ = 4 and τ = n² ln n, with 1,000 runs from random starts. The theorem does not cover the 300 runs that start with
    every cell on the local optimum 10…0, but its proof leads through that state.
    """
    return _upper_bound(lab, _AGEING)


def with_diversity(lab: Lab) -> Iterator[Panel]:
    """For constant μ, the bound of Theorem 11 also holds with genotype diversity.

    The same settings, with `diversity=true`.
    """
    return _upper_bound(lab, f"{_AGEING},diversity=true")


def without_ageing(lab: Lab) -> Iterator[Panel]:
    """Without ageing, Opt-IA needs n^Ω(log n) evaluations on HiddenPath in expectation.

    μ = 4, with at most 2·10⁷ evaluations: 1,000 runs from random starts, and 200 from the local optimum. The rows with
    ageing are the runs of Theorem 11, cut off at that budget.
    """
    random = _with_budget(lab, _NO_AGEING, "random start", 1000)
    yield Curves("Without ageing", [rules.superpolynomial(means("random start", random))])
    budget = lab.budget(_BUDGET)
    rows = [solved("no ageing, random start", random)]
    for fcm in "geq", "gt":
        results = _with_budget(lab, f"{_NO_AGEING},fcm={fcm}", "local optimum", 200)
        rows.append(solved(f"no ageing, local optimum, {fcm}", results))
    for start in _STARTS:
        results = {n: result for n, result in _to_the_end(lab, _AGEING, start).items() if n in random}
        rows.append(shares(f"ageing, {start}", results, lambda r: r.success & (r.evaluations <= budget)))
    yield share_curves("Solved within the budget", rows)


def standard_bit_mutation(lab: Lab) -> Iterator[Panel]:
    """With standard bit mutation in place of hypermutation, Opt-IA almost never solves HiddenPath within n^Ω(n)
    evaluations.

    μ = 4 and τ = n² ln n, with 100 runs of at most 2·10⁷ evaluations.
    """
    random, local = (solved(start, _with_budget(lab, f"{_AGEING},mutation=sbm", start, 100)) for start in _STARTS)
    start, budget = _STARTS["local optimum"], lab.budget(_BUDGET)
    control = lab.study(f"{_NO_AGEING},mutation=sbm", "hiddenpath", [32], 100, budget, start=start)
    rows = [rules.vanishes(random), local, solved("local optimum, no ageing", control)]
    yield share_curves("Solved within the budget", rows)


def step_to_five_zeros(lab: Lab) -> Iterator[Panel]:
    """The proof of Theorem 11 has a hypermutation go from one zero to five with probability 1. All points between
    have the same fitness, and the paper's Opt-IA stops at ties.

    1,000 hypermutations from 1…10. One that stops at its first flip has not got to five zeros.
    """
    rows = []
    for fcm in "geq", "gt":
        results = lab.study(f"ia:fcm={fcm}", "hiddenpath", lab.sizes(16, 64), 1000, 3, start="1^(n-1) 0^1")
        rows.append(shares(fcm, results, lambda result: result.generations > 1))
    yield share_curves("Stopped at the first flip", [rules.vanishes(rows[0]), rows[1]])
