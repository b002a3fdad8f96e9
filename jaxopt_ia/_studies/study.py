"""A stored study as a sequence of results."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxopt_ia._errors import InputError, unknown
from jaxopt_ia._results import files, text
from jaxopt_ia._results.result import Result
from jaxopt_ia._studies import manifest
from jaxopt_ia._studies.manifest import Setting
from jaxopt_ia._studies.parts import BLOCK, Parts

if TYPE_CHECKING:
    import pandas


class Stored(NamedTuple):
    setting: Setting
    result: Result | None
    versions: set[str]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Study(Sequence[Result]):
    """What `load` returns: a result for each algorithm on each problem.

    While a study is unfinished, a result holds only whole blocks of its first runs and is marked `partial`. One that
    has no such block yet is absent.
    """

    _stored: tuple[Stored, ...]
    _results: tuple[Result, ...]

    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    @property
    def partial(self) -> bool:
        """Whether any runs are still to be made."""
        return any(result is None or result.partial for _, result, _ in self._stored)

    def select(self, algorithm: str | None = None, problem: str | None = None, n: int | None = None) -> list[Result]:
        """The results that match all that is given. `problem` is a spec as the study prints it, with or without n."""
        stored = self._stored
        for what, asked, names in ("algorithm", algorithm, ["algorithm"]), ("problem", problem, ["problem", "family"]):
            if asked is not None:
                known = dict.fromkeys(getattr(each.setting, name) for name in names for each in self._stored)
                spec = str(asked) if str(asked) in known else "".join(str(asked).lower().split())
                if spec not in known:
                    raise unknown(what, str(asked), known)
                stored = tuple(each for each in stored if spec in [getattr(each.setting, name) for name in names])
        return [result for setting, result, _ in stored if result and n in (None, setting.n)]

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run of each result."""
        return files.frame(self._results)

    def report(self, path: str | os.PathLike[str], *, bound: str | None = None) -> None:
        """Write one self-contained HTML page. With `bound`, a formula in n, it also divides the runtimes by that."""
        from jaxopt_ia._studies.report import write_report  # Matplotlib is slow to import

        write_report(self._stored, path, bound)

    def export(self, path: str | os.PathLike[str], *, format: str = "csv", runs: int | str | None = None) -> None:
        """Write the runs to one file ("csv"), or to a new folder in the IOHprofiler format ("ioh").

        With `runs`, only so many of each result are written. They are its first, so they are an unbiased sample.
        """
        from jaxopt_ia._studies.export import export

        if not self._results:
            raise InputError("There is nothing to export: the study has not finished a block of runs yet.")
        export([(setting.family, result) for setting, result, _ in self._stored if result], path, format, runs)

    def _tables(self) -> list[list[list[str]]]:
        return text.overview([(setting, result and result.summary()) for setting, result, _ in self._stored])

    def __repr__(self) -> str:
        return "\n\n".join(map(text.columns, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(text.html_table(table, headed=True) for table in self._tables())


def load(folder: str | os.PathLike[str]) -> Study:
    """Read a stored study, finished or not. Nothing in the folder is executed or changed."""
    path = Path(folder).expanduser()
    settings, parts = manifest.read(path), Parts(path, mend=False)
    stored = tuple(Stored(setting, *parts.result(setting)) for setting in settings)
    study = Study(stored, tuple(result for _, result, _ in stored if result))
    if study.partial:
        used, planned = sum(result.runs for result in study), sum(setting.runs for setting in settings)
        warnings.warn(
            f"The study in {path} is unfinished, so its results are partial: {used:,} of {planned:,} runs, "
            f"in whole blocks of {BLOCK}.",
            stacklevel=2,
        )
    return study
