"""`exact`: the runtime distribution of a (1+1) algorithm without any sampling."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxopt_ia._algorithms import parse_algorithm
from jaxopt_ia._algorithms.base import Algorithm, bind
from jaxopt_ia._arrays.host import on_the_host
from jaxopt_ia._chains.chain import Chain, why_no_chain
from jaxopt_ia._chains.distribution import LAST_OCTAVE, Distribution
from jaxopt_ia._chains.moments import moments
from jaxopt_ia._chains.plateaus import widest_plateau
from jaxopt_ia._chains.wide import Wide
from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_CDF_PLATEAU, MAX_EXACT_N, MAX_EXACT_PLATEAU
from jaxopt_ia._operators.walk_laws import LARGEST_EXACT_N
from jaxopt_ia._problems import parse_problem
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spec.start import read_start
from jaxopt_ia._toolkit.needs import Bound

_ACCURACY = 1e-9
_COVERED = (
    f"It covers rls and ea up to n = {MAX_EXACT_N:,}, ia up to n = {LARGEST_EXACT_N:,}, and fast-ia, fast-ea, mahh, "
    "sswm, metropolis and comma-ea up to some hundreds: on functions of the number of ones (onemax, jump, cliff and "
    "their like, or a Function that is proved or declared to be one) and, for the elitist ones, on leadingones from a "
    "random start. Simulate the rest."
)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Exact:
    """What `exact` returns: the runtime in evaluations, with no budget. The moments are right to 9 digits.

    `mean` and `std` are infinite if a run may never succeed. If they are finite but past float64's range, they
    are None, and `log10_mean` and `log10_std` give them.
    """

    algorithm: str  # its spec
    problem: str  # its spec, or a label
    n: int
    start: str | None
    success_probability: float  # of ever evaluating an optimum
    mean: float | None
    std: float | None
    log10_mean: float
    log10_std: float
    _chain: Chain = dataclasses.field(repr=False)
    _level: int | None = dataclasses.field(repr=False)

    def cdf(self, t: Any) -> Any:
        """P(runtime <= t), to within 1e-9, for t up to 1e250 and for infinity. `t` may be an array."""
        return _each(self._cdf, "t", t)

    def quantile(self, q: Any) -> Any:
        """The least runtime t with `cdf(t) >= q`, for 1e-9 <= q <= 1 - 1e-9; infinity if there is none.

        `q` may be an array, which gives an array of floats.
        """
        return _each(self._quantile, "q", q)

    @functools.cached_property
    def _distribution(self) -> Distribution:
        _check_plateau(self._chain, MAX_CDF_PLATEAU, "The exact distribution function")
        return Distribution(self._chain, self._level)

    def _cdf(self, t: float) -> float:
        if t == math.inf:
            return self.success_probability
        if t > 2**LAST_OCTAVE:
            raise InputError("The exact distribution function covers runtimes up to 1e250.")
        return min(self._distribution.cdf(math.floor(max(t, 0))), self.success_probability)

    def _quantile(self, q: float) -> float:
        if not _ACCURACY <= q <= 1 - _ACCURACY:
            raise InputError(f"q must be between 1e-9 and 1 - 1e-9, not {quoted(q)}.")
        if q > self.success_probability + _ACCURACY / 1000:
            return math.inf
        scale = self.log10_mean * math.log2(10) if self.log10_mean < math.inf else math.log2(self.n) + 1
        runtime = self._distribution.quantile(q, min(math.ceil(scale), LAST_OCTAVE))
        if runtime is None:
            raise InputError(f"The {q:g} quantile is past 1e250, where the exact distribution function ends.")
        only_a_limit = q > self.success_probability - _ACCURACY / 10 and self._cdf(runtime - 1) > q - _ACCURACY
        return math.inf if only_a_limit else runtime


def _each(function: Callable[[float], float], name: str, values: Any) -> Any:
    array = np.asarray(values)
    items = array.ravel().tolist()
    if not all(isinstance(item, int | float) and item == item for item in items):
        raise InputError(f"{name} must be a number or an array of numbers, not {quoted(values)}.")
    results = [function(item) for item in items]
    return np.array(results, float).reshape(array.shape) if array.ndim else results[0]


def _check_plateau(chain: Chain, most: int, what: str) -> None:
    if (size := widest_plateau(chain)) > most:
        raise InputError(f"{what} covers up to {most:,} levels that can lead to one another, but here are {size:,}.")


def _obstacle(algorithm: Bound, problem: Landscape, has_start: bool) -> str | None:
    if problem.n > MAX_EXACT_N:
        return f"n = {problem.n:,} is too large"
    if obstacle := why_no_chain(algorithm, problem, has_start):
        return obstacle
    if algorithm.needs.mutations[0].law_underflows(problem):
        return f"n = {problem.n:,} is too large for a hypermutation"
    return f"{problem} has no optimum, so no run ever ends" if problem.optimum is None else None


def _in_both_forms(value: Wide | None) -> tuple[float | None, float]:
    if value is None:
        return math.inf, math.inf
    number = float(value.floats())
    return number if number < math.inf else None, value.log10()


def exact(algorithm: Algorithm | str, problem: Problem | str, *, start: Any = None) -> Exact:
    """Compute the runtime distribution of an algorithm with one parent from its Markov chain.

    Args:
        algorithm: A (1+1) algorithm or comma-ea, or its spec.
        problem: A function of the number of ones, or LeadingOnes; or its spec.
        start: The initial bits, as `simulate` takes them. By default they are uniformly random.

    Raises:
        InputError: If the process is not such a chain, or too large. The message says what is covered.
    """
    algorithm, landscape = parse_algorithm(algorithm), Landscape(parse_problem(problem))
    with on_the_host():
        bound = bind(algorithm, landscape)
    bits, start_text = (None, None) if start is None else read_start(start, landscape.n)
    if obstacle := _obstacle(bound, landscape, start is not None):
        raise InputError(f"exact does not apply: {obstacle}. {_COVERED}")
    chain, level = Chain.of(bound, landscape), None if bits is None else int(bits.sum())
    _check_plateau(chain, MAX_EXACT_PLATEAU, "exact")
    success, *both = moments(chain, level)
    (mean, log10_mean), (std, log10_std) = map(_in_both_forms, both)
    return Exact(
        algorithm=str(algorithm),
        problem=str(landscape),
        n=landscape.n,
        start=start_text,
        success_probability=success,
        mean=mean,
        std=std,
        log10_mean=log10_mean,
        log10_std=log10_std,
        _chain=chain,
        _level=level,
    )
