"""The values of a key along an axis."""

import math
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import NullLocator

from jaxopt_ia._results import keys, labels
from jaxopt_ia._results.result import Result, grouped
from jaxopt_ia._spec.textfiles import natural

_MOST_TICKS = 9
_LEAST_GAP = 0.06  # of the axis, between two ticks


class Scale(NamedTuple):
    places: dict[Any, float]  # of each value, in order
    ticks: dict[Any, str]
    logarithmic: bool
    numeric: bool

    def mark(self, axis: Axis, *, every: bool = False) -> None:
        """Tick the values, thinned out where they would collide."""
        along = np.log([*self.places.values()]) if self.logarithmic else np.array([*self.places.values()], float)
        gap = np.ptp(along) / (_MOST_TICKS * (2.5 if not self.numeric else 1.6 if every else 1.3))
        kept: list[Any] = []
        last = math.inf
        for value, place in reversed(list(zip(self.places, along, strict=True))):
            if last - place >= gap or (len(along) <= _MOST_TICKS):
                kept.insert(0, value)
                last = place
        texts = [self.ticks[value] for value in kept]
        crowded = axis.axis_name == "x" and (max(map(len, texts)) + 1) * len(texts) > 42  # type: ignore[attr-defined]
        slant: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axis.set_ticks([self.places[value] for value in kept], texts, parse_math=False, **slant)
        axis.set_minor_locator(NullLocator())


def _tick(value: Any, own: list[Result], column: str, numeric: bool, one_size: bool) -> str:
    if not numeric:
        return labels.word(value)
    typed = {keys.typed(result, column) for result in own}
    return labels.shown(typed.pop() if len(typed) == 1 and one_size else value)


def _least_gap(places: Any) -> float:
    return float(np.diff(places).min() / np.ptp(places))


def scale(results: list[Result], column: str, *, even: bool = False) -> Scale:
    """Linear or logarithmic, whichever spreads the values better, or else in even steps. Infinity comes a step last."""
    groups = grouped(results, lambda result: keys.value(result, column))
    groups.pop(None, None)
    numeric = all(type(value) in (int, float) for value in groups)
    values = sorted(groups) if numeric else sorted(groups, key=lambda value: natural(labels.word(value)))
    one_size = len({result.n for result in results}) == 1  # else a formula has several places
    ticks = {value: _tick(value, groups[value], column, numeric, one_size) for value in values}
    if column == "problem.file" and len({PurePath(file).name[-24:] for file in values}) == len(values):
        ticks = {file: PurePath(file).name[-24:] for file in values}
    finite = np.array([value for value in values if numeric and value < math.inf], float)
    if not even and len(finite) > 1:
        logarithmic = bool(finite[0] > 0 and _least_gap(np.log(finite)) > 1.01 * _least_gap(finite))
        along = np.log(finite) if logarithmic else finite
        if _least_gap(along) >= _LEAST_GAP or len(finite) > _MOST_TICKS or column.endswith(".n"):
            beyond = along[-1] + np.ptp(along) / min(len(along) - 1, 5)
            places = [*finite.tolist(), float(np.exp(beyond) if logarithmic else beyond)]
            return Scale(dict(zip(values, places, strict=False)), ticks, logarithmic, numeric)
    return Scale({value: float(at) for at, value in enumerate(values)}, ticks, False, numeric)
