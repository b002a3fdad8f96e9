"""Beyond the paper: every algorithm side by side, each with one plain setting that was not tuned."""

import random
from collections.abc import Iterator

from experiments.paper import rules
from experiments.paper.claims import ageing
from experiments.paper.lab import Lab
from experiments.paper.panels import Panel, Ranking
from experiments.paper.rows import means

ALGORITHMS = [
    "rls",
    "ea",
    "ia",
    "fast-ea",
    "fast-ia",
    "opt-ia:mu=4,tau=n**2",
    "opt-ia-star:mu=4,tau=n**2",
    ageing.RLS_P.format(mu=3, tau=ageing.TAU),
    ageing.EA.format(mu=3, tau=ageing.TAU),
    "comma-ea:lam=2*log(n)",
    "sswm:size=log(n)",
    "mahh",
    "bca:mu=3,lam=4",
    "clonalg",
]
_QUICK = ("ea", "ia", "rls-ageing")
_ENGINES = {"clonalg": "bits"}  # at these sizes, faster than drawing two binomials for each clone


def _ranking(lab: Lab, title: str, problem: str, n: int, runs: int, budget: int, favourite: str | None) -> Ranking:
    """The `favourite` is predicted to have a lower mean than the (1+1) EA."""
    specs = {spec.partition(":")[0]: spec for spec in ALGORITHMS}
    names = _QUICK if lab.quick else specs
    results = {
        name: lab.study(specs[name], problem, [n], runs, lab.budget(budget), engine=_ENGINES.get(name, "auto"))
        for name in names
    }
    rows = [rules.below(means(favourite, results[favourite]), means("ea", results["ea"]))] if favourite else []
    return Ranking(title, {name: each[n] for name, each in results.items()}, rows)


def on_jump_and_cliff(lab: Lab) -> Iterator[Panel]:
    """The paper suggests that hypermutation beats the (1+1) EA on Jump, and that ageing beats it on Cliff.

    100 runs of at most 4·10⁶ evaluations.
    """
    yield _ranking(lab, "Jump_4, n = 30", "jump:k=4", 30, 100, 4 * 10**6, "ia")
    yield _ranking(lab, "Cliff_8, n = 40", "cliff:d=8", 40, 100, 4 * 10**6, "rls-ageing")


def _partition(lab: Lab, name: str, numbers: list[int]) -> str:
    path = lab.instance(f"{name}.txt", " ".join(map(str, numbers)) + "\n")
    return f"partition:file={path},optimum={sum(numbers) // 2}"


def on_partition(lab: Lab) -> Iterator[Panel]:
    """Partition has a local optimum like the paper's if two large numbers lie on one side and all small ones on the
    other. Hypermutation should leave it, and so beat the (1+1) EA. Nothing is predicted for random numbers.

    2,000 runs on two numbers of 32 and 48 of 1, and 50 runs on 50 random numbers up to about 10⁵ with a planted
    perfect partition. The budget is 10⁶.
    """
    yield _ranking(lab, "Two large numbers", _partition(lab, "two-large", [32] * 2 + [1] * 48), 50, 2000, 10**6, "ia")
    draw = random.Random(0).random  # the one method whose stream Python promises to keep
    sides: tuple[list[int], list[int]] = [], []
    for _ in range(49):
        min(sides, key=sum).append(1 + int(draw() * 10**5))
    numbers = [*sides[0], *sides[1], abs(sum(sides[0]) - sum(sides[1]))]
    yield _ranking(lab, "Random numbers", _partition(lab, "random", numbers), 50, 50, 10**6, None)
