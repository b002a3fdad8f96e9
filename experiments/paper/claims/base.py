"""What a claim is, and the bounds and algorithms that several share."""

import inspect
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from experiments.paper.lab import Lab
from experiments.paper.panels import Argument, Panel
from experiments.paper.rows import Bound

N = Bound("n", lambda n: n)
N2 = Bound("n²", lambda n: n**2)
N3 = Bound("n³", lambda n: n**3)
N_LOG_N = Bound("n ln n", lambda n: n * math.log(n))
N2_LOG_N = Bound("n² ln n", lambda n: n**2 * math.log(n))


def jump_bound(k: int) -> Bound:
    return Bound(f"n^{k + 1}·(e/{k})^{k}", lambda n: n * (n * math.e / k) ** k)


def times(factor: str, bound: Bound) -> Bound:
    """With a factor that is the same at every n."""
    return bound._replace(text=f"{factor}·{bound.text}")


def gap_of_one(theorem: str) -> Argument:
    """Against a bound of O(n²). `theorem` names the lower bound on OneMax."""
    return Argument(
        "A gap of one",
        f"""The statement allows a gap of 1, and then gives O(n²). But Jump_1 and Cliff_1 order all strings as OneMax
        does, so the runs are those on OneMax, and take Ω(n² log n) by {theorem}.""",
    )


class Claim(NamedTuple):
    name: str
    title: str
    experiment: Callable[[Lab], Iterable[Panel]]  # its docstring states the claim and the set-up

    @property
    def statement(self) -> str:
        return inspect.getdoc(self.experiment) or ""
