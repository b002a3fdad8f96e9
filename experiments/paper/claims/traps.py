"""Sections 5.2, 5.3 and 6.2 of the paper: HyperTrap and SimpleTrap."""

from collections.abc import Iterator, Mapping

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.claims.base import N2_LOG_N, times
from experiments.paper.claims.opt_ia import by_brood
from experiments.paper.lab import Lab, doublings
from experiments.paper.panels import Curves, Panel, share_curves
from experiments.paper.rows import Row, computed, means, shares, solved


def _escaped(label: str, results: Mapping[int, ia.Result]) -> Row:
    return shares(label, results, lambda result: result.best_fitness != result.n**3)


def hypertrap_opt_ia(lab: Lab) -> Iterator[Panel]:
    """With probability 1 − 2^−Ω(√n), Opt-IA needs exponential time on HyperTrap with γ = c/8.

    μ = 4 and τ = n², with 100 runs of at most 3n³ evaluations. A run is trapped if its best point is then a local
    optimum. One that is merely slow counts against the claim.
    """
    rows = []
    for c in lab.some(["1", "1/2"]):
        algorithm, problem = f"opt-ia:mu=4,c={c},tau=n**2", f"hypertrap:gamma={c}/8"
        results = lab.study(algorithm, problem, lab.sizes(16, 128), 100, "3*n**3")
        rows.append(rules.vanishes(_escaped(f"not trapped, c = {c}", results)))
    yield share_curves("Opt-IA on HyperTrap", rows)


def hypertrap_ea(lab: Lab) -> Iterator[Panel]:
    """The (1+1) EA solves HyperTrap within O(n^(3+ε)) evaluations, with probability 1 − e^−Ω(n^ε).

    γ = 1/8, with 1,000 runs. The means are near 4n², so no run comes close to n³. The check is therefore a stronger one
    that was chosen after the data: that 10n² evaluations suffice.
    """
    results = lab.study("ea", "hypertrap", lab.sizes(16, 256), 1000, "10*n**2")
    late = shares("unsolved after 10n²", results, lambda result: ~result.success)
    trapped = shares("trapped by then", results, lambda result: result.best_fitness == result.n**3)
    yield share_curves("(1+1) EA on HyperTrap", [rules.vanishes(late), trapped])


def _one_or_two(run: ia.Run, cells: ia.Cells) -> ia.Cells:
    return run.accept(cells, run.flip(cells, 1 + (run.uniform() < 0.5)))


def hypertrap_others(lab: Lab) -> Iterator[Panel]:
    """The paper concludes that HyperTrap is easy for local search with neighbourhoods larger than 1, and that fast
    hypermutation still suffers on it.

    γ = 1/8, with 100 runs: of at most n³ evaluations for local search, and 50n² for the fast IA. The check reads such a
    neighbourhood as one or two flips. RLS_k, which flips exactly k bits, is shown beside it.
    """
    searches = [("1 or 2 flips", ia.Recipe(_one_or_two)), ("RLS_2", "rls:k=2"), ("RLS_3", "rls:k=3")]
    first, *others = (
        shares(label, lab.study(each, "hypertrap", lab.sizes(16, 64), 100, "n**3"), lambda result: ~result.success)
        for label, each in lab.some(searches)
    )
    yield share_curves("Local search, unsolved", [rules.vanishes(first), *others])
    results = lab.study("fast-ia", "hypertrap", lab.sizes(16, 128), 100, "50*n**2")
    yield share_curves("(1+1) fast IA", [rules.vanishes(_escaped("not trapped", results))])


def _simpletrap(lab: Lab, keys: str, largest: int) -> Iterator[Panel]:
    results = lab.study(f"opt-ia:mu=4,{keys.format(x=4)}", "simpletrap", lab.sizes(64, largest), 1000)
    yield Curves("Opt-IA on SimpleTrap", [rules.at_most(means("μ = 4", results), times("μ", N2_LOG_N))])
    if not lab.quick:
        yield Curves("By population", [by_brood(lab, "n = 64", f"opt-ia:mu={{x}},{keys}", "simpletrap")], "μ")


def simpletrap(lab: Lab) -> Iterator[Panel]:
    """For c = 1, dup = 1 and τ = Ω(n²), Opt-IA solves SimpleTrap in O(μn² log n) evaluations.

    τ = n², with 1,000 runs for each n and 500 for each μ.
    """
    return _simpletrap(lab, "tau=n**2", 1024)


def simpletrap_with_diversity(lab: Lab) -> Iterator[Panel]:
    """The bound of Theorem 16 also holds with genotype diversity, and then for τ = Ω(μn^(1+ε)).

    The same settings, with τ = μn^1.5.
    """
    return _simpletrap(lab, "tau={x}*n**1.5,diversity=true", 512)


def hypermacromutation(lab: Lab) -> Iterator[Panel]:
    """The paper remarks that for large τ, hypermacromutation solves trap functions in O(μn² log n) expected
    evaluations, with or without FCM.

    SimpleTrap with μ = 10 and τ = ∞, and 100 runs of at most 10·μn² ln n evaluations.
    """
    rows = []
    for fcm in lab.some(["off", "geq"]):
        algorithm = f"opt-ia:mu=10,tau=inf,mutation=macro,fcm={fcm}"
        results = lab.study(algorithm, "simpletrap", lab.sizes(16, 64), 100, "100*n**2*log(n)")
        rows.append(rules.vanishes(shares(f"fcm={fcm}, unsolved", results, lambda result: ~result.success)))
        rows.append(shares(f"fcm={fcm}, one bit short", results, lambda result: result.best.sum(1) == 1))
    yield share_curves("Hypermacromutation on SimpleTrap", rows)


def earlier_experiment(lab: Lab) -> Iterator[Panel]:
    """The paper reports that in the first experiments with Opt-IA, neither operator alone ever solved SimpleTrap for
    n > 50. It disputes that, and suspects a budget that was too small, or hypermutation without FCM.

    The set-up as the paper gives it: μ = 10, dup = 1, c = 1, τ = ∞, and 100 runs of 5·10⁵ evaluations, with the
    genotype diversity of the original algorithm. The paper is right if each operator alone succeeds at some n > 50.
    """
    sizes = [50, 100] if lab.quick else [50, 100, 150, 200]
    alone = "opt-ia:mu=10,tau=inf,diversity=true"
    algorithms = {
        "hypermutation": alone,
        "hypermacromutation": f"{alone},mutation=macro",
        "both": "opt-ia-star:mu=10,tau=inf",
        "hypermutation without FCM": f"{alone},fcm=off",
        "hypermacromutation without FCM": f"{alone},mutation=macro,fcm=off",
    }
    rows = []
    for label, algorithm in lab.some([*algorithms.items()]):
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
    sizes, rows = lab.sizes(16, 128), []
    for potential in lab.some(["inverse", "static"]):
        algorithm = f"opt-ia:mu=10,tau=n**2,potential={potential}"
        rows.append(solved(potential, lab.study(algorithm, "simpletrap", sizes, 200, "100*n**2*log(n)")))
    yield share_curves("Opt-IA, solved", [rules.vanishes(rows[0]), *rows[1:]])

    def chance(n: int) -> float:
        return ia.exact("ia:potential=inverse", ia.SimpleTrap(n=n)).success_probability

    row = rules.vanishes(computed("inverse", doublings(16, 256), chance))
    yield Curves("(1+1) IA, with no budget", [row], y_label="Chance of ever succeeding")
