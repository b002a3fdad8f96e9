"""Single measurements. Each runs in a new process, so that its first call and its peak memory are its own."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxopt_ia as ia
from experiments.workloads import Workload, instance_file

_ENOUGH = 30  # runs for a comparison of means
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Timing(NamedTuple):
    name: str
    rate: float  # evaluations per second, once warm
    ratio: float | None  # to the C baseline
    first_seconds: float
    seconds: float
    peak_bytes: int


def apart(function: Callable[..., Timing], *calls: tuple[Any, ...]) -> list[Timing]:
    """All of `calls` at the same time."""
    with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(function, *call) for call in calls]]


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def build_baselines(folder: str) -> None:
    for name in "baseline", "instances":
        source = Path(__file__).with_name(f"{name}.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", f"{folder}/{name}", "-lm"], check=True)


def baseline(folder: str, workload: Workload) -> tuple[float, float]:
    """Evaluations per second with a copy on every core. And its mean: of the best values on an instance, else of the
    runtimes."""
    cores, words = min(CORES, workload.runs), (workload.in_c or "").split()
    runs = str(-(-workload.runs // cores))
    if on_instance := len(words) > 1:
        command = [f"{folder}/instances", *words, instance_file(folder, words[1]), runs, str(workload.budget)]
    else:
        command = [f"{folder}/baseline", *words, runs]
    copies = [subprocess.Popen([*command, str(core + 1)], stdout=subprocess.PIPE) for core in range(cores)]
    made, evaluations, best, seconds = np.array([copy.communicate()[0].split() for copy in copies], float).T
    return (evaluations / np.maximum(seconds, 1e-4)).sum(), (best if on_instance else evaluations).sum() / made.sum()


def package(workload: Workload, engine: str, repeats: int, folder: str | None = None) -> Timing:
    """The median of `repeats` calls after the first, each right after a run of the baseline in `folder`."""
    problem, runs = workload.problem(), workload.runs
    simulate: Any = ia.simulate
    options: Any = {"runs": runs, "budget": workload.budget, "engine": engine, "progress": False}
    first = simulate(workload.algorithm, problem, **options).seconds
    rates, ratios, seconds = [], [], []
    for seed in range(1, repeats + 1):
        in_c = baseline(folder, workload) if folder and workload.in_c else None
        result = simulate(workload.algorithm, problem, seed=seed, **options)
        seconds.append(result.seconds)
        rates.append(result.evaluations.sum(dtype=float) / result.seconds)
        if in_c:
            sample = result.best_fitness if " " in (workload.in_c or "") else result.evaluations
            # The baseline finishes the generation in which its budget ends, hence the 0.1%.
            margin = 5 * sample.std() * (2 / runs) ** 0.5 + in_c[1] / 1000
            if runs >= _ENOUGH and abs(sample.mean() - in_c[1]) > margin:
                raise RuntimeError(f"The baseline's mean on {workload.in_c} is not the package's.")
            ratios.append(rates[-1] / in_c[0])
    median = statistics.median
    return Timing(
        result.engine, median(rates), median(ratios) if ratios else None, first, median(seconds), _peak_bytes()
    )


def library(run: Callable[[int], int], seed: int, least_seconds: float) -> Timing:
    """Its first call is one run, with the import."""
    begun = time.perf_counter()
    run(seed)
    warm, evaluations = time.perf_counter(), 0
    while (seconds := time.perf_counter() - warm) < least_seconds or not evaluations:
        evaluations += run(seed + evaluations + 1)
    return Timing(run.__name__, evaluations / seconds, None, warm - begun, seconds, _peak_bytes())
