"""A figure for print: a journal's widths and type sizes, with room made for its title and legend."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

#: In inches: one column of a two-column journal, and both.
COLUMN, PAGE = 3.375, 7.0
#: In points.
LARGE, SMALL = 8, 7
#: The first five are from Paul Tol's schemes for colour blindness, and differ in lightness for greyscale.
COLOURS = ("#004488", "#DDAA33", "#BB5566", "#000000", "#6699CC", "#AAAAAA", "#663300")
#: With the colours they make 63 pairs. Every curve has its own pair or line, so none rests on colour alone.
MARKERS = "os^DvP<X>"
LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
#: Of the page's height, for the axes without their labels, which take about this many inches.
_AXES_SHARE, _LABEL_INCHES = 0.68, 0.45
#: A column whose legend is higher than this becomes a page.
_HIGHEST_LEGEND, _HIGHEST_PAGE = 1.2, 8.9
_HANDLE_INCHES, _MOST_TITLE_LINES = 0.42, 3


def new_page(width: float = COLUMN, height: float = 2.75) -> Figure:
    """`height` is that without the title and the legend."""
    figure = Figure(figsize=(width, height), dpi=300, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def look(index: int, variant: int = 0) -> dict[str, Any]:
    """A colour and a marker for each curve. Its variants have other lines, and hollow markers by turns."""
    colour = COLOURS[index % len(COLOURS)]
    return {
        "color": colour,
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 3.5,
        "markeredgewidth": 0.7,
        "markerfacecolor": "white" if variant % 2 else colour,
        "linestyle": LINES[variant % len(LINES)],
        "linewidth": 1.0,
    }


def plain(text: str) -> str:
    """Matplotlib reads mathematics between dollars, and hides a label that starts with an underscore."""
    return re.sub("^_", " _", text.replace("$", r"\$"))


def finish(figure: Figure, title: str = "", entries: Sequence[tuple[Any, str]] = ()) -> Figure:
    """Sets the type, puts the title above and the legend's handles and labels below, and thins the ticks."""
    width, height = figure.get_size_inches()
    labels, columns, legend_inches = _legend_shape([label for _, label in entries], width)
    if legend_inches > _HIGHEST_LEGEND and width < PAGE:
        width, height = PAGE, 1.5 * height
        labels, columns, legend_inches = _legend_shape([label for _, label in entries], width)
    lines = wrapped(title, 0.92 * width, SMALL).split("\n") if title else []
    if len(lines) > _MOST_TITLE_LINES:
        lines = [*lines[: _MOST_TITLE_LINES - 1], f"{lines[_MOST_TITLE_LINES - 1][:-2]}…"]
    if lines:
        figure.suptitle("\n".join(lines), fontsize=SMALL, parse_math=False)
    if entries:
        spacing = {"handlelength": 2.4, "handletextpad": 0.5, "columnspacing": 1, "labelspacing": 0.3}
        handles = [handle for handle, _ in entries]
        figure.legend(
            handles,
            list(map(plain, labels)),
            loc="outside lower center",
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
            borderpad=0,
            borderaxespad=0.3,
            **spacing,
        )
    around = legend_inches + 0.13 * len(lines)
    roomy = min((around + _LABEL_INCHES) / (1 - _AXES_SHARE), _HIGHEST_PAGE)
    figure.set_size_inches(width, max(height + around, roomy))
    axes_of_all: list[Axis] = [axis for each in figure.axes for axis in (each.xaxis, each.yaxis)]
    for axis in axes_of_all:
        axis.label.set_fontsize(LARGE)
        axis.get_offset_text().set_fontsize(SMALL)
        axis.set_tick_params(which="both", labelsize=SMALL, direction="in", width=0.6)
        if axis.get_scale() == "log":
            _tick_logarithms(axis)
    figure.draw_without_rendering()
    for axis in axes_of_all:
        _thin_ticks(axis)
    return figure


def inches(text: str, size: float) -> float:
    return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=size), False)[0]) / 72


def wrapped(text: str, width: float, size: float) -> str:
    """Broken at a space where it can be, else after a dash, and within a word where it must."""
    lines = []
    for rest in text.split("\n"):
        while (whole := inches(rest, size)) > width:
            end = max(int(len(rest) * width / whole), 1)
            while end > 1 and inches(rest[:end], size) > width:
                end -= 1
            breaks = rest.rfind(" ", 0, end + 1), max(rest.rfind(mark, 0, end) for mark in "-_/") + 1
            end = next((place for place in breaks if place > end // 3), end)
            lines.append(rest[:end])
            rest = rest[end:].lstrip()
        lines.append(rest)
    return "\n".join(lines)


def _legend_shape(labels: list[str], width: float) -> tuple[list[str], int, float]:
    """The labels in lines that fit, as many columns as fit, and the height."""
    if not labels:
        return [], 1, 0
    labels = [wrapped(label, COLUMN - 0.1 - _HANDLE_INCHES, SMALL) for label in labels]
    widths = np.array([max(inches(line, SMALL) for line in label.split("\n")) for label in labels])
    shapes = []
    for count in range(1, len(labels) + 1):
        columns = np.array_split(np.arange(len(labels)), count)
        if count == 1 or sum(widths[own].max() + _HANDLE_INCHES for own in columns) <= width - 0.1:
            shapes.append((max(sum(labels[row].count("\n") + 1 for row in own) for own in columns), count))
    rows, count = min(shapes)
    return labels, count, 0.13 * rows + 0.05


def _tick_logarithms(axis: Axis) -> None:
    """Over a narrow range, powers of ten alone would leave too few numbers."""
    low, high = sorted(axis.get_view_interval())
    if math.floor(math.log10(high)) - math.ceil(math.log10(low)) >= 1 + (high < 100 * low):
        axis.set_minor_formatter(NullFormatter())
        return
    for locator in (LogLocator(subs=(1, 3)), LogLocator(subs=(1, 2, 5)), MaxNLocator(5, steps=[1, 2, 5])):
        ticks = [each for each in locator.tick_values(low, high) if low <= each <= high]
        if len(ticks) >= 3:
            break
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value, low)))
    axis.set_minor_formatter(NullFormatter())


def _short(value: float, low: float) -> str:
    if low >= 1e-4 and value < 1e5:
        return f"{value:g}"
    factor, exponent = f"{value:.4e}".split("e")
    return f"${'' if float(factor) == 1 else f'{float(factor):g}×'}10^{{{int(exponent)}}}$"


def _thin_ticks(axis: Axis) -> None:
    """Keeps every second or third, as it takes for their labels to stand apart."""
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    shown = [
        (place, label.get_text(), label.get_window_extent().padded(4))
        for place, label in ticks
        if low <= place <= high and label.get_text()
    ]
    for step in range(1, len(shown)):
        if not any(a[2].overlaps(b[2]) for a, b in itertools.pairwise(shown[::step])):
            if step > 1:
                places, texts, _ = zip(*shown[::step], strict=True)
                axis.set_ticks(places, texts)
            return
