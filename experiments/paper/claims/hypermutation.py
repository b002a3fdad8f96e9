"""Section 3 of the paper: hypermutation alone, in the (1+1) IA."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.claims import base
from experiments.paper.claims.base import N2, N2_LOG_N, N3, N, jump_bound
from experiments.paper.lab import Lab, doublings, exact_mean
from experiments.paper.panels import Curves, Panel
from experiments.paper.rows import Bound, Row, computed, formula, percent, share

_GAPS = {"Jump": "jump:k", "Cliff": "cliff:d"}


def _exact(label: str, algorithm: str, problem: str, sizes: list[int]) -> Row:
    return computed(label, sizes, lambda n: exact_mean(algorithm, f"{problem}{',' if ':' in problem else ':'}n={n}"))


def _log_odds(label: str, algorithm: str, problem: str, sizes: list[int]) -> Row:
    def at(n: int) -> float:
        return -math.log2(ia.exact(algorithm, f"{problem}:n={n}").success_probability / 2)

    return rules.at_least(computed(label, sizes, at), N)


def without_fcm(lab: Lab) -> Iterator[Panel]:
    """Without FCM, the (1+1) IA needs exponential expected time on every function with polynomially many optima.

    Exact values, on functions that take polynomial time with FCM. The expectation is infinite, because a run can get
    stuck for good. So the check is the stronger one that the chance p of ever succeeding is exponentially small.
    """
    variants = lab.some([(problem, c) for c in ("1/2", "1") for problem in ("OneMax", "LeadingOnes")], 2)
    rows = [_log_odds(f"{name}, c = {c}", f"ia:c={c},fcm=off", name, doublings(16, 256)) for name, c in variants]
    yield Curves("With no budget", rows, y_label="log₂(2/p)")


def other_potentials(lab: Lab) -> Iterator[Panel]:
    """The paper remarks that Theorem 1 extends to the proportional and the inversely proportional potential.

    Exact values without FCM, for c = 1. The potentials are ⌈cn·f/f*⌉ and ⌈cn·(1 − f/f*)⌉, where f* is the optimum. With
    the first, a run can get stuck for good, and p is the chance of ever succeeding.
    """
    sizes, inverse = doublings(16, 64 if lab.quick else 256), "ia:fcm=off,potential=inverse"
    row = _log_odds("OneMax", "ia:fcm=off,potential=proportional", "onemax", sizes)
    yield Curves("Proportional", [row], y_label="log₂(2/p)")

    def lifted(n: int) -> ia.Problem:
        return ia.Function(lambda x: x.sum() + n**2, n=n, optimum=n + n**2)

    rows = [
        rules.at_least(computed("OneMax", sizes, lambda n: math.log2(exact_mean(inverse, ia.OneMax(n=n)))), N),
        rules.at_least(computed("OneMax + n²", sizes, lambda n: math.log2(exact_mean(inverse, lifted(n)))), N),
    ]
    yield Curves("Inversely proportional", rows, y_label="log₂ of the mean")


def one_point(lab: Lab) -> Iterator[Panel]:
    """A hypermutation evaluates a given point at distance k with probability 1/C(n, k), if nothing nearer is
    constructive. Otherwise, it evaluates the point or stops earlier with at least that probability.

    10⁶ hypermutations for each k, flip by flip, from a local optimum of Jump_k at n = 16. The point is the optimum.
    With `fcm=gt` nothing nearer is constructive, and with `fcm=geq` other local optima are.
    """
    gaps = [2, 4] if lab.quick else [1, 2, 3, 4, 5]

    def first_flips(fcm: str, k: int) -> ia.Result:
        start = f"1^(n-{k}) 0^{k}"
        return lab.study(f"ia:fcm={fcm}", f"jump:k={k}", [16], 10**6, 1 + k, start=start, engine="bits")[16]

    def chance(k: int) -> float:
        return 1 / math.comb(16, k)

    hits = {k: first_flips("gt", k).success for k in gaps}
    stopped = {k: first_flips("geq", k) for k in gaps if k > 2}  # a tie takes two flips
    stated = formula("1/C(n, k)", gaps, chance, percent)
    either = Row("geq: evaluated or stopped", {k: share(r.success | (r.generations > 1)) for k, r in stopped.items()})
    evaluated = Row("gt: evaluated", {k: share(seen) for k, seen in hits.items()})
    rows = [rules.has_chance(evaluated, hits, chance), stated, rules.above(either, stated)]
    yield Curves("One hypermutation", rows, "k", "Share of runs", "linear")


def fitness_level_bound(problem: ia.Problem, k: int) -> float:
    """The sum of the waiting times of RLS_k to leave each level of a function of the number of ones."""
    n = problem.n
    values = np.array([problem(np.arange(n) < ones) for ones in range(n + 1)])
    ones, raised = np.arange(n + 1)[:, None], np.arange(k + 1)
    better = values[np.clip(ones + 2 * raised - k, 0, n)] > values[ones]
    chances = (stats.hypergeom.pmf(raised, n, n - ones, k) * better).sum(axis=1)
    return sum(1 / chances[values == value].min() for value in np.unique(values)[:-1])


def fitness_levels(lab: Lab) -> Iterator[Panel]:
    """The (1+1) IA takes at most cn times as long as any fitness-level bound for RLS_k. With `fcm=geq` this holds
    for k = 1.

    Exact means, over cn times the bound with one level for each fitness. That bound is n² on LeadingOnes.
    """
    sizes = doublings(16, 256)
    cases = [("OneMax", "onemax:", 1), ("LeadingOnes", "leadingones:", 1), ("Jump_3", "jump:k=3,", 3)]

    def ratio(name: str, problem: str, k: int, fcm: str, c: float) -> Row:
        def at(n: int) -> float:
            bound = n**2 if name == "LeadingOnes" else fitness_level_bound(ia.parse_problem(f"{problem}n={n}"), k)
            return exact_mean(f"ia:c={c},fcm={fcm}", f"{problem}n={n}") / (c * n * bound)

        return computed(f"{name}, RLS_{k}, {fcm}, c = {c:g}", sizes, at)

    one = formula("1", sizes, lambda n: 1)
    variants = [(*case, fcm, c) for case in cases for fcm, c in lab.some([("gt", 1), ("gt", 0.5), ("geq", 1)])]
    rows = [rules.below(ratio(name, p, k, fcm, c), one) for name, p, k, fcm, c in variants if k == 1 or fcm == "gt"]
    yield Curves("(1+1) IA", [*rows, one], y_label="Mean over the theorem's bound", y_scale="linear")


def onemax(lab: Lab) -> Iterator[Panel]:
    """The (1+1) IA needs Θ(n² log n) evaluations on OneMax, with either kind of FCM.

    Exact means. With i zeros left, about n/i hypermutations fail at a cost of cn each, which predicts c·n² ln n.
    """
    sizes = doublings(60, 960)
    rows = [
        rules.constant(rules.of_order(row, N2_LOG_N), N2_LOG_N, N2, c)
        for c, fcm in lab.some([(1, "geq"), (1, "gt"), (0.5, "geq"), (0.5, "gt")])
        for row in [_exact(f"{fcm}, c = {c:g}", f"ia:c={c},fcm={fcm}", "onemax", sizes)]
    ]
    yield Curves("(1+1) IA on OneMax", rows)


def leadingones(lab: Lab) -> Iterator[Panel]:
    """With `fcm=geq`, the (1+1) IA needs Θ(n³) evaluations on LeadingOnes.

    Exact means. Level i costs icn + n − i and is visited half of the time, which predicts c·n³/4.
    """
    sizes = doublings(64, 1024)
    rows = {c: _exact(f"c = {c:g}", f"ia:c={c}", "leadingones", sizes) for c in (1, 0.5)}
    checked = [rules.constant(rules.of_order(row, N3), N3, N2, c / 4) for c, row in rows.items()]
    yield Curves("(1+1) IA on LeadingOnes", checked)


def _gap(name: str, fixed: list[tuple[int, float]], divisor: int) -> Iterator[Panel]:
    sizes, problem = doublings(32, 512), _GAPS[name]
    key = problem[-1]
    rows = [
        rules.at_most(_exact(f"{key} = {k}, c = {c:g}", f"ia:c={c}", f"{problem}={k}", sizes), jump_bound(k))
        for k, c in fixed
    ]
    yield Curves(f"(1+1) IA on {name}", rows)
    bound = Bound(f"n^({key}+1)·(e/{key})^{key}", lambda n: jump_bound(int(n) // divisor).at(n))
    yield Curves(
        "A linear gap", [rules.at_most(_exact(f"{key} = n/{divisor}", "ia", f"{problem}=n/{divisor}", sizes), bound)]
    )


def _sufficient_gap(n: int) -> int:
    return next(k for k in range(2, n) if (k / math.e) ** k >= n)


def jump(lab: Lab) -> Iterator[Panel]:
    """If cn > k, the (1+1) IA solves Jump_k in O(n^(k+1)·(e/k)^k) evaluations. The paper concludes that it beats the
    (1+1) EA once (k/e)^k ≥ n.

    Exact means. Only a gap that grows with n puts the factor (e/k)^k to the test.
    """

    def first_win(n: int) -> float:
        specs = {k: f"jump:k={k},n={n}" for k in range(2, n // 2)}
        return next((k for k, spec in specs.items() if exact_mean("ia", spec) < exact_mean("ea", spec)), math.inf)

    yield from _gap("Jump", [*lab.some([(2, 1), (4, 1), (8, 1), (4, 0.5)])], 8)
    sizes = doublings(32, 128 if lab.quick else 512)
    stated = formula("the least k with (k/e)^k ≥ n", sizes, _sufficient_gap)
    rows = [rules.below(computed("exact", sizes, first_win), stated), stated]
    yield Curves("The IA beats the EA", rows, y_label="From k", y_scale="linear")
    yield base.gap_of_one("Theorem 3")


def cliff(lab: Lab) -> Iterator[Panel]:
    """If cn > d, the (1+1) IA solves Cliff_d in O(n^(d+1)·(e/d)^d) evaluations.

    Exact means. They are nearly those on Jump, so the gaps here are others than in Theorem 5.
    """
    yield from _gap("Cliff", [*lab.some([(3, 1), (6, 1), (3, 0.25)])], 4)
    yield base.gap_of_one("Theorem 3")


def gap_of_one(lab: Lab) -> Iterator[Panel]:
    """Theorems 5 and 8 and Corollaries 1 and 2 allow a gap of one, where they state O(n²).

    Exact means of the (1+1) IA. A drift cannot see a logarithm, so the verdict rests on the argument. The numbers
    check what it predicts: OneMax's n² ln n.
    """
    rows = [_exact(f"{name}_1", "ia", f"{problem}=1", doublings(32, 512)) for name, problem in _GAPS.items()]
    yield Curves("(1+1) IA", [rules.constant(row.beside(N2, N2_LOG_N), N2_LOG_N, N2, 1) for row in rows])
    yield base.gap_of_one("Theorem 3")
