"""Finding out that a function's value does not follow from its argument. A trace would freeze its noise."""

import contextlib
import functools
import pickle
import random
import time
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jaxopt_ia._arrays.jaxprs import fingerprint

_TRACES, _SECONDS = (3, 16), 0.1  # at least, and at most within that time
_DEPTH, _BREADTH = 5, 100


def _reachable(value: Any, depth: int, seen: set[int]) -> Iterator[Any]:
    """What a function's code can name, and what that holds in turn."""
    if depth < 0 or id(value) in seen or isinstance(value, types.ModuleType):
        return
    seen.add(id(value))
    yield value
    within = list(getattr(value, "__dict__", {}).values())
    if isinstance(value, types.FunctionType):
        codes = [value.__code__, *(each for each in value.__code__.co_consts if isinstance(each, types.CodeType))]
        within += [value.__globals__.get(name) for code in codes for name in code.co_names]
        within += [value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                within.append(cell.cell_contents)
    elif isinstance(value, types.MethodType | types.BuiltinMethodType):
        within += [value.__self__, getattr(value, "__func__", None)]
    elif isinstance(value, functools.partial):
        within += [value.func, value.args, value.keywords]
    elif isinstance(value, list | tuple | dict):
        within += list(value.values() if isinstance(value, dict) else value)[:_BREADTH]
    elif callable(value):
        within.append(type(value).__call__)
    for each in within:
        yield from _reachable(each, depth - 1, seen)


def _generators(function: Any) -> bytes:
    """The states of the global random generators, and of those within the function's reach."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    own = [each for each in _reachable(function, _DEPTH, set()) if type(each) in kinds]
    return pickle.dumps([np.random.get_state(), random.getstate(), own])


def why_impure(function: Any, trace: Callable[[], Any]) -> str | None:
    """For a function that has been traced once, so that whatever it keeps for later is there."""
    begun, contents, states = time.perf_counter(), list[Any](), [_generators(function)]
    while len(contents) < _TRACES[0] or (len(contents) < _TRACES[1] and time.perf_counter() - begun < _SECONDS):
        contents.append(fingerprint(trace()))
        states.append(_generators(function))
        if contents[0] != contents[-1]:
            return "it computes something else each time that it is called"
    return "it draws random numbers" if len(set(states)) == len(states) else None
