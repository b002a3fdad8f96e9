"""Calls whose arguments do not fit, explained."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from jaxopt_ia._errors import InputError, unknown

_P = ParamSpec("_P")
_R = TypeVar("_R")


class CallError(InputError, TypeError):
    """It is a TypeError too, as Python's own would be."""


def mistake(name: str, signature: inspect.Signature, cause: TypeError, keywords: Mapping[str, Any]) -> CallError:
    accepted = [each for each in signature.parameters.values() if each.name != "self"]
    names = [each.name for each in accepted if each.kind is not each.VAR_KEYWORD]
    strange = [key for key in keywords if key not in names] if len(names) == len(accepted) else []
    if strange and {"algorithm", "problem"} <= set(names):
        example = "'opt-ia:mu=5,tau=100' or 'onemax:n=30'"
        where = f"A key of an algorithm or a problem goes into its spec, as in {example}."
        return CallError(f"{unknown(f'{name} argument', strange[0], names)} {where}")
    if strange:
        return CallError(str(unknown(f"{name} argument", strange[0], names)))
    usage = ", ".join(each.name + "=..." * (each.kind is each.KEYWORD_ONLY) for each in accepted)
    several = names[:1] in (["results"], ["folder"]) and "missing" not in str(cause)
    return CallError(f"{name}({usage}): {cause}." + f" Several go into one list, as in {name}([a, b])." * several)


def explained(function: Callable[_P, _R], module: str | None = None) -> Callable[_P, _R]:
    """`module` is where pickle finds the new function, if it does not take the place of the old."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _R:
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as cause:
            raise mistake(function.__name__, signature, cause, keywords) from None
        return function(*arguments, **keywords)

    call.__module__ = module or function.__module__
    return call
