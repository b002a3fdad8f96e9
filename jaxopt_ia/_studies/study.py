"""A stored study as a sequence of results."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxopt_ia._errors import InputError
from jaxopt_ia._results import files, text
from jaxopt_ia._results.result import Result
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._studies.stored import Stored

if TYPE_CHECKING:
    import pandas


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

    @explained
    def select(self, algorithm: Any = None, problem: Any = None, n: Any = None, **keys: Any) -> list[Result]:
        """The results that match all that is given, as in `select("opt-ia", mu=4, tau="n**2", k=[2, 3])`.

        `algorithm` and `problem` are specs as the study prints them, with or without n, or else a name with some of
        its keys. A key that an algorithm and a problem both have goes in a dict: `select({"algorithm.k": 2})`.
        """
        from jaxopt_ia._studies.selection import select

        if isinstance(algorithm, Mapping):
            return self.select(**{"problem": problem, "n": n, **keys, **algorithm})
        return select(self._stored, algorithm, problem, n, keys)

    @explained
    def summary(self) -> "pandas.DataFrame":
        """One row for each result: its keys, in columns such as "algorithm.mu", and the fields of its summary.

        A formula is worked out at the row's n. What censored runs leave unknown is missing.
        """
        from jaxopt_ia._studies.selection import summary_frame

        return summary_frame(self._results)

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run of each result."""
        return files.frame(self._results)

    @explained
    def report(
        self, path: str | os.PathLike[str], *, bound: str | None = None, figures: str | os.PathLike[str] | None = None
    ) -> None:
        """Write one self-contained HTML page. With `bound`, a formula in n, it also divides the runtimes by that.

        With `figures`, each figure of the page is also saved in that folder as PDF.
        """
        from jaxopt_ia._studies.report import write_report  # Matplotlib is slow to import

        write_report(self._stored, path, bound, figures)

    @explained
    def export(self, path: str | os.PathLike[str], *, format: str = "csv", runs: int | str | None = None) -> None:
        """Write the runs to one file ("csv"), or to a new folder in the IOHprofiler format ("ioh"); or write
        the summary table ("latex" or "markdown").

        With `runs`, only so many of each result are written. They are its first, so they are an unbiased sample.
        """
        from jaxopt_ia._studies.export import export

        if not self._results:
            raise InputError("There is nothing to export: the study has not finished a block of runs yet.")
        export([(setting.family, result) for setting, result, _ in self._stored if result], path, format, runs)

    def _tables(self) -> list[list[list[str]]]:
        return text.overview([(setting, result and result.summary()) for setting, result, _ in self._stored])

    def __repr__(self) -> str:
        return "\n\n".join(map(text.overview_text, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(text.html_table(table, headed=True) for table in self._tables())
