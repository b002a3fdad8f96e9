"""Whole figures, for files. They never touch pyplot, so they need no display."""

import functools
import io
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopt_ia._errors import InputError
from jaxopt_ia._plots import curves, style
from jaxopt_ia._results import atomic
from jaxopt_ia._results.result import Result

_PAGE_INCHES = 7
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False}  # publishers refuse Type 3 fonts


def single(draw: Callable[[Axes], Any]) -> Figure:
    with matplotlib.rc_context(_SETTINGS):
        draw(style.column(figure := Figure()))
    return figure


def _panels(panels: Sequence[Callable[[Axes], Any]]) -> Figure:
    """Two in a row, across both columns of a page."""
    rows = -(-len(panels) // 2)
    figure = Figure((_PAGE_INCHES, 1.1 * style.COLUMN_INCHES[1] * rows), layout="constrained")
    with matplotlib.rc_context(_SETTINGS | {"font.size": 8}):
        for place, draw in enumerate(panels, start=1):
            draw(figure.add_subplot(rows, 2, place))
    return figure


def encoded(figure: Figure, format: str) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS | {"font.size": 8}):
        figure.savefig(file, format=format, dpi=200)
    return file.getvalue()


def _format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot tell the format of {os.fspath(path)!r}: its name must end in .png, .svg or .pdf.")
    return suffix[1:]


def check_destination(path: str | os.PathLike[str]) -> None:
    _format(path)
    atomic.check_writable(path)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    plots = [curves.ecdf, curves.histogram, *([curves.fixed_target, curves.fixed_budget] if result.trace else [])]
    content = encoded(_panels([functools.partial(plot, result) for plot in plots]), _format(path))
    with atomic.replacing(path) as file:
        file.write(content)
