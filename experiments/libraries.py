"""Some of the workloads as users of other libraries write them. Each function makes a run and returns its runtime."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np


def ioh_ea_leadingones(seed: int, n: int = 128) -> int:
    import ioh

    problem: Any = ioh.get_problem("LeadingOnes", 1, n, ioh.ProblemClass.PBO)
    generator = np.random.default_rng(seed)
    x = generator.integers(0, 2, n)
    fitness = problem(x)
    while fitness < n:
        y = x ^ (generator.random(n) < 1 / n)
        if (value := problem(y)) >= fitness:
            x, fitness = y, value
    return problem.state.evaluations


def ioh_ia_onemax(seed: int, n: int = 256) -> int:
    import ioh

    problem: Any = ioh.get_problem("OneMax", 1, n, ioh.ProblemClass.PBO)
    generator = np.random.default_rng(seed)
    x = generator.integers(0, 2, n)
    fitness = problem(x)
    while fitness < n:
        y = x.copy()
        for position in generator.permutation(n):
            y[position] ^= 1
            if (value := problem(y)) >= fitness:
                x, fitness = y, value
                break
    return problem.state.evaluations


def moptipy_ea_leadingones(seed: int, n: int = 128) -> int:
    from moptipy.algorithms.so.rls import RLS
    from moptipy.api.execution import Execution
    from moptipy.examples.bitstrings.leadingones import LeadingOnes
    from moptipy.operators.bitstrings.op0_random import Op0Random
    from moptipy.operators.bitstrings.op1_m_over_n_flip import Op1MoverNflip
    from moptipy.spaces.bitstrings import BitStrings

    execution = Execution().set_solution_space(BitStrings(n)).set_objective(LeadingOnes(n)).set_rand_seed(seed)
    with execution.set_algorithm(RLS(Op0Random(), Op1MoverNflip(n, 1, at_least_1=False))).execute() as process:
        evaluations = process.get_consumed_fes()
    return evaluations


def deap_ea_leadingones(seed: int, n: int = 128) -> int:
    from deap import tools

    random.seed(seed)
    x = [random.randrange(2) for _ in range(n)]
    fitness, evaluations = [*x, 0].index(0), 1
    while fitness < n:
        (y,) = tools.mutFlipBit(x.copy(), 1 / n)
        evaluations += 1
        if (value := [*y, 0].index(0)) >= fitness:
            x, fitness = y, value
    return evaluations


LIBRARIES: dict[str, dict[str, Callable[[int], int]]] = {
    "ia-onemax": {"ioh": ioh_ia_onemax},
    "ea-leadingones": {"ioh": ioh_ea_leadingones, "moptipy": moptipy_ea_leadingones, "deap": deap_ea_leadingones},
}
