"""A user's function from a file, so that a spec can name it."""

import dataclasses
import functools
import hashlib
import sys
import types
from pathlib import Path
from typing import Any, NamedTuple

from jaxopt_ia._errors import InputError, described, unknown
from jaxopt_ia._limits import MAX_STUDY_FILE_BYTES
from jaxopt_ia._problems.function import Function
from jaxopt_ia._spec.config import Config, Parameter, parameter
from jaxopt_ia._spec.kinds import Text
from jaxopt_ia._spec.textfiles import located, read_text


@functools.cache
def _module(source: str, path: str) -> types.ModuleType:
    module = types.ModuleType(f"_jaxopt_ia_user_{hashlib.sha256((path + source).encode()).hexdigest()[:16]}")
    module.__file__, sys.modules[module.__name__] = path, module
    sys.path.append(folder := str(Path(path).parent))  # for imports of the files beside it
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot run {path}. {described(error)}") from error
    finally:
        sys.path.remove(folder)
    return module


class Source(NamedTuple):
    """A user's file, as it was when it was read."""

    text: str
    path: str

    @classmethod
    def read(cls, file: str) -> "Source":
        return cls(read_text(file, MAX_STUDY_FILE_BYTES), str(located(file).resolve()))

    def function(self, name: str, file: str) -> Any:
        names = vars(_module(*self))
        if name not in names:
            raise unknown(f"function in {file}:", name, (key for key in names if callable(names[key])))
        return names[name]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PythonFile(Function):
    """Your own function of bool[n]. The file is executed."""

    _name = "python"
    function: Any = dataclasses.field(default=None, init=False)
    update: Any = dataclasses.field(default=None, init=False)
    file: Any = parameter(Text(), "a Python file")
    name: Any = parameter(Text(), "the function's name in it", default="f")
    updater: Any = parameter(Text(), "the name of its update after one flip", default=None, derived="none")

    def __post_init__(self) -> None:
        self._read(None)
        vars(self).update(_source=Source.read(self.file))
        self._load()
        super().__post_init__()

    @classmethod
    def _parameters(cls) -> dict[str, Parameter]:
        declared = super()._parameters()
        return {key: declared[key] for key in ("file", "name")} | declared

    def _load(self) -> None:
        for field, name in ("function", self.name), ("update", self.updater):
            vars(self)[field] = name and vars(self)["_source"].function(name, self.file)

    # A worker gets the keys and the source, so it needs neither the file nor a function that can be pickled.
    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in (*self._parameters(), "_source")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._load()
        super().__post_init__()

    @functools.cached_property
    def _digest(self) -> str:
        keys = [getattr(self, key) for key in self._parameters() if key not in ("file", "optimum")]
        return hashlib.sha256(repr([vars(self)["_source"].text.strip(), *keys]).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, PythonFile) and (self._digest, self.optimum) == (other._digest, other.optimum)
        return same and self.function is other.function  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self._digest)

    __str__ = __repr__ = Config.__str__
