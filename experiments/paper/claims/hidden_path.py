"""Sections 5.1 and 6.2 of the paper: HiddenPath, where both operators are needed."""

import math
from collections.abc import Iterator

import jax
import numpy as np

import jaxopt_ia as ia
from experiments.paper import rules
from experiments.paper.lab import Lab
from experiments.paper.panels import Argument, Curves, Panel, share_curves
from experiments.paper.rows import Bound, Estimate, Row, computed, mean, means, number, share, solved
from experiments.paper.trapped import mean_once_trapped

AGEING, _NO_AGEING = "opt-ia:mu=4,tau=n**2*log(n)", "opt-ia:mu=4,tau=inf"
LOCAL_OPTIMUM = "1^1 0^(n-1)"
BOUND = Bound("τμn + μn^3.5", lambda n: 4 * n**3 * (math.log(n) + n**0.5))
_SUPERPOLYNOMIAL = Bound("n^(ln n)", lambda n: n ** math.log(n))  # as a guide: the paper names no constant


def _upper_bound(lab: Lab, more: str) -> Iterator[Panel]:
    sizes = lab.sizes(32, 128)
    random = means("random start", lab.study(AGEING + more, "hiddenpath", sizes, 1000))
    local = means("local optimum", lab.study(AGEING + more, "hiddenpath", sizes, 100, start=LOCAL_OPTIMUM))
    yield Curves("Opt-IA on HiddenPath", [rules.at_most(random, BOUND), rules.at_most(local, BOUND)])
    by_tau = {
        tau: lab.study(f"opt-ia:mu=4,tau={tau}{more}", "hiddenpath", [64], 100, start=LOCAL_OPTIMUM)[64]
        for tau in ([] if lab.quick else [17_000, 34_000, 68_000])
    }
    if by_tau:
        yield Curves("By age limit", [rules.at_most(means("local optimum, n = 64", by_tau), Bound("τ", float))], "τ")


def both_operators(lab: Lab) -> Iterator[Panel]:
    """For c = 1, dup = 1, μ = O(log n) and τ = Ω(n² log n), Opt-IA solves HiddenPath in O(τμn + μn^3.5) evaluations.

    μ = 4 and τ = n² ln n. From random starts, with 1,000 runs, the bound has a factor of n to spare. So it is also
    checked where it is tight, in 100 runs with every cell on the local optimum 10…0. The proof leads through that
    state.
    """
    return _upper_bound(lab, "")


def with_diversity(lab: Lab) -> Iterator[Panel]:
    """For constant μ, the bound of Theorem 11 also holds with genotype diversity.

    The same settings, with `diversity=true`.
    """
    return _upper_bound(lab, ",diversity=true")


def _trapped(result: ia.Result) -> np.ndarray:
    return result.best_fitness == result.n


def _completed_mean(result: ia.Result) -> Estimate:
    """With the chain's mean added for each run that the budget has cut off on a local optimum."""
    cut, rest, trapped = mean(result), mean_once_trapped(result.n, 4), share(_trapped(result))
    if not (result.success | _trapped(result)).all():
        return cut
    interval = result.summary().restricted_mean_interval or (cut.low, math.inf)
    value, low, high = np.array([cut.value, *interval]) + rest * np.array(trapped[:3])
    return Estimate(value, low, high, f"{number(value)} ± {100 * (high - value) / value:.0f}%")


def without_ageing(lab: Lab) -> Iterator[Panel]:
    """Without ageing, Opt-IA needs n^Ω(log n) evaluations on HiddenPath in expectation.

    μ = 4, with 20,000 runs of at most 12n³ evaluations. By then every run is solved, or trapped with all cells on local
    optima. What is left for a trapped run is computed, not simulated: it is a Markov chain on four kinds of cell
    (`experiments/paper/trapped.py`). The last table holds that chain against 300 runs from 10…0.
    """
    results = lab.study(_NO_AGEING, "hiddenpath", lab.sizes(16, 128), 20_000, "12*n**3")
    row = Row("random start", {n: _completed_mean(result) for n, result in results.items()})
    yield Curves("Without ageing", [rules.superpolynomial(row).beside(_SUPERPOLYNOMIAL)])
    trapped = Row("trapped at 12n³", {n: share(_trapped(result)) for n, result in results.items()})
    yield share_curves("Random start", [trapped])
    local = lab.study(_NO_AGEING, "hiddenpath", [16] if lab.quick else [16, 32], 300, start=LOCAL_OPTIMUM)
    chain = computed("the chain", results, lambda n: mean_once_trapped(n, 4))
    yield Curves("Once trapped", [chain, means("simulated", local)])


def standard_bit_mutation(lab: Lab) -> Iterator[Panel]:
    """With standard bit mutation in place of hypermutation, Opt-IA with ageing almost never solves HiddenPath within
    n^Ω(n) evaluations. The theorem puts no condition on τ.

    μ = 4 and τ = n² ln n, with 100 runs of at most 4·10⁶ evaluations.
    """
    sizes = lab.some([16, 24, 32, 48], 2)
    results = lab.study(f"{AGEING},mutation=sbm", "hiddenpath", list(sizes), 100, lab.budget(4e6))
    yield share_curves("Solved within the budget", [rules.vanishes(solved("random start", results))])
    yield Argument(
        "The bound n^Ω(n)",
        """Take a constant μ ≥ 2 and a polynomial τ. From any population, with constant probability, the next few
        generations make only copies, and those of one best cell take over. All cells then have one age. They reach τ
        and all die together, with constant probability, unless an offspring improves first. That starts the same course
        again from a higher fitness, fewer than 2n times. So within O(nτ) generations a cell is born with probability
        2^−O(n), and it is the optimum with probability 2^−n. Hence 2^O(n) evaluations suffice with overwhelming
        probability, which is less than n^Ω(n).""",
    )


def contiguous_mutation(lab: Lab) -> Iterator[Panel]:
    """The paper concludes that an evolutionary algorithm stays inefficient on HiddenPath if it is given contiguous
    somatic mutation.

    The B-cell algorithm with μ = 1 and λ = 4, which adds that operator to standard bit mutation; and
    hypermacromutation, which the paper calls essentially the same, with μ = 1 and no ageing. 400 runs.
    """
    algorithms = [("B-cell algorithm", "bca:mu=1,lam=4"), ("hypermacromutation", "opt-ia:mu=1,tau=inf,mutation=macro")]
    rows = [
        means(label, lab.study(spec, "hiddenpath", lab.sizes(16, 64), 400, "n**4"))
        for label, spec in lab.some(algorithms)
    ]
    yield Curves(
        "Contiguous mutation on HiddenPath", [rules.superpolynomial(row).beside(_SUPERPOLYNOMIAL) for row in rows]
    )


def step_to_five_zeros(lab: Lab) -> Iterator[Panel]:
    """The proof of Theorem 11 has a hypermutation go from one zero to five with probability 1. All points between
    have the same fitness, and the paper's Opt-IA stops at ties.

    1,000 single hypermutations at n = 64, from each of 1…10000 to 1…10.
    """
    problem, keys = ia.HiddenPath(n=64), jax.random.split(jax.random.key(lab.seed % 2**32), 1000)

    def row(algorithm: ia.IA) -> Row:
        def stops_short(key: jax.Array, start: jax.Array) -> jax.Array:
            state, _ = algorithm.step(key, algorithm.init(key, problem, start)[0], problem)
            return (~state.population).sum() != 5

        each = jax.jit(jax.vmap(stops_short, (0, None)))
        return Row(algorithm.fcm, {x: share(np.asarray(each(keys, np.arange(64) < 59 + x))) for x in (1, 2, 3, 4)})

    rows = [rules.vanishes(row(ia.IA(fcm=fcm))) for fcm in ("geq", "gt")]
    yield share_curves("Stopped short of five zeros", rows, "Zeros missing", "linear")
