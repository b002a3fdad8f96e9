"""Time the package beside hand-written C and other libraries, and show how it grows with the runs and with n.

    pip install ".[benchmark]" && python -m experiments.benchmark

It needs a C compiler and an otherwise idle machine. The package runs on whichever devices JAX finds.
"""

import argparse
import contextlib
import importlib.metadata
import importlib.util
import platform
import re
import shutil
import tempfile
from pathlib import Path

from experiments import timing
from experiments.libraries import LIBRARIES
from experiments.tables import Table
from experiments.timing import CORES, Timing, apart
from experiments.workloads import SIZES, WORKLOADS, Workload

_PARTS = [*WORKLOADS, "sizes", "growth"]
_GROWING = [  # an algorithm, a problem without its n, a budget, an engine
    ("ia", "onemax", 10**9, "chain"),
    ("opt-ia:mu=4,tau=n**2", "onemax", 10**9, "levels"),
    ("ea", "onemax", 10**9, "bits"),
]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def _megabytes(measured: Timing) -> str:
    return f"{measured.peak_bytes / 1e6:,.0f}"


def _processor() -> str:
    with contextlib.suppress(OSError, KeyError):
        fields = dict(re.findall(r"^(.*?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.M))
        return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"
    return platform.processor() or platform.machine()


def speed(names: list[str], most_runs: int, repeats: int, folder: str) -> None:
    headings = "Workload", "Runs", "Simulator", "M evaluations/s", "Ratio to C", "First call, s", "Later, s", "Peak MB"
    table = Table(*headings)
    for name in names:
        workload = WORKLOADS[name]._replace(runs=min(WORKLOADS[name].runs, most_runs))
        for engine in "auto", "bits":
            (ours,) = apart(timing.package, (workload, engine, repeats, folder))
            ratio = f"{_figure(ours.ratio)}×" if ours.ratio else ""
            times = _figure(ours.first_seconds), _figure(ours.seconds)
            table.row(
                name, f"{workload.runs:,}", f"`{ours.name}`", _figure(ours.rate / 1e6), ratio, *times, _megabytes(ours)
            )
            if ours.name == "bits" or callable(workload.spec):  # there `bits` would take minutes
                break
        for library, run in LIBRARIES.get(name, {}).items():
            if not importlib.util.find_spec(library):
                table.row(name, "", f"{library} is not installed", *[""] * 5)
                continue
            copies = apart(timing.library, *((run, core, repeats) for core in range(CORES)))
            rate, label = sum(copy.rate for copy in copies), f"{library} {importlib.metadata.version(library)}"
            ratio = f"{_figure(rate / timing.baseline(folder, workload)[0])}×"
            table.row(
                name, "", label, _figure(rate / 1e6), ratio, _figure(copies[0].first_seconds), "", _megabytes(copies[0])
            )


def sizes(repeats: int) -> None:
    table = Table(
        "Variables", "M evaluations/s", "Cost of an evaluation, over the row above", "First call, s", "Peak MB"
    )
    before = None
    for n, workload in SIZES.items():
        (ours,) = apart(timing.package, (workload, "auto", repeats))
        ratio, before = f"{_figure(before / ours.rate)}×" if before else "", ours.rate
        table.row(f"{n:,}", _figure(ours.rate / 1e6), ratio, _figure(ours.first_seconds), _megabytes(ours))


def growth(most_runs: int) -> None:
    table = Table("Algorithm", "Engine", "n", "Runs", "Seconds", "M evaluations/s", "Peak MB")
    counts = [10**power for power in range(3, 9) if 10**power <= most_runs]
    for algorithm, problem, budget, engine in _GROWING:
        for n, runs in [*((100, runs) for runs in counts), (1000, 1000)]:
            (ours,) = apart(timing.package, (Workload(algorithm, f"{problem}:n={n}", budget, None, runs), engine, 1))
            figures = _figure(ours.seconds), _figure(ours.rate / 1e6), _megabytes(ours)
            table.row(f"`{algorithm}`", f"`{engine}`", f"{n:,}", f"{runs:,}", *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--runs", type=int, default=4096, help="the most for a workload (default: 4096)")
    parser.add_argument("--repeats", type=int, default=3, help="timed calls after the first (default: 3)")
    parser.add_argument("--most-runs", type=int, default=10**6, help="where the growth ends (default: 1000000)")
    options = parser.parse_args()
    names = [name for name in options.only if name in WORKLOADS]
    if min(options.runs, options.repeats) < 1:
        parser.error("--runs and --repeats must be at least 1")
    if names and not shutil.which("cc"):
        parser.error("the baseline needs a C compiler, and there is no cc on the PATH")
    print(
        f"Python {platform.python_version()}, JAX {importlib.metadata.version('jax')}, {CORES} cores of {_processor()}"
    )
    if names:
        with tempfile.TemporaryDirectory() as folder:
            timing.build_baselines(folder)
            speed(names, options.runs, options.repeats, folder)
    if "sizes" in options.only:
        sizes(options.repeats)
    if "growth" in options.only:
        growth(options.most_runs)


if __name__ == "__main__":
    main()
