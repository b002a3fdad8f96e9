"""Cliff, HiddenPath and HyperTrap, as their fitness against the number of ones."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import jaxopt_ia as ia

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_N = 64
_ONES = np.arange(_N + 1)
_FRONT = np.arange(_N) < _ONES[:, None]  # 1^u 0^(n-u)
_BACK = _FRONT[:, ::-1]


def _points(ax: "Axes", fitness: NDArray[np.float64], where: Any, style: str, label: str, markersize: int = 4) -> None:
    ax.plot(_ONES[where], fitness[where], style, label=label, markersize=markersize)


def _stretch(ax: "Axes", knots: list[tuple[float, float, str]]) -> None:
    """A scale that is linear between some fitness values, each with its height and its label."""
    values, heights, labels = zip(*knots, strict=True)
    margins = [values[0] - 1e9, *values, values[-1] + 1e9], [heights[0] - 1e9, *heights, heights[-1] + 1e9]
    ax.set_yscale("function", functions=(lambda y: np.interp(y, *margins), lambda y: np.interp(y, *margins[::-1])))
    ax.set_yticks(values, labels)
    ax.set_ylabel("Fitness, not to scale")


def _cliff(ax: "Axes") -> None:
    fitness = ia.Cliff(n=_N, d=12)(_FRONT)
    _points(ax, fitness, slice(None), "C0.", "any string")
    _points(ax, fitness, [_N - 12], "C3s", "the edge: local optima")
    _points(ax, fitness, [_N], "k*", "the optimum", markersize=9)
    ax.set(title=f"Cliff, n = {_N}, d = 12", ylabel="Fitness")


def _hidden_path(ax: "Axes") -> None:
    path, others = (ia.HiddenPath(n=_N)(strings) for strings in (_FRONT, _BACK))
    best = path.argmax()
    _points(ax, others, _ONES != _N - 5, "C0.", "most strings: the number of zeros, or 0")
    _points(ax, others, [1], "C3s", "a single one: local optima")
    five = [ia.HiddenPath(n=_N)(f"0^{5 - last} 1^(n-5) 0^{last}") for last in range(5)]
    ax.plot([_N - 5] * 5, five, "C1_", label="five zeros: the more at the end, the better")
    _points(ax, path, slice(best, _N - 4), "C2o", "the path 1…10…0, with 5 to log n + 1 zeros", markersize=3)
    _points(ax, path, [best], "k*", "the optimum", markersize=9)
    ax.set_title(f"HiddenPath, n = {_N}")
    _stretch(ax, [(0, 0, "0"), (_N - 2, 5, "n − 2"), (_N - 0.5, 6, "n − ε"), (_N, 9, "n"), (path[best], 9.8, "")])


def _hyper_trap(ax: "Axes") -> None:
    path, others = (ia.HyperTrap(n=_N)(strings) for strings in (_FRONT, _BACK))
    middle, trapped = _N // 2, others == _N**3
    _points(ax, np.minimum(_ONES, _N - _ONES), slice(None), "C0.", "most strings: towards the middle level")
    ax.plot(
        [middle] * 2,
        [others[middle], ia.HyperTrap(n=_N)("1^31 0^1 1^1 0^31")],
        "C1",
        label="on it: the earlier the ones, the better",
    )
    _points(ax, path, slice(middle, _N), "C2o", "the path 1…10…0", markersize=3)
    _points(ax, others, trapped, "C3s", "local optima, at least n/8 from the path")
    _points(ax, path, [_N], "k*", "the optimum", markersize=9)
    ax.set_title(f"HyperTrap, n = {_N}")
    _stretch(
        ax,
        [
            (0, 0, "0"),
            (middle, 3, "n/2"),
            (_N, 4.5, "n"),
            (_N**3 / 2, 5.5, "n³/2"),
            (_N**3, 9, "n³"),
            (_N**4, 10, "n⁴"),
        ],
    )


def draw(figure: "Figure") -> None:
    for picture, ax in zip((_cliff, _hidden_path, _hyper_trap), figure.subplots(1, 3), strict=True):
        picture(ax)
        ax.set_xlabel("Number of ones")
        ax.legend(loc="upper left", bbox_to_anchor=(0, -0.2), frameon=False, fontsize="small")
