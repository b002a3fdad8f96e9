"""Tracing a function that calls NumPy on its argument, by passing those calls on to jax.numpy."""

import functools
import operator
import types
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


@jax.tree_util.register_pytree_node_class
class _Array:
    """A tracer that speaks NumPy's protocols for other kinds of array."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def tree_flatten(self) -> tuple[tuple[Any], None]:
        return (self.value,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Any]) -> "_Array":
        return cls(*children)

    def __jax_array__(self) -> Any:
        return self.value

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _forwarded(function, *arguments, **keywords)

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any, **keywords: Any) -> Any:
        return _forwarded(ufunc if method == "__call__" else getattr(ufunc, method), *arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):
            raise AttributeError(name)
        found = getattr(self.value, name)
        return (
            functools.partial(_like_numpy, getattr(np.ndarray, name, None), _method(name), self)
            if callable(found)
            else _wrapped(found)
        )

    def __iter__(self) -> Any:
        return map(_Array, self.value)


def _method(name: str) -> Callable[..., Any]:
    return lambda value, *arguments, **keywords: getattr(value, name)(*arguments, **keywords)


def _add_operator(name: str, function: Callable[..., Any]) -> None:
    setattr(_Array, f"__{name}__", lambda *operands: _like_numpy(function, function, *operands))
    setattr(_Array, f"__r{name}__", lambda self, other: _like_numpy(function, function, other, self))


_OPERATORS = "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift eq ne lt le gt ge neg pos abs invert"
for _name in *_OPERATORS.split(), "getitem":
    _add_operator(_name, getattr(operator, f"__{_name}__"))
for _name, _function in {
    "len": len,
    "bool": bool,
    "int": int,
    "float": float,
    "index": operator.index,
    "array": np.asarray,
}.items():
    setattr(_Array, f"__{_name}__", lambda self, *_, function=_function, **__: function(self.value))


def _wrapped(value: Any) -> Any:
    return _Array(value) if isinstance(value, jax.core.Tracer) else value


def _each(function: Callable[[Any], Any], tree: Any) -> Any:
    """Apply `function` to the tracers in `tree`, wrapped or not."""

    def visit(leaf: Any) -> Any:
        leaf = leaf.value if isinstance(leaf, _Array) else leaf
        return function(leaf) if isinstance(leaf, jax.core.Tracer) else leaf

    return jax.tree.map(visit, tree, is_leaf=lambda leaf: isinstance(leaf, _Array))


def _like_numpy(in_numpy: Any, in_jax: Any, *arguments: Any, **keywords: Any) -> Any:
    """Where JAX would compute in a narrower float than NumPy, as for the mean of booleans, widen the operands."""
    arguments, keywords = _each(lambda tracer: tracer, (arguments, keywords))
    result = in_jax(*arguments, **keywords)
    if isinstance(result, jax.Array) and result.dtype == np.float32 and in_numpy:
        with np.errstate(all="ignore"):
            ones, more = _each(lambda tracer: np.ones(tracer.shape, tracer.dtype), (arguments, keywords))
            dtype = jax.dtypes.canonicalize_dtype(in_numpy(*ones, **more).dtype)
        if dtype == np.float64:
            result = in_jax(*_each(lambda tracer: tracer.astype(dtype), arguments), **keywords)
    return _each(_Array, result)


def _forwarded(function: Any, *arguments: Any, **keywords: Any) -> Any:
    leaves = jax.tree.leaves((arguments, keywords))
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        return function(*arguments, **keywords)
    if isinstance(owner := getattr(function, "__self__", None), np.ufunc):
        space = getattr(jnp, owner.__name__)
    else:
        space = jnp.linalg if "linalg" in (getattr(function, "__module__", None) or "") else jnp
    if not hasattr(space, function.__name__):
        raise TypeError(f"jax.numpy has no {function.__name__}")
    counterpart = getattr(space, function.__name__)

    def in_jax(*arguments: Any, **keywords: Any) -> Any:
        """NumPy takes a list for an array. JAX does so only where the list holds the arrays to be joined."""
        try:
            return counterpart(*arguments, **keywords)
        except TypeError:
            return counterpart(*(jnp.asarray(a) if isinstance(a, list) else a for a in arguments), **keywords)

    return _like_numpy(function, in_jax, *arguments, **keywords)


class _NumPy:
    """For the name `np` in the function's own module. It also sees np.asarray, and calls on plain tracers."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(np, name)
        if not callable(found) or isinstance(found, type):
            return found
        forward = functools.partial(_forwarded, found)
        for method in ("reduce", "accumulate", "outer") if isinstance(found, np.ufunc) else ():
            setattr(forward, method, functools.partial(_forwarded, getattr(found, method)))
        return forward


def traceable(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, for tracers. NumPy itself stays as it is."""
    if isinstance(function, types.FunctionType):
        names = {name: _NumPy() if value is np else value for name, value in function.__globals__.items()}
        copy = types.FunctionType(
            function.__code__, names, function.__name__, function.__defaults__, function.__closure__
        )
        copy.__kwdefaults__, function = function.__kwdefaults__, copy
    return lambda *arguments: _each(lambda tracer: tracer, function(*map(_Array, arguments)))
