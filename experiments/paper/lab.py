"""Where the claims get their runs: resumable studies in one folder, at one level of effort."""

import collections
import dataclasses
import functools
import hashlib
import math
import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import jaxopt_ia as ia

_QUICK_RUNS, _QUICK_BUDGET = 100, 2 * 10**5
_MOST_RUNS, _MOST_BUDGET = 10**7, 9 * 10**18
_LOCKS: dict[Path, threading.Lock] = collections.defaultdict(threading.Lock)  # claims run at once, and share studies
_T = TypeVar("_T")


def doublings(first: int, last: int) -> list[int]:
    """Exact answers use these sizes at every effort: they are cheap, and their range ends near n = 1,000."""
    return [first * 2**doubling for doubling in range(1 + int(math.log2(last / first)))]


@dataclasses.dataclass(frozen=True)
class Lab:
    """The claims state the sizes, runs and budgets of the full run. `quick` shrinks them, and `scale` grows them."""

    folder: Path
    quick: bool = False
    scale: int = 1  # a power of two
    seed: int = 0

    @property
    def name(self) -> str:
        effort = "quick" if self.quick else "full" if self.scale == 1 else f"scale {self.scale}"
        return f"{effort}, seed {self.seed}"

    def sizes(self, first: int, last: int, *, most: int = 2**20) -> list[int]:
        """A larger scale stops at `most`, where a shortcut ends."""
        return doublings(first, min(last, 2 * first) if self.quick else min(last * self.scale, most))

    def some(self, variants: Sequence[_T], quick: int = 1) -> Sequence[_T]:
        return variants[:quick] if self.quick else variants

    def budget(self, full: float) -> int:
        return int(min(full, _QUICK_BUDGET) if self.quick else min(full * self.scale**3, _MOST_BUDGET))

    def runs(self, full: int) -> int:
        return max(full // 10, _QUICK_RUNS) if self.quick else min(full * self.scale**2, _MOST_RUNS)

    def study(
        self,
        algorithm: Any,
        problem: str,
        sizes: list[int],
        runs: int,
        budget: int | str | None = None,
        *,
        start: str | None = None,
        engine: str = "auto",
    ) -> dict[int, ia.Result]:
        """A result for each size. The default budget is meant to let every run finish."""
        budget = budget or self.budget(10**16)
        grid = {"algorithms": [algorithm], "problems": [problem], "budget": budget, "start": start, "engine": engine}
        request = str(grid | {"algorithms": [str(algorithm)]}).replace(str(self.folder), "")  # the folder may move
        digest = hashlib.sha256(request.encode()).hexdigest()[:8]
        name = f"{_slug(str(algorithm))}_{_slug(problem.partition(':')[0])}_{digest}"
        out, grid = self.folder / "studies" / _slug(self.name) / name, grid | {"runs": self.runs(runs)}
        with _LOCKS[out]:
            study = ia.run_study(grid | {"n": sizes, "seed": self.seed}, out, progress=False)
        found = {result.n: result for result in study}
        return {n: found[n] for n in sizes}

    def instance(self, name: str, text: str) -> str:
        """Store an instance, and return its path as a spec takes it."""
        path = self.folder / "instances" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return f'"{path}"'


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text).strip("-")


@functools.cache
def exact_mean(algorithm: str, problem: str | ia.Problem) -> float:
    return 10 ** ia.exact(algorithm, problem).log10_mean
