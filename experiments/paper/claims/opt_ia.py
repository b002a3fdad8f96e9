"""Sections 5 and 6.2 of the paper: Opt-IA on the standard functions."""

import math
from collections.abc import Iterator

from experiments.paper import rules
from experiments.paper.claims.base import N2_LOG_N, N3, jump_bound
from experiments.paper.lab import Lab
from experiments.paper.panels import Curves, Panel, share_curves
from experiments.paper.rows import Row, formula, means, percent, share


def _upper_bounds(lab: Lab, more: str, largest_cliff: int) -> Iterator[Panel]:
    cases = [
        ("OneMax", "onemax", "n**2", lab.sizes(32, 256), N2_LOG_N),
        ("LeadingOnes", "leadingones", "n**2", lab.sizes(16, 128), N3),
        ("Jump_2", "jump:k=2", "n**3", lab.sizes(16, 128), jump_bound(2)),
        ("Cliff_3", "cliff:d=3", "n**4", lab.sizes(16, largest_cliff), jump_bound(3)),
    ]
    for mu, dup in [(4, 1)] if lab.quick else [(4, 1), (2, 3)]:
        rows = [
            rules.at_most(means(name, lab.study(f"opt-ia:mu={mu},dup={dup},tau={tau}{more}", p, sizes, 2000)), bound)
            for name, p, tau, sizes, bound in cases
        ]
        yield Curves(f"μ = {mu}, dup = {dup}", rows)


def upper_bounds(lab: Lab) -> Iterator[Panel]:
    """If τ is large enough, Opt-IA keeps the bounds of the (1+1) IA on OneMax, LeadingOnes, Jump and Cliff, times
    μ·dup.

    τ is the least that the theorem names: n² on the first two, and n^(k+1) for a gap of k. 2,000 runs.
    """
    return _upper_bounds(lab, "", 128)


def upper_bounds_with_diversity(lab: Lab) -> Iterator[Panel]:
    """The bounds of Theorem 8 also hold with genotype diversity.

    The same settings, with `diversity=true`. That needs whole bit strings, which puts Cliff_3 at n = 128 out of reach.
    """
    return _upper_bounds(lab, ",diversity=true", 64)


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

    The bound is not asymptotic, so it is checked at every size. τ = n², with 2,000 runs.
    """
    sizes = lab.sizes(64, 1024)

    def rows(mu: int, dup: int, c: float) -> list[Row]:
        results = lab.study(f"opt-ia:mu={mu},dup={dup},c={c},tau=n**2", "onemax", sizes, 2000)
        stated = formula("its bound", sizes, lambda n: c * n**2 * (math.log(n / 3) / 2 - mu * dup / 3))
        row = rules.above(means(f"μ = {mu}, dup = {dup}, c = {c:g}", results), stated)
        return [row.over(N2_LOG_N), stated.over(N2_LOG_N)]

    yield Curves("Opt-IA on OneMax", [*rows(2, 1, 1), *rows(2, 2, 0.5), *rows(4, 1, 1)], y_scale="linear")
