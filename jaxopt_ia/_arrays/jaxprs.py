"""Interpreting a jaxpr under a rule of one's own."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.extend.core as core
import numpy as np

from jaxopt_ia._errors import is_library, users_line

ELEMENTWISE = frozenset(
    """
    abs acos acosh add add_any and asin asinh atan atan2 atanh cbrt ceil clamp clz convert_element_type copy cos cosh
    digamma div eq erf erf_inv erfc exp exp2 expm1 floor ge gt integer_pow is_finite le lgamma log log1p log2 logistic
    lt max min mul ne neg not or population_count pow rem round rsqrt select_n shift_left shift_right_arithmetic
    shift_right_logical sign sin sinh sqrt square stop_gradient sub tan tanh xor
    """.split()  # noqa: SIM905
)
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


class Step(NamedTuple):
    """One equation."""

    equation: Any
    written: Any  # the equation that the user wrote: this one, or the call of a library that holds it

    @property
    def name(self) -> str:
        return self.equation.primitive.name

    @property
    def params(self) -> dict[str, Any]:
        return self.equation.params

    @property
    def inputs(self) -> list[Any]:
        """Their shapes and types."""
        return [variable.aval for variable in self.equation.invars]

    @property
    def output(self) -> Any:
        return self.equation.outvars[0].aval

    def bind(self, *values: Any, **params: Any) -> list[Any]:
        results = self.equation.primitive.bind(*values, **self.params | params)
        return list(results) if self.equation.primitive.multiple_results else [results]

    @property
    def line(self) -> str:
        frames = getattr(self.written.source_info.traceback, "frames", [])
        return users_line((frame.file_name, frame.line_num) for frame in reversed(frames))

    def __str__(self) -> str:
        """As the user knows it."""
        return str(self.written.params.get("name") or self.written.primitive.name).lstrip("_") + self.line


Rule = Callable[[Step, list[Any]], Sequence[Any]]


def interpret(
    program: Any, rule: Rule, arguments: Sequence[Any], within: Any = None, whole: Sequence[str] = ()
) -> list[Any]:
    """The results of a closed jaxpr, with `rule` in place of every equation. Calls are inlined, but for those of
    the functions named in `whole`."""
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True))
    uses = [*(equation.invars for equation in jaxpr.eqns), jaxpr.outvars]
    last_use = {v: at for at, used in enumerate(uses) for v in used if not isinstance(v, core.Literal)}

    def read(variables: Sequence[Any]) -> list[Any]:
        return [variable.val if isinstance(variable, core.Literal) else known[variable] for variable in variables]

    for at, equation in enumerate(jaxpr.eqns):
        values = read(equation.invars)
        if equation.primitive.name in _CALLS and equation.params.get("name") not in whole:
            inner = equation.params[_CALLS[equation.primitive.name]]
            ours = is_library(inner.jaxpr.debug_info.func_filename or "")
            results: Sequence[Any] = interpret(inner, rule, values, within or (equation if ours else None), whole)
        else:
            results = rule(Step(equation, within or equation), values)
        known.update(zip(equation.outvars, results, strict=True))
        for variable in equation.invars:
            if not isinstance(variable, core.Literal) and last_use[variable] == at:
                known.pop(variable, None)
    return read(jaxpr.outvars)


def traced(function: Callable[..., Any], *shapes: Any) -> Any:
    """Its closed jaxpr, with copies of the constants, which their owner may change later."""
    program = jax.make_jaxpr(function)(*shapes)
    own = zip(program.consts, program.jaxpr.constvars, strict=True)
    kept = [value if isinstance(value, jax.Array) else np.array(value, variable.aval.dtype) for value, variable in own]
    return core.ClosedJaxpr(program.jaxpr, kept)


def equations(jaxpr: Any) -> Iterator[Any]:
    """All of them, those within loops, branches and calls too."""
    yield from jaxpr.eqns
    for inner in core.subjaxprs(jaxpr):
        yield from equations(inner)


def fingerprint(value: Any) -> str:
    """Text that is the same for two jaxprs, or the parameters of two equations, only if they compute the same."""
    if isinstance(value, dict):
        return repr({key: fingerprint(each) for key, each in value.items()})
    if isinstance(value, tuple | list):
        return repr([fingerprint(each) for each in value])
    if isinstance(value, core.ClosedJaxpr | core.Jaxpr):
        jaxpr = getattr(value, "jaxpr", value)
        steps = list(equations(jaxpr))
        variables = [*jaxpr.outvars, *(variable for step in steps for variable in step.invars)]
        bodies = [value, *jax.tree.leaves([step.params for step in steps])]
        constants = [v.val for v in variables if isinstance(v, core.Literal)] + [
            c for b in bodies for c in getattr(b, "consts", ())
        ]
        return f"{jaxpr} {hashlib.sha256(b' '.join(map(_bytes, constants))).hexdigest()}"
    return repr(value)


def _bytes(constant: Any) -> bytes:
    if isinstance(constant, jax.core.Tracer):  # of the caller's
        return b""
    is_key = isinstance(constant, jax.Array) and jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes()


def largest_array(jaxpr: Any) -> int:
    """The bytes of the largest array that it computes."""
    results = [variable.aval for equation in equations(jaxpr) for variable in equation.outvars]
    return max([0, *(result.size * result.dtype.itemsize for result in results if hasattr(result, "dtype"))])


def as_matrices(step: Step, left: Any, right: Any) -> tuple[Any, Any]:
    """The operands of a dot_general as [batch, rows, inner] and [batch, inner, columns]."""
    (left_inner, right_inner), (left_batch, right_batch) = step.params["dimension_numbers"]

    def arranged(array: Any, batch: Sequence[int], inner: Sequence[int]) -> Any:
        rest = [axis for axis in range(array.ndim) if axis not in (*batch, *inner)]
        sizes = [math.prod(array.shape[axis] for axis in axes) for axes in (batch, rest, inner)]
        return array.transpose(*batch, *rest, *inner).reshape(sizes) if array.ndim else array.reshape(sizes)

    return arranged(left, left_batch, left_inner), arranged(right, right_batch, right_inner).swapaxes(1, 2)


def reduced_first(step: Step, array: Any) -> Any:
    """The operand of a reduction as [what is reduced, what is kept]."""
    axes = step.params["axes"]
    moved = array.transpose([*axes, *(axis for axis in range(array.ndim) if axis not in axes)])
    return moved.reshape(math.prod(array.shape[axis] for axis in axes), step.output.size)
