"""Frozen dataclasses that check themselves, print as specs and are parsed from them."""

import copy
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, TypeAlias, TypeVar

from jaxopt_ia._errors import InputError, printable, quoted, unknown
from jaxopt_ia._spec.calls import mistake
from jaxopt_ia._spec.kinds import Kind, Text, canonical

Number: TypeAlias = Any
"""A number, or a formula in n as text until n is known. Inside an engine it may be a tracer."""

REQUIRED: Any = dataclasses.make_dataclass("Required", [], frozen=True, namespace={"__repr__": lambda _: "..."})()

CATALOGUES: dict[str, Mapping[str, Any]] = {}
"""The classes that a spec may name, under "algorithm" and "problem"."""

ORDER = "The algorithm comes first, and then the problem."
_signature = functools.lru_cache(maxsize=256)(inspect.signature)


class Listed(str):
    """A value in square brackets."""


@dataclasses.dataclass(frozen=True)
class Parameter:
    """What a spec's key accepts and means."""

    kind: Kind
    meaning: str
    default: Any = REQUIRED
    derived: str = ""  # how a default of None follows from the other keys, for people
    derive: Callable[[Any], Any] | None = None  # the same for the program, if it can be done at once

    def __str__(self) -> str:
        default = "" if self.default is REQUIRED else f" By default {self.derived or str(self.default).lower()}."
        return f"{self.meaning}; {self.kind.describe()}.{default}"


def parameter(kind: Kind, meaning: str, *, default: Any = REQUIRED, **options: Any) -> Any:
    """Declare a dataclass field as a key of the spec."""
    declared = Parameter(kind, meaning, default, **options)
    return dataclasses.field(default=default, metadata={"parameter": declared})


@dataclasses.dataclass(frozen=True, eq=False)
class Config:
    """The base of algorithms and problems."""

    _name: ClassVar[str]
    _other_keys: ClassVar[Parameter | None] = None  # for a class that takes any key

    def __new__(cls, *_arguments: Any, **_keywords: Any) -> Any:
        """With a list for a key, it gives the spec of that sweep, which a study takes."""
        signature = _signature(cls.__init__)
        try:
            bind = signature.bind if _arguments or _keywords else signature.bind_partial  # pickle passes none
            _, *given = bind(None, *_arguments, **_keywords).arguments.items()
        except TypeError as cause:
            raise mistake(cls.__name__, signature, cause, _keywords) from None
        swept = any(_is_list(value) for _, value in given)
        if swept and in_catalogue(cls) and dict(given).keys() <= cls._parameters().keys():
            return f"{cls._name}:{','.join(_swept(key, value) for key, value in given if value is not None)}"
        return super().__new__(cls)

    def __post_init__(self) -> None:
        self._read(None)

    @classmethod
    def _parameters(cls) -> dict[str, Parameter]:
        return {field.name: field.metadata["parameter"] for field in dataclasses.fields(cls) if field.metadata}

    def _is_given(self, name: str) -> bool:
        """Whether a key differs from its default."""
        declared = self._parameters()[name]
        return bool(getattr(self, name) != (declared.derive(self) if declared.derive else declared.default))

    def _read(self, n: int | None) -> None:
        """Replace each key's value by its checked form."""
        for name, declared in self._parameters().items():
            value = getattr(self, name)
            if value is REQUIRED:
                raise InputError(f"{self._name} needs {name}=...: {declared.meaning}, {declared.kind.describe()}.")
            if value is None and declared.derive:
                value = declared.derive(self)
                name_shown = f"{name} (by default {declared.derived})"
            elif value is None and declared.default is None:
                continue
            else:
                name_shown = name
            object.__setattr__(self, name, declared.kind.read(name_shown, value, n))

    def __str__(self) -> str:
        settings = [setting(key, getattr(self, key)) for key in self._parameters() if self._is_given(key)]
        return f"{self._name}:{','.join(settings)}" if settings else self._name


_C = TypeVar("_C", bound=Config)


def name_of(cls: type[Config]) -> str:
    return cls._name


def worked_out(config: _C, n: int) -> _C:
    """A copy for strings of n bits, with numbers in place of its formulas."""
    other = copy.copy(config)
    other._read(n)
    return other


def keys_of(cls: type[Config], typed: Iterable[str] = ()) -> dict[str, Parameter]:
    """Its own keys, and those of `typed` if it takes any."""
    own = cls._parameters()
    return own | {key: cls._other_keys for key in typed if cls._other_keys and key not in own}


def catalogue(what: str, *classes: type[_C]) -> dict[str, type[_C]]:
    """Let specs name these classes, and let `help` explain their keys."""
    for cls in classes:
        text = inspect.cleandoc(cls.__doc__ or "")
        if "Args:" not in text:
            cls.__doc__ = "\n    ".join([f"{text}\n\nArgs:", *(f"{key}: {each}" for key, each in keys_of(cls).items())])
    CATALOGUES[what] = named = {cls._name: cls for cls in classes}
    return named


def in_catalogue(cls: type[Config]) -> bool:
    """Whether a spec names this very class. A user's subclass is not named."""
    return any(cls in classes.values() for classes in CATALOGUES.values())


def setting(key: str, value: Any) -> str:
    """key=value, as a spec has it."""
    if callable(value):
        return f"{key}=<{printable(getattr(value, '__name__', type(value).__name__)).strip('<>')}>"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f'{key}="{text}"' if "," in text or text != text.strip() else f"{key}={text}"


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _swept(key: str, value: Any) -> str:
    if not _is_list(value):
        return setting(key, value)
    if isinstance(value, range) and value.step == 1:
        return f"{key}=[{value.start}..{value.stop - 1}]"
    return f"{key}=[{','.join(setting(key, item).partition('=')[2] for item in value[:_MAX_SPEC_LENGTH])}]"


_SETTING = re.compile(r'([^=,"]*)=\s*(?:"([^"]*)"\s*|([^,"]*))(?:,|$)')
_LIST = re.compile(r'([^=,"]*)=\s*(\[(?:"[^"]*"|\[[^][",]*\]|[^]["=])*\])\s*(?:,|$)')
_MAX_SPEC_LENGTH = 10_000


def parse(spec: str, what: str, classes: Mapping[str, type[_C]]) -> _C:
    """The object that `name:key=value,...` describes. `what` is "algorithm" or "problem"."""
    cls, values = split(spec, what, classes)
    return cls(**values)


def _list_at(rest: str, cls: type[Config]) -> re.Match[str] | None:
    """A name or a path may itself be in brackets, so there it takes a comma or a range to make a list."""
    found = _LIST.match(rest)
    declared = found and cls._parameters().get(found[1].strip().lower())
    if found and declared and isinstance(declared.kind, Text) and not re.search(r',|"|\d\.\.\d|\.\w+]$', found[2]):
        return None
    return found


def split(spec: str, what: str, classes: Mapping[str, type[_C]], *, lists: bool = False) -> tuple[Any, dict[str, str]]:
    """A spec's class, and its values as typed."""
    if len(spec) > _MAX_SPEC_LENGTH:
        raise InputError(f"The {what} is too long: a spec has at most {_MAX_SPEC_LENGTH:,} characters.")
    name, _, rest = spec.partition(":")
    if canonical(name) not in classes:
        if what == "problem" and re.search(r"\.\w+$", name.strip()):
            example = "python:file=my.py,name=f,n=64 or maxsat:file=my.cnf"
            raise InputError(f"{quoted(spec)} looks like a file. A problem names its kind first, as in {example}.")
        if any(canonical(name) in others for others in CATALOGUES.values()):
            kinds = "an algorithm, not a problem" if what == "problem" else "a problem, not an algorithm"
            raise InputError(f"{quoted(name.strip())} is {kinds}. {ORDER}")
        raise unknown(what, name.strip(), classes)
    cls = classes[canonical(name)]
    keys = {canonical(key): key for key in cls._parameters()}
    values: dict[str, str] = {}
    while rest := rest.strip():
        found = (listed := _list_at(rest, cls)) or _SETTING.match(rest)
        if not found:
            raise InputError(
                f"Expected key=value at {quoted(rest)} in the {what}. The keys of {cls._name} are "
                f"{', '.join(keys.values())}; a value with a comma goes in double quotes."
            )
        typed, value = found[1].strip(), Listed(found[2]) if listed else found[2] or (found[3] or "").strip()
        if cls._other_keys and typed.replace("-", "_").isidentifier():
            keys.setdefault(canonical(typed), typed.replace("-", "_"))
        key = keys.get(canonical(typed))
        if key is None:
            raise unknown(f"{cls._name} key", typed, keys.values())
        if key in values:
            raise InputError(f"{key} is given twice in {quoted(spec)}.")
        if not value:
            raise InputError(f"{key} has no value: it must be {keys_of(cls, [key])[key].kind.describe()}.")
        if listed and not lists:
            raise InputError(
                f"{key} has a list of values, which only a study takes: use run_study, or jaxopt-ia study."
            )
        if value.startswith("[") and not listed and not isinstance(keys_of(cls, [key])[key].kind, Text):
            raise InputError(
                f"The list of {key} in {quoted(spec)} is not closed or is nested. Write [2,4,8] or [2..6]."
            )
        values[key], rest = value, rest[found.end() :]
    return cls, values
