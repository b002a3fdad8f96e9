"""The insides of a simulation, for tests that look at compiled code."""

from jaxopt_ia._plan import Plan


def process_of(algorithm, problem, engine):
    plan = Plan.checked(algorithm, problem, runs=2, budget=1000, seed=0, start=None, engine=engine, trace=False)
    return plan.process()
