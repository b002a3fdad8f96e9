"""Sections 4 and 6.1 of the paper: ageing alone, on Cliff."""

import math
from collections.abc import Iterator

from experiments.paper import rules
from experiments.paper.claims.base import N2, N2_LOG_N, N_LOG_N
from experiments.paper.lab import Lab
from experiments.paper.panels import Curves, Panel
from experiments.paper.rows import Bound, Row, means

RLS_P = "rls-ageing:mu={mu},p=0.25,tau={tau}"
EA = "ea-ageing:mu={mu},tau={tau}"
DIVERSE = "rls-ageing:mu={mu},tau={tau},diversity=true"
TAU = "2*n*log(n)"
_FIFTH = "cliff:d=n/5"


def _by_size(lab: Lab, label: str, algorithm: str, sizes: tuple[int, int], runs: int) -> Row:
    return rules.at_most(means(label, lab.study(algorithm, _FIFTH, lab.sizes(*sizes), runs)), N_LOG_N)


def rls_p(lab: Lab) -> Iterator[Panel]:
    """For μ = O(log n), a constant p < 1, τ = Θ(n log n) and d below n/4 by a linear margin, the (μ+1) RLS_p with
    ageing solves Cliff_d in O(μ²·n³ log n / d²) evaluations. Algorithm 8 allows 0 ≤ p < 1/2.

    τ = 2n ln n and, unless stated, p = 1/4 and d = n/5. 500 runs; 200 for p = 0 and for each μ.
    """
    rows = [_by_size(lab, f"μ = {mu}", RLS_P.format(mu=mu, tau=TAU), (80, 640), 500) for mu in lab.some((2, 3))]
    if not lab.quick:
        root = Bound("n³ ln n / d²", lambda n: N2_LOG_N.at(n) * n / math.isqrt(int(n)) ** 2)
        results = lab.study(RLS_P.format(mu=2, tau=TAU), "cliff:d=sqrt(n)", lab.sizes(40, 160), 500)
        rows.append(rules.at_most(means("μ = 2, d = ⌊√n⌋", results), root))
    yield Curves("With copies", rows)
    yield Curves("Without copies", [_by_size(lab, "μ = 2, p = 0", f"rls-ageing:mu=2,tau={TAU}", (80, 320), 200)])
    by_mu = {mu: lab.study(RLS_P.format(mu=mu, tau=TAU), _FIFTH, [80], 200)[80] for mu in lab.some((2, 4, 8), 2)}
    yield Curves("By population", [rules.at_most(means("n = 80", by_mu), Bound("μ²", lambda mu: mu**2))], "μ")


def ea(lab: Lab) -> Iterator[Panel]:
    """For constant μ, τ = Θ(n log n) and a linear d below n/4, the (μ+1) EA with ageing solves Cliff_d in O(n^(1+ε))
    evaluations, for every ε > 0.

    d = n/5 and τ = 2n ln n, with 150 runs. The check is against n ln n, which is within the bound for every ε.
    """
    sizes = lab.some([(2, (40, 320)), (3, (20, 160))])
    yield Curves("(μ+1) EA", [_by_size(lab, f"μ = {mu}", EA.format(mu=mu, tau=TAU), each, 150) for mu, each in sizes])


def diversity(lab: Lab) -> Iterator[Panel]:
    """For constant μ, τ = Θ(n) and a linear d below n/4, the (μ+1) RLS with ageing and genotype diversity solves
    Cliff_d in O(n log n) evaluations.

    d = n/5 and τ = 4n, with 300 runs for μ = 2 and 100 for μ = 3. The second table varies τ alone, and has no check.
    """
    rows = [_by_size(lab, "μ = 2", DIVERSE.format(mu=2, tau="4*n"), (40, 640), 300).beside(N_LOG_N, N2)]
    rows += [] if lab.quick else [_by_size(lab, "μ = 3", DIVERSE.format(mu=3, tau="4*n"), (40, 160), 100)]
    yield Curves("(μ+1) RLS with diversity", rows)
    taus = lab.some([80, 160, 320, 640], 2)
    by_tau = means("μ = 2, n = 40", {t: lab.study(DIVERSE.format(mu=2, tau=t), _FIFTH, [40], 200)[40] for t in taus})
    yield Curves("By age limit", [by_tau.beside(Bound("τ", float), Bound("τ²", lambda tau: tau**2))], "τ")


def repaired(lab: Lab) -> Iterator[Panel]:
    """The bound of Theorem 17 holds if an offspring gets age 0 only when it is fitter than every cell (`age=best`).
    This is not the paper's claim, but a repair of it.

    The same settings, with 500 runs.
    """
    rows = [
        _by_size(lab, f"μ = {mu}", DIVERSE.format(mu=mu, tau="4*n") + ",age=best", sizes, 500)
        for mu, sizes in lab.some([(2, (80, 640)), (3, (40, 160))])
    ]
    yield Curves("(μ+1) RLS with diversity and age=best", rows)


def parameters(lab: Lab) -> Iterator[Panel]:
    """The proof of Theorem 6 charges about τ evaluations for each attempt to leave the cliff's edge. So the mean should
    be O(τ) for large τ. The paper does not claim that for the EA, which is shown for comparison.

    n = 40, d = 8 and μ = 2, with 300 runs.
    """
    taus = lab.some([80, 320, 1280, 5120, 20480], 2)
    rls, ea = (
        means(label, {tau: lab.study(spec.format(mu=2, tau=tau), _FIFTH, [40], 300)[40] for tau in taus})
        for label, spec in (("RLS_p", RLS_P), ("EA", EA))
    )
    yield Curves("By age limit", [rules.at_most(rls, Bound("τ", float)), ea], "τ")
