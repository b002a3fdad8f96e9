"""Sections 5 and 6.2 of the paper: Opt-IA on the standard functions."""

import math
from collections.abc import Iterator

from experiments.paper import rules
from experiments.paper.claims import hidden_path
from experiments.paper.claims.base import N2_LOG_N, N3, gap_of_one, jump_bound, times
from experiments.paper.lab import Lab
from experiments.paper.panels import Curves, Panel, share_curves
from experiments.paper.rows import Bound, Row, formula, means, percent, share


def _upper_bounds(lab: Lab, more: str, theorem: str) -> Iterator[Panel]:
    cases = [
        ("Cliff_3", "cliff:d=3", "n**4", lab.sizes(64, 512, most=2048), jump_bound(3)),
        ("OneMax", "onemax", "n**2", lab.sizes(64, 256), N2_LOG_N),
        ("LeadingOnes", "leadingones", "n**2", lab.sizes(16, 64), N3),
        ("Jump_2", "jump:k=2", "n**3", lab.sizes(64, 256), jump_bound(2)),
    ]
    rows = [
        rules.at_most(
            means(name, lab.study(f"opt-ia:mu=4,tau={tau}{more}", problem, sizes, 2000)), times("μ·dup", bound)
        )
        for name, problem, tau, sizes, bound in lab.some(cases)
    ]
    yield Curves("μ = 4, dup = 1", rows)
    if not lab.quick:
        variants = {"by μ, with dup = 1": "mu={x}", "by dup, with μ = 2": "mu=2,dup={x}/2"}
        rows = [by_brood(lab, label, f"opt-ia:{keys},tau=n**2{more}", "onemax") for label, keys in variants.items()]
        yield Curves("OneMax, n = 64", rows, "μ·dup")
    yield gap_of_one(theorem)


def by_brood(lab: Lab, label: str, algorithm: str, problem: str) -> Row:
    """At n = 64, with the offspring of a generation in the place of {x}."""
    results = {x: lab.study(algorithm.format(x=x), problem, [64], 500)[64] for x in (4, 12, 36)}
    return rules.at_most(means(label, results), Bound("μ·dup", float))


def upper_bounds(lab: Lab) -> Iterator[Panel]:
    """If τ is large enough, Opt-IA keeps the bounds of the (1+1) IA on OneMax, LeadingOnes, Jump and Cliff, times
    μ·dup.

    τ is the least that the theorem names: n² on the first two, and n^(k+1) for a gap of k. 2,000 runs for each n, and
    500 for each μ·dup.
    """
    return _upper_bounds(lab, "", "Theorem 10")


def upper_bounds_with_diversity(lab: Lab) -> Iterator[Panel]:
    """The bounds of Theorem 8 also hold with genotype diversity.

    The same settings, with `diversity=true`.
    """
    return _upper_bounds(lab, ",diversity=true", "the proof of Theorem 10, which needs no duplicates")


def diversity_among_parents(lab: Lab) -> Iterator[Panel]:
    """The paper's pseudo-code drops an offspring only if it equals a parent, while its text allows no duplicates at
    all. Corollaries 2 and 3 and Theorem 18 should hold under the pseudo-code's rule too.

    `diversity=parents` with μ = 4 and the τ of those claims. 500 runs on SimpleTrap, 2,000 on Cliff, and 100 from
    HiddenPath's local optimum.
    """
    cases = [
        ("SimpleTrap", "4*n**1.5", "simpletrap", (64, 256), N2_LOG_N, 500, None),
        ("Cliff_3", "n**4", "cliff:d=3", (128, 512), jump_bound(3), 2000, None),
        ("HiddenPath", "n**2*log(n)", "hiddenpath", (32, 128), hidden_path.BOUND, 100, hidden_path.LOCAL_OPTIMUM),
    ]
    rows = []
    for name, tau, problem, sizes, bound, runs, start in lab.some(cases):
        algorithm = f"opt-ia:mu=4,tau={tau},diversity=parents"
        results = lab.study(algorithm, problem, lab.sizes(*sizes, most=2048), runs, start=start)
        rows.append(rules.at_most(means(name, results), bound))
    yield Curves("Opt-IA with diversity=parents", rows)


def ballot(lab: Lab) -> Iterator[Panel]:
    """If p ones and q < p zeros flip in random order, the ones stay ahead throughout with probability
    (p − q)/(p + q). On OneMax that is the chance that a hypermutation with `fcm=geq` and c = 1 never stops.

    10⁶ hypermutations for each q, flip by flip, at n = 64.
    """
    n, zeros = 64, [1, 16] if lab.quick else [1, 4, 8, 16, 24, 31]

    def chance(q: int) -> float:
        return (n - 2 * q) / n

    starts = {q: f"1^(n-{q}) 0^{q}" for q in zeros}
    results = {q: lab.study("ia", "onemax", [n], 10**6, 1 + n, start=x, engine="bits")[n] for q, x in starts.items()}
    unstopped = {q: ~result.success & (result.generations == 1) for q, result in results.items()}
    row = rules.has_chance(Row("never stopped", {q: share(seen) for q, seen in unstopped.items()}), unstopped, chance)
    yield share_curves("One hypermutation", [row, formula("(p − q)/(p + q)", zeros, chance, percent)], "q", "linear")


def lower_bound(lab: Lab) -> Iterator[Panel]:
    """On OneMax, Opt-IA needs at least cn²·(ln(n/3)/2 − μ·dup/3) evaluations in expectation.

    The bound is not asymptotic, so it is checked at every size. τ = n², with 500 runs.
    """
    sizes = lab.sizes(64, 512)

    def rows(mu: int, dup: int, c: float) -> list[Row]:
        results = lab.study(f"opt-ia:mu={mu},dup={dup},c={c},tau=n**2", "onemax", sizes, 500)
        stated = formula("its bound", sizes, lambda n: c * n**2 * (math.log(n / 3) / 2 - mu * dup / 3))
        return [rules.above(means(f"μ = {mu}, dup = {dup}, c = {c:g}", results), stated), stated]

    variants = lab.some([(2, 1, 1), (2, 2, 0.5), (4, 1, 1)])
    yield Curves("Opt-IA on OneMax", [row for variant in variants for row in rows(*variant)])
