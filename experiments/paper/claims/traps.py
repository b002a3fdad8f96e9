"""Sections 5.2, 5.3 and 6.2 of the paper: HyperTrap and SimpleTrap."""

from collections.abc import Iterator

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.claims.base import N2_LOG_N, N3
from experiments.paper.lab import Lab, doublings
from experiments.paper.panels import Curves, Panel, share_curves
from experiments.paper.rows import computed, means, shares, solved


def hypertrap_opt_ia(lab: Lab) -> Iterator[Panel]:
    """With probability 1 − 2^−Ω(√n), Opt-IA needs exponential time on HyperTrap with γ = c/8.

    μ = 4 and τ = n², with 200 runs of at most 10⁶ evaluations. A run is trapped if its best point is a local optimum.
    """
    rows = []
    for c in "1", "1/2":
        algorithm, problem = f"opt-ia:mu=4,c={c},tau=n**2", f"hypertrap:gamma={c}/8"
        results = lab.study(algorithm, problem, lab.sizes(16, 128), 200, lab.budget(10**6))
        rows.append(rules.vanishes(solved(f"solved, c = {c}", results)))
        rows.append(shares(f"trapped, c = {c}", results, lambda result: result.best_fitness == result.n**3))
    yield share_curves("Opt-IA on HyperTrap", rows)


def hypertrap_ea(lab: Lab) -> Iterator[Panel]:
    """The (1+1) EA solves HyperTrap within O(n^(3+ε)) evaluations, with probability 1 − e^−Ω(n^ε).

    γ = 1/8 and ε = 1/2, with 1,000 runs of at most 10⁶ + n^3.5 evaluations.
    """
    results = lab.study("ea", "hypertrap", lab.sizes(16, 256), 1000, "10**6+n**3.5")
    late = shares("unsolved after n^3.5", results, lambda r: ~r.success | (r.evaluations > r.n**3.5))
    trapped = shares("trapped at the end", results, lambda result: result.best_fitness == result.n**3)
    yield share_curves("(1+1) EA on HyperTrap", [rules.vanishes(late), trapped])
    yield Curves("(1+1) EA on HyperTrap", [means("all runs", results).over(N3)])


def _simpletrap(lab: Lab, keys: str, largest: int) -> Iterator[Panel]:
    sizes = lab.sizes(32, largest)
    results = {mu: lab.study(f"opt-ia:mu={mu},{keys.format(mu=mu)}", "simpletrap", sizes, 1000) for mu in (2, 10)}
    rows = [rules.at_most(means(f"μ = {mu}", each), N2_LOG_N) for mu, each in results.items()]
    yield Curves("Opt-IA on SimpleTrap", rows)


def simpletrap(lab: Lab) -> Iterator[Panel]:
    """For c = 1, dup = 1 and τ = Ω(n²), Opt-IA solves SimpleTrap in O(μn² log n) evaluations.

    τ = n², with 1,000 runs.
    """
    return _simpletrap(lab, "tau=n**2", 1024)


def simpletrap_with_diversity(lab: Lab) -> Iterator[Panel]:
    """The bound of Theorem 16 also holds with genotype diversity, and then for τ = Ω(μn^(1+ε)).

    τ = μn^1.5, with 1,000 runs.
    """
    return _simpletrap(lab, "tau={mu}*n**1.5,diversity=true", 512)


def earlier_experiment(lab: Lab) -> Iterator[Panel]:
    """The paper reports that in the first experiments with Opt-IA, neither operator alone ever solved SimpleTrap for
    n > 50. It disputes that, and suspects a budget that was too small, or hypermutation without FCM.

    The set-up as the paper gives it: μ = 10, dup = 1, c = 1, τ = ∞, and 100 runs of 5·10⁵ evaluations, with the
    genotype diversity of the original algorithm. The paper is right if each operator alone succeeds at some n > 50.
    """
    sizes = [50, 100] if lab.quick else [50, 75, 100, 150, 200, 300, 400, 600, 800]
    alone = "opt-ia:mu=10,tau=inf,diversity=true"
    algorithms = {
        "hypermutation": alone,
        "hypermacromutation": f"{alone},mutation=macro",
        "both": "opt-ia-star:mu=10,tau=inf",
        "hypermutation without FCM": f"{alone},fcm=off",
        "hypermacromutation without FCM": f"{alone},mutation=macro,fcm=off",
    }
    rows = []
    for label, algorithm in algorithms.items():
        results = lab.study(algorithm, "simpletrap", sizes, 100, 5 * 10**5)
        past_50 = rules.occurs(solved(label, {n: result for n, result in results.items() if n > 50}))
        row = solved(label, results)
        rows.append(row.checked(*past_50.checks[0]) if label in ("hypermutation", "hypermacromutation") else row)
    yield share_curves("Solved within 5·10⁵", rows)


def inverse_potential(lab: Lab) -> Iterator[Panel]:
    """The paper remarks that the inversely proportional potential cannot solve SimpleTrap efficiently, because on the
    local optimum it does not flip enough bits.

    Opt-IA with μ = 10 and τ = n², with 200 runs of at most 10·μn² ln n evaluations; and the (1+1) IA, exactly.
    """
    sizes, rows = lab.sizes(16, 256), []
    for potential in "inverse", "static":
        algorithm = f"opt-ia:mu=10,tau=n**2,potential={potential}"
        rows.append(solved(potential, lab.study(algorithm, "simpletrap", sizes, 200, "100*n**2*log(n)")))
    yield share_curves("Opt-IA, solved", [rules.vanishes(rows[0]), rows[1]])

    def chance(n: int) -> float:
        return ia.exact("ia:potential=inverse", ia.SimpleTrap(n=n)).success_probability

    row = rules.vanishes(computed("inverse", doublings(16, 256), chance))
    yield Curves("(1+1) IA, with no budget", [row], y_label="Chance of ever succeeding")
