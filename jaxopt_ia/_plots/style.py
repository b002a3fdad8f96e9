"""What all plots share: their size, their Axes, titles and legends, and the looks of their curves."""

import itertools
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import matplotlib.ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._results.labels import labels
from jaxopt_ia._results.result import Result

BAND: Any = {"alpha": 0.15, "linewidth": 0}
COLUMN_INCHES = (3.3, 2.5)  # without the legend
_OWN = "jaxopt-ia"  # marks a figure that may grow to hold its legend
_POINTS = 8
_MOST_FILLED = 3  # more histograms would blend into one grey
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255", "#777777"]
_DASHES = ["-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2, 1)), (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 3))]
_MARKERS = "osDPX*p<h>"  # upright triangles are kept for lower bounds


def column(figure: Figure) -> Axes:
    """Make an empty figure one column of a journal wide."""
    figure.set_size_inches(COLUMN_INCHES)
    figure.set_layout_engine("constrained")
    figure.set_gid(_OWN)
    ax = figure.add_subplot()
    ax.set_prop_cycle(color=_COLOURS)
    return ax


def axes(ax: Axes | None) -> Axes:
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        shown = quoted(ax)
        raise InputError(f"ax must be a Matplotlib Axes, not {shown}. Results go into one list, and options by name.")
    from matplotlib import pyplot  # it chooses a backend, which a caller with its own figure may not want

    return pyplot.gca() if pyplot.get_fignums() else column(pyplot.figure())


def looks(ax: Axes) -> Iterator[dict[str, Any]]:
    """Dashes and markers for the next curves, so that they differ in grey too."""
    for at in itertools.count(len(ax.get_legend_handles_labels()[0])):
        yield {"linestyle": _DASHES[at % len(_DASHES)], "marker": _MARKERS[at % len(_MARKERS)]}


def line(look: dict[str, Any]) -> dict[str, Any]:
    """For a curve of many points."""
    return {"linestyle": look["linestyle"], "linewidth": 1.2}


def names(results: list[Result]) -> tuple[str, list[str]]:
    """A title with what the results share, and for each a label with what tells it apart."""
    title, each, _ = labels(results)
    return title, [marked(label, result.partial) for label, result in zip(each, results, strict=True)]


def marked(label: str, partial: bool) -> str:
    label = f"{label} (partial)".strip() if partial else label
    return f" {label}" if label.startswith("_") else label  # Matplotlib would leave it out of the legend


def bars(ax: Axes, shares: Any, edges: Any, label: str, among: int) -> None:
    outline = ax.stairs(shares, edges, label=label, **line(next(looks(ax))))
    if among <= _MOST_FILLED:
        ax.stairs(shares, edges, fill=True, color=outline.get_edgecolor(), **BAND)


def points(ax: Axes) -> float:
    """The size of the text."""
    return _POINTS if ax.figure.get_gid() == _OWN else float(matplotlib.rcParams["font.size"])


def _letters(ax: Axes) -> int:
    """About how many fit across the Axes' share of the figure."""
    return max(int(ax.bbox.width / ax.figure.dpi * 72 / (0.46 * points(ax))), 20)


def caption(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    """Texts may be a user's, so $ never starts a formula."""
    style: Any = {"fontsize": points(ax), "parse_math": False}
    lines = re.split(" (?=on )", title, maxsplit=1) if len(title) > _letters(ax) - 6 else [title]
    ax.set_title("\n".join(_wrapped(each, _letters(ax) - 6) for each in lines), **style)
    ax.set_xlabel(x_label, **style)
    ax.set_ylabel(y_label, **style)
    if ax.figure.get_gid() == _OWN:
        ax.tick_params(which="both", labelsize=_POINTS - 1)
        for axis in ax.xaxis, ax.yaxis:
            axis.get_offset_text().set_fontsize(_POINTS - 1)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text.replace(" = ", "\xa0=\xa0"), width, break_on_hyphens=False).replace("\xa0", " ")


def finish(ax: Axes, title: str, x_label: str, y_label: str, *more: Any, below: bool = False) -> Axes:
    """`more` are artists of another Axes for the legend."""
    caption(ax, title, x_label, y_label)
    if isinstance(ax.xaxis.get_major_formatter(), matplotlib.ticker.ScalarFormatter):
        ax.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
    ax.grid(alpha=0.25, linewidth=0.5)
    legend(ax, *more, below=below)
    return ax


def legend(ax: Axes, *more: Any, below: bool = False) -> None:
    """Under the Axes, where it covers nothing, if the figure's layout will make room."""
    handles: list[Any] = [*ax.get_legend_handles_labels()[0], *more]
    if not handles:
        return
    figure: Any = ax.figure
    texts = [_wrapped(handle.get_label(), _letters(ax) - 6) for handle in handles]
    size = 0.9 * points(ax)
    place: dict[str, Any] = {}
    if below or figure.figure.get_layout_engine():
        columns = min(max((_letters(ax) + 4) // (max(map(len, texts)) + 7), 1), len(texts))
        slanted = max((len(tick.get_text()) for tick in ax.get_xticklabels() if tick.get_rotation()), default=0)
        anchor = offset_copy(ax.transAxes, figure.figure, y=-(3.6 + 0.36 * slanted) * points(ax), units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.46, 0), "bbox_transform": anchor, "ncols": columns}
        place |= {"frameon": False, "borderaxespad": 0, "columnspacing": 1, "labelspacing": 0.3}
        if figure.get_gid() == _OWN:
            rows = -(-sum(text.count("\n") + 1 for text in texts) // columns)
            figure.set_figheight(COLUMN_INCHES[1] + (1.35 * rows + 0.36 * slanted) * size / 72)
    for text in ax.legend(handles, texts, fontsize=size, handlelength=2.6, handletextpad=0.5, **place).get_texts():
        text.set_parse_math(False)
