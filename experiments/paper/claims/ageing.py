"""Sections 4 and 6.1 of the paper: ageing alone, on Cliff."""

import math
from collections.abc import Iterator

from experiments.paper import rules
from experiments.paper.claims.base import N2_LOG_N, N_LOG_N
from experiments.paper.lab import Lab
from experiments.paper.panels import Curves, Panel
from experiments.paper.rows import Bound, Row, means

RLS_P = "rls-ageing:mu={mu},p=0.25,tau={tau}"
EA = "ea-ageing:mu={mu},tau={tau}"
DIVERSE = "rls-ageing:mu={mu},tau={tau},diversity=true"
TAU = "2*n*log(n)"
_FIFTH = "cliff:d=n/5"


def rls_p(lab: Lab) -> Iterator[Panel]:
    """For μ = O(log n), τ = Θ(n log n) and d below n/4 by a linear margin, the (μ+1) RLS_p with ageing solves Cliff_d
    in O(μ²·n³ log n / d²) evaluations.

    p = 1/4 and τ = 2n ln n, with 1,000 runs.
    """

    def row(mu: int, d: str, largest: int) -> Row:
        results = lab.study(RLS_P.format(mu=mu, tau=TAU), f"cliff:d={d}", lab.sizes(40, largest), 1000)
        return means(f"μ = {mu}, d = {d.replace('sqrt(n)', '⌊√n⌋')}", results)

    linear = [rules.at_most(row(mu, "n/5", 640), N_LOG_N) for mu in (2, 3)]
    root = Bound("n³ ln n / d²", lambda n: N2_LOG_N.at(n) * n / math.isqrt(int(n)) ** 2)
    yield Curves("(μ+1) RLS_p", [*linear, rules.at_most(row(2, "sqrt(n)", 160), root)])


def _linear_cliff(lab: Lab, spec: str, mu: int, tau: str, runs: int, budget: int | None = None) -> Row:
    """A third cell costs at least ten times the evaluations, so its sizes are smaller."""
    sizes = lab.sizes(40, 320) if mu == 2 else lab.sizes(20, 160)
    results = lab.study(spec.format(mu=mu, tau=tau), _FIFTH, sizes, runs, budget)
    return rules.at_most(means(f"μ = {mu}", results), N_LOG_N)


def ea(lab: Lab) -> Iterator[Panel]:
    """For constant μ, τ = Θ(n log n) and a linear d below n/4, the (μ+1) EA with ageing solves Cliff_d in O(n^(1+ε))
    evaluations, for every ε > 0.

    d = n/5 and τ = 2n ln n, with 500 runs. The check is against n ln n, which is within the bound for every ε.
    """
    yield Curves("(μ+1) EA", [_linear_cliff(lab, EA, mu, TAU, 500) for mu in (2, 3)])


def diversity(lab: Lab) -> Iterator[Panel]:
    """For constant μ, τ = Θ(n) and a linear d below n/4, the (μ+1) RLS with ageing and genotype diversity solves
    Cliff_d in O(n log n) evaluations.

    d = n/5 and τ = 4n, with 500 runs for μ = 2, and 100 runs of at most 10⁷ evaluations for μ = 3. The second table
    varies τ alone, and has no check.
    """
    rows = [_linear_cliff(lab, DIVERSE, 2, "4*n", 500), _linear_cliff(lab, DIVERSE, 3, "4*n", 100, lab.budget(1e7))]
    yield Curves("(μ+1) RLS with diversity", rows)
    taus = [80, 160] if lab.quick else [80, 160, 320, 640]
    by_tau = {tau: lab.study(DIVERSE.format(mu=2, tau=tau), _FIFTH, [40], 200)[40] for tau in taus}
    yield Curves("By age limit", [means("μ = 2, n = 40", by_tau).over(Bound("τ²", lambda tau: tau**2))], "τ")


def parameters(lab: Lab) -> Iterator[Panel]:
    """The proof of Theorem 6 charges about τ evaluations for each attempt to leave the cliff's edge, and O(μ²)
    attempts. So the mean should be O(τ) for large τ, and O(μ²) for small μ. The paper claims neither for the other two
    algorithms, which are shown for comparison.

    n = 40 and d = 8. RLS_p has 300 runs of at most 2·10⁷ evaluations, and the others 100 of at most 3·10⁶. μ = 3 in
    the first table, and τ = 2n ln n = 295 in the second.
    """
    taus, mus = ([80, 320], [2, 3]) if lab.quick else ([20, 80, 320, 1280, 5120], [2, 3, 4, 6])
    algorithms = {"RLS_p": RLS_P, "EA": EA, "RLS with diversity": DIVERSE}

    def sweep(key: str, values: list[int], bound: Bound) -> list[Row]:
        rows = []
        for label, spec in algorithms.items():
            runs, budget = (300, lab.budget(2e7)) if spec == RLS_P else (100, lab.budget(3e6))
            specs = {x: spec.format_map({"mu": 3, "tau": TAU, key: x}) for x in values}
            rows.append(means(label, {x: lab.study(each, _FIFTH, [40], runs, budget)[40] for x, each in specs.items()}))
        return [rules.at_most(rows[0], bound).over(None), *rows[1:]]

    yield Curves("By age limit", sweep("tau", taus, Bound("τ", lambda tau: tau)), "τ")
    yield Curves("By population", sweep("mu", mus, Bound("μ²", lambda mu: mu**2)), "μ")
