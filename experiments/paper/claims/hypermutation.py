"""Section 3 of the paper: hypermutation alone, in the (1+1) IA."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.claims.base import N2, N2_LOG_N, N3, N, jump_bound
from experiments.paper.lab import Lab, doublings, exact_mean
from experiments.paper.panels import Curves, Panel
from experiments.paper.rows import Bound, Row, computed, formula, percent, share

_GAPS = {"Jump": "jump:k", "Cliff": "cliff:d"}


def _exact(label: str, algorithm: str, problem: str, sizes: list[int]) -> Row:
    return computed(label, sizes, lambda n: exact_mean(algorithm, f"{problem}{',' if ':' in problem else ':'}n={n}"))


def without_fcm(lab: Lab) -> Iterator[Panel]:
    """Without FCM, the (1+1) IA needs exponential expected time on every function with polynomially many optima.

    Exact values. The needle is flat but for one optimum, and its sizes make M odd, so that every point can be
    reached. On the other two functions the expectation is infinite, because a run can get stuck for good.
    """
    sizes = [n + 2 for n in doublings(16, 256)]

    def needle(n: int) -> float:
        problem = ia.Function(lambda x: x.all() * 1, n=n, optimum=1, unitation=True)
        return math.log2(exact_mean("ia:c=1/2,fcm=off", problem))

    def chance(problem: str, c: str) -> Row:
        label, algorithm = f"{problem}, c = {c}", f"ia:c={c},fcm=off"
        return computed(label, sizes, lambda n: ia.exact(algorithm, f"{problem}:n={n}").success_probability)

    yield Curves("Needle", [rules.at_least(computed("c = 1/2", sizes, needle), N)], y_label="log₂ of the mean")
    rows = [rules.vanishes(chance(problem, c)) for problem in ("OneMax", "LeadingOnes") for c in ("1", "1/2")]
    yield Curves("With no budget", rows, y_label="Chance of ever succeeding")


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
    variants = [(*case, fcm, c) for case in cases for fcm, c in (("gt", 1), ("gt", 0.5), ("geq", 1))]
    rows = [rules.below(ratio(name, p, k, fcm, c), one) for name, p, k, fcm, c in variants if k == 1 or fcm == "gt"]
    yield Curves("(1+1) IA", [*rows, one], y_label="Mean over the theorem's bound", y_scale="linear")


def onemax(lab: Lab) -> Iterator[Panel]:
    """The (1+1) IA needs Θ(n² log n) evaluations on OneMax, with either kind of FCM.

    Exact means. With i zeros left, about n/i hypermutations fail at a cost of cn each, which predicts c·n² ln n.
    """
    sizes = doublings(60, 960)
    rows = [
        rules.constant(rules.of_order(row, N2_LOG_N), N2_LOG_N, N2, c)
        for c in (1, 0.5)
        for fcm in ("geq", "gt")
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


def _gap(lab: Lab, name: str) -> Iterator[Panel]:
    sizes, problem = doublings(32, 512), _GAPS[name]
    key = problem[-1]
    rows = [
        rules.at_most(_exact(f"{key} = {k}, c = {c:g}", f"ia:c={c}", f"{problem}={k}", sizes), jump_bound(k))
        for k, c in ((2, 1), (4, 1), (8, 1), (4, 0.5))
    ]
    yield Curves(f"(1+1) IA on {name}", rows)

    def first_win(n: int) -> float:
        specs = {k: f"{problem}={k},n={n}" for k in range(2, n // 2)}
        return next((k for k, spec in specs.items() if exact_mean("ia", spec) < exact_mean("ea", spec)), math.inf)

    stated = formula(f"the least {key} with ({key}/e)^{key} ≥ n", sizes, _sufficient_gap)
    rows = [rules.below(computed("exact", sizes, first_win), stated), stated]
    yield Curves("The IA beats the EA", rows, y_label=f"From {key}", y_scale="linear")


def _sufficient_gap(n: int) -> int:
    return next(k for k in range(2, n) if (k / math.e) ** k >= n)


def jump(lab: Lab) -> Iterator[Panel]:
    """If cn > k, the (1+1) IA solves Jump_k in O(n^(k+1)·(e/k)^k) evaluations. The paper concludes that it beats the
    (1+1) EA once (k/e)^k ≥ n.

    Exact means, for k ≥ 2. The case k = 1 has a section of its own.
    """
    return _gap(lab, "Jump")


def cliff(lab: Lab) -> Iterator[Panel]:
    """If cn > d, the (1+1) IA solves Cliff_d in O(n^(d+1)·(e/d)^d) evaluations.

    Exact means, for d ≥ 2.
    """
    return _gap(lab, "Cliff")


def gap_of_one(lab: Lab) -> Iterator[Panel]:
    """Theorem 5 and Corollary 1 allow k = 1 and d = 1, where they state O(n²).

    Exact means. The drift cannot see a logarithm, so the rule is that a fit by a·n² ln n + b·n² gives a = 0.
    """
    sizes, stated = doublings(32, 512), Bound("e·n²", jump_bound(1).at)
    rows = [_exact(f"{name}_1", "ia", f"{problem}=1", sizes) for name, problem in _GAPS.items()]
    yield Curves("(1+1) IA", [rules.constant(row.over(stated), N2_LOG_N, N2, 0) for row in rows])
