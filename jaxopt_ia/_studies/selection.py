"""A study's results by their keys."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxopt_ia._errors import InputError, quoted, unknown
from jaxopt_ia._results import keys, labels
from jaxopt_ia._results.result import Result
from jaxopt_ia._results.summary import Summary
from jaxopt_ia._studies.stored import Stored


def _several(value: Any) -> list[Any]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "shape", None) != ()
    return list(value) if is_list else [value]


def _with_spec(stored: Sequence[Stored], side: str, asked: str, loosely: bool) -> list[Stored]:
    """A spec of the study means just that setting, unless keys are to choose among all that it covers."""
    names = ["algorithm"] if side == "algorithm" else ["problem", "family"]
    known = dict.fromkeys(getattr(each.setting, name) for name in names for each in stored)
    spec = asked if asked in known else "".join(asked.lower().split())
    exact = [each for each in stored if spec in [getattr(each.setting, name) for name in names]]
    if exact and (not loosely or ":" in spec):
        return exact
    pattern = keys.read(asked, side)
    found = [s for s in stored if labels.covers(pattern, keys.read(getattr(s.setting, side), side), s.setting.n)]
    if not found:
        raise unknown(side, asked, known)
    return found


def _with_value(results: list[Result], column: str, wanted: Any) -> list[Result]:
    """Those that spell a formula as it is asked for, or else all with its value."""
    found = [result for result in results if keys.matches(result, column, wanted)]
    if not found:
        values = dict.fromkeys(labels.word(v) for result in results if (v := keys.typed(result, column)) is not None)
        raise InputError(f"No result has {column} = {quoted(wanted)}. Choose from: {', '.join(values)}.")
    spelt = "".join(wanted.split()).replace("^", "**") if isinstance(wanted, str) else None
    return [result for result in found if keys.typed(result, column) == spelt] or found


def select(stored: Sequence[Stored], algorithm: Any, problem: Any, n: Any, asked: Mapping[str, Any]) -> list[Result]:
    results = [result for _, result, _ in stored if result]
    kept = {result for result in results if n is None or any(keys.matches(result, "problem.n", v) for v in _several(n))}
    for side, specs in ("algorithm", algorithm), ("problem", problem):
        if specs is not None:
            kept &= {
                each.result for spec in _several(specs) for each in _with_spec(stored, side, str(spec), bool(asked))
            }
    scope = [result for result in results if result in kept]
    for key, values in asked.items() if scope else ():
        column = keys.column_of(key, scope)
        kept &= {result for value in _several(values) for result in _with_value(results, column, value)}
    return [result for result in results if result in kept]


def summary_frame(results: Sequence[Result]) -> Any:
    import pandas  # slow to import

    columns = keys.columns(results)
    rows = [{column: keys.value(result, column) for column in columns} | dict(result.summary()) for result in results]
    names = dict.fromkeys(["algorithm", "problem", *columns, *Summary.__dataclass_fields__])
    frame = pandas.DataFrame(rows, columns=list(names))
    for name in "mean", "std", "ert", "mean_best_fitness":
        frame[name] = frame[name].astype(float)
    for name, kind in ("median", "Int64"), ("seed", "UInt64"):  # floats would blur them past 2**53
        frame[name] = pandas.array([row[name] for row in rows], kind)
    return frame
