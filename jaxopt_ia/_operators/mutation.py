"""What a mutation operator is, and those that evaluate once. Each works through whichever space holds the cells."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import NDArray
from scipy import special

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.discrete import draw_from, log_choose, sampler
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._errors import InputError, described, quoted
from jaxopt_ia._operators import laws
from jaxopt_ia._operators.laws import Law, LevelArray
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Editor, Evaluated, Mutants, Operator, Space

_WORTH_SKIPPING = 0.1, 0.7  # chances of a copy. Below there are too few, and above their law has a long tail
_MOST_COPIES = 128  # in a row, at such a chance and with a probability that a draw resolves


class Mutation:
    unbiased: ClassVar[bool] = True
    """Whether all positions are treated alike, so that the operator works in every space."""

    by_flips: ClassVar[bool] = True
    """Whether it changes a string through its `Editor` alone."""

    undoable: ClassVar[bool] = True
    """Whether it flips only random distinct bits, so that the deck lists them."""

    @property
    def walks(self) -> bool:
        """Whether it flips random distinct bits and evaluates after each."""
        return False

    def check(self, problem: Landscape) -> None:
        """Raise if the operator makes no sense on this problem."""

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        raise NotImplementedError

    def compiled(self, n: int) -> Operator:
        """The operator as a pytree. Its leaves reach compiled code as arguments, so that a sweep over them compiles
        once. The usual value stays a constant, which is faster."""
        return Partial(self)

    def law(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        """What the operator does at `levels` of a problem that has levels. Outcomes less likely than
        `negligible` may be missing. Tables, skipping and exact answers are all built on this."""
        raise NotImplementedError

    def law_work(self, problem: Landscape) -> float:
        """About how many operations `law` takes for all levels, where its width does not bound that. It is infinite
        if the operator has no law, and then nothing else about the law may be asked."""
        return math.inf

    def law_width(self, problem: Landscape, negligible: float) -> int:
        """About how many numbers `law` works with for each level."""
        raise NotImplementedError

    def law_of_flips(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        """`law` on a function of the number of ones, with the number of flipped bits in the place of the cost."""
        raise NotImplementedError

    def width_of_flips(self, problem: Landscape, negligible: float) -> float:
        """About how many outcomes that has for each level. Infinite if it is not known."""
        return math.inf

    def law_underflows(self, problem: Landscape) -> bool:
        """Whether the rarest outcomes are lost, even where nothing is negligible."""
        return False

    def most_flips(self, n: int) -> int:
        """About how many bits the longest mutation in a batch flips."""
        return n

    def past_copies(self, n: int) -> Operator | None:
        """If it often makes an unchanged copy: an operator for the first mutant that is none, whose cost includes the
        copies before it."""
        return None


def mutate(key: Key, mutation: Operator, clones: Crowd, space: Space) -> Evaluated:
    """The offspring of `clones`. One that is strictly fitter than its parent has age 0; others inherit theirs."""
    genes, score, cost = fence(space.apply(key, mutation, clones))
    return Evaluated(Crowd(genes, score, jnp.where(score > clones.score, 0, clones.age)), cost)


def evaluated_once(genes: Any, space: Editor) -> Mutants:
    genes = fence(genes)
    score = space.score(genes)
    return Mutants(genes, score, jnp.ones(score.shape, "int32"))


def _flip_some(counts: Any, key: Key, clones: Crowd, space: Editor) -> Mutants:
    count_key, flip_key = key.split()
    return _flip(counts.draw(count_key, (clones.size,)), flip_key, clones, space)


def _flip(count: Any, key: Key, clones: Crowd, space: Editor) -> Mutants:
    return evaluated_once(space.flip(key, clones.genes, count), space)


def _flip_or_copy(p: Any, key: Key, clones: Crowd, space: Editor) -> Mutants:
    copy_key, flip_key = key.split()
    copy = fence(copy_key.bernoulli(p, (clones.size,)))
    return evaluated_once(space.flip(flip_key, clones.genes, 1, unless=copy), space)


class RandomFlips(Mutation):
    """Flip some number of distinct bits, chosen uniformly, and evaluate once."""

    def log_count_probabilities(self, n: int) -> NDArray[np.float64]:
        """For k = 0 ... n, the logarithm of the probability that k bits flip."""
        raise NotImplementedError

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        return _flip_some(sampler(np.exp(self.log_count_probabilities(space.problem.n))), key, clones, space)

    def _swept(self, n: int) -> Operator:
        return Partial(_flip_some, sampler(np.exp(self.log_count_probabilities(n))).padded())

    def law(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        log_counts = self.log_count_probabilities(problem.n)
        if problem.counts_leading_ones:
            return laws.flips_on_leading_ones(log_counts, levels)
        return laws.flips_on_ones(log_counts, levels, negligible)

    def law_width(self, problem: Landscape, negligible: float) -> int:
        most = int(laws.likely_counts(self.log_count_probabilities(problem.n), negligible)[-1])
        return most + 1 if problem.counts_leading_ones else 2 * most + 1

    def law_work(self, problem: Landscape) -> float:
        counts = laws.likely_counts(self.log_count_probabilities(problem.n), laws.UNSEEN)
        return float(problem.n) * (1 if problem.counts_leading_ones else len(counts)) * counts[-1]

    def law_of_flips(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        return laws.flips_by_kind(self.log_count_probabilities(problem.n), levels, negligible)

    def width_of_flips(self, problem: Landscape, negligible: float) -> float:
        return float((laws.likely_counts(self.log_count_probabilities(problem.n), negligible) + 1).sum())

    def most_flips(self, n: int) -> int:
        return int(laws.likely_counts(self.log_count_probabilities(n), 1e-4)[-1])


@dataclasses.dataclass(frozen=True)
class FlipBits(RandomFlips):
    """Flip exactly k distinct bits."""

    k: int

    def log_count_probabilities(self, n: int) -> NDArray[np.float64]:
        return np.where(np.arange(n + 1) == self.k, 0, -np.inf)

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        return _flip(self.k, key, clones, space)

    def compiled(self, n: int) -> Operator:
        return Partial(self) if self.k in (1, n) else Partial(_flip, np.int32(self.k))


@dataclasses.dataclass(frozen=True)
class GivenCounts(Mutation):
    """Flip as many distinct bits as the run has worked out for each cell."""

    def compiled(self, n: int) -> Operator:
        return Partial(_flip)


def _flip_each(rates: Array, key: Key, clones: Crowd, space: Editor) -> Mutants:
    return evaluated_once(space.flip_each(key, clones.genes, rates), space)


@dataclasses.dataclass(frozen=True)
class GivenRates(Mutation):
    """Flip each bit with the probability that the run has worked out for its cell."""

    def compiled(self, n: int) -> Operator:
        return Partial(_flip_each)


@dataclasses.dataclass(frozen=True)
class FlipOrCopy(RandomFlips):
    """Copy with probability p, else flip one bit."""

    p: float

    def log_count_probabilities(self, n: int) -> NDArray[np.float64]:
        return laws.log(np.pad([self.p, 1 - self.p], (0, n - 1)))

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        return _flip_or_copy(self.p, key, clones, space)

    def compiled(self, n: int) -> Operator:
        return Partial(_flip_or_copy, np.float64(self.p)) if self.p else Partial(self)


@dataclasses.dataclass(frozen=True)
class StandardBitMutation(RandomFlips):
    """Flip each bit with probability chi / n: a binomial number of bits, chosen uniformly."""

    chi: float
    empty: str = "count"  # what becomes of the chance that no bit flips

    @functools.lru_cache(maxsize=4)  # noqa: B019
    def log_count_probabilities(self, n: int) -> NDArray[np.float64]:
        k, rate = np.arange(n + 1), self.chi / n
        if rate == 1:
            return np.where(k == n, 0, -np.inf)
        log_p = log_choose(n) + k * math.log(rate) + (n - k) * math.log1p(-rate)
        if self.empty == "redraw":
            return np.append(-np.inf, special.log_softmax(log_p[1:]))
        return np.append([-np.inf, np.logaddexp(*log_p[:2])], log_p[2:]) if self.empty == "shift" else log_p

    def compiled(self, n: int) -> Operator:
        return Partial(self) if self.chi == 1 else self._swept(n)

    def past_copies(self, n: int) -> Operator | None:
        if not _WORTH_SKIPPING[0] < math.exp(self.log_count_probabilities(n)[0]) < _WORTH_SKIPPING[1]:
            return None
        return (
            Partial(_PastCopies(self))
            if self.chi == 1
            else Partial(_past_copies, *(each.padded() for each in self._samplers(n)))
        )

    def _samplers(self, n: int) -> tuple[Any, Any]:
        """Of the copies in a row, and of the flips of the mutant that follows them."""
        none, some = np.split(self.log_count_probabilities(n), [1])
        return sampler(np.exp(none * np.arange(_MOST_COPIES)), _MOST_COPIES), sampler(np.append(0, np.exp(some)))


def _past_copies(copies: Any, counts: Any, key: Key, clones: Crowd, space: Editor) -> Mutants:
    key, copy_key = key.split()
    mutants = _flip_some(counts, key, clones, space)
    return mutants._replace(cost=mutants.cost + copies.draw(copy_key, (clones.size,)))


@dataclasses.dataclass(frozen=True)
class _PastCopies:
    mutation: StandardBitMutation

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        return _past_copies(*self.mutation._samplers(space.problem.n), key, clones, space)


@dataclasses.dataclass(frozen=True)
class HeavyTailedMutation(RandomFlips):
    """Draw alpha from 1 ... limit with weight alpha^-beta, and flip each bit with probability alpha / n."""

    beta: float
    limit: int

    def _log_weights(self) -> NDArray[np.float64]:
        return special.log_softmax(-self.beta * np.log(np.arange(1, self.limit + 1)))

    @functools.lru_cache(maxsize=4)  # noqa: B019
    def log_count_probabilities(self, n: int) -> NDArray[np.float64]:
        each = [StandardBitMutation(alpha).log_count_probabilities(n) for alpha in range(1, self.limit + 1)]
        return special.logsumexp(each + self._log_weights()[:, None], axis=0)

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        n, (alpha_key, flip_key) = space.problem.n, key.split()
        alpha = 1 + draw_from(alpha_key, np.exp(self._log_weights()), (clones.size,))
        return evaluated_once(space.flip_each(flip_key, clones.genes, alpha / np.float64(n)), space)

    def law_work(self, problem: Landscape) -> float:
        return problem.n**2 * (100 if problem.counts_leading_ones else problem.n / 2)

    def most_flips(self, n: int) -> int:
        return self.limit


@dataclasses.dataclass(frozen=True)
class UsersMutation(Mutation):
    """`function(key, x)` on boolean arrays, evaluated once."""

    function: Callable[[Array, Array], Array]
    unbiased = by_flips = False

    def check(self, problem: Landscape) -> None:
        point = jax.ShapeDtypeStruct((problem.n,), bool)
        try:
            mutant = jax.eval_shape(lambda x: self.function(jax.random.key(0), x), point)
        except Exception as error:
            raise InputError(f"JAX cannot trace mutation(key, x). {described(error)}") from error
        if (getattr(mutant, "shape", None), getattr(mutant, "dtype", None)) != (point.shape, point.dtype):
            raise InputError(f"mutation(key, x) must return a bool[{problem.n}], not {quoted(mutant)}.")

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        keys = key.to_jax((clones.size,)).ravel()
        points = words.unpack_rows(clones.genes.reshape(len(clones.genes), -1), space.problem.n)
        return evaluated_once(words.pack(jax.vmap(self.function)(keys, points).T).reshape(clones.genes.shape), space)
