"""`study.json`: what a study's folder is meant to hold. docs/studies.md describes the format."""

import dataclasses
import functools
import hashlib
import json
import tomllib
from pathlib import Path
from typing import Any

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_BUDGET, MAX_N, MAX_RESULT_BITS, MAX_RUNS
from jaxopt_ia._results import atomic

NAME = "study.json"
FORMAT_VERSION = 2  # a folder without `algorithm_content` is written as version 1


class DamagedError(InputError):
    pass


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setting:
    """One algorithm on one problem."""

    algorithm: str
    problem: str
    n: int
    optimum: float | int | None
    bound: float | None
    minimize: bool
    seed: int
    budget: int
    start: str | None
    engine: str

    family: str  # the problem's spec without its n
    content: str | None  # the digest of a problem that comes from a file or is an object
    runs: int
    trace: bool
    streams: int
    source: str  # the study file that last asked for it
    algorithm_content: str | None = None  # the digest of an algorithm with a user's code

    def __post_init__(self) -> None:
        typed = all(isinstance(getattr(self, field.name), field.type) for field in dataclasses.fields(self))  # type: ignore[arg-type]
        sized = typed and 0 < self.n <= MAX_N and 0 < self.runs <= min(MAX_RUNS, MAX_RESULT_BITS // self.n)
        if not (sized and 0 < self.budget <= MAX_BUDGET):
            raise ValueError("a value has the wrong type or size")

    @property
    def subject(self) -> tuple[str, str]:
        """What is simulated. What has a content is known by that, wherever its file lies."""
        return (
            self.algorithm_content or self.algorithm,
            f"{self.content} {self.optimum}" if self.content else self.problem,
        )

    @property
    def contents(self) -> list[tuple[str, str | None]]:
        return [(self.algorithm, self.algorithm_content), (self.problem, self.content)]

    @functools.cached_property
    def key(self) -> str:
        """A digest of all that decides what run i is. Its files carry it in their names."""
        identity = [*self.subject, self.n, self.seed, self.start, self.engine, self.streams]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]

    @property
    def labels(self) -> dict[str, str]:
        return _labels(self.source)

    @property
    def description(self) -> dict[str, Any]:
        """The fields that a result has too."""
        names = "algorithm", "problem", "n", "optimum", "bound", "minimize", "seed", "budget", "start", "engine"
        return {name: getattr(self, name) for name in names}


@functools.lru_cache(maxsize=16)
def _labels(source: str) -> dict[str, str]:
    try:
        return {spec: str(label) for spec, label in tomllib.loads(source).get("labels", {}).items()}
    except (ValueError, AttributeError, RecursionError):
        return {}


def check_version(version: Any, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, which needs a newer release of jaxopt-ia.")


def read(folder: Path) -> list[Setting]:
    path = folder / NAME
    try:
        content = json.loads(path.read_bytes())
        check_version(content["format_version"], path)
        sources = content["sources"]
        return [Setting(**fields | {"source": sources[fields["source"]]}) for fields in content["settings"]]
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not the folder of a study: it has no {NAME}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamagedError(f"{path} is damaged. Running the study again writes it anew.") from None


def write(folder: Path, settings: list[Setting]) -> None:
    sources = list(dict.fromkeys(setting.source for setting in settings))
    listed = [dataclasses.asdict(setting) | {"source": sources.index(setting.source)} for setting in settings]
    version = FORMAT_VERSION if any(setting.algorithm_content for setting in settings) else 1
    for fields in listed if version == 1 else ():
        del fields["algorithm_content"]
    with atomic.replacing(folder / NAME) as file:
        file.write(json.dumps({"format_version": version, "sources": sources, "settings": listed}, indent=1).encode())
