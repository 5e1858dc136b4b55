"""Draws the picture that opens docs/algorithm.md."""

import sys
from pathlib import Path

from matplotlib.axes import Axes

from sagms_sinter.report.plots import new_figure, save

_PASSES = (
    "exact rewritings",
    "find a sparser basis\ndrop dependent detectors\nsplit unconnected parts\ntake out gauges, heralds",
)
_ENGINES = [
    ("small part", ["exact table"]),
    ("code capacity", ["SAGMS over GF(4)", "ensemble with\nmemory", "OSD"]),
    ("errors are sums\nof edges", ["correlated\nmatching", "perturbed\nmatchings"]),
    ("circuit of\nlow distance", ["two-sided\nmin-sum", "ensemble\nwith OSD"]),
    ("circuit of\nhigh distance", ["greedy\npredecoder", "two-sided\nmin-sum", "ensembles on\nsubgraphs"]),
]


def _box(axes: Axes, x: float, y: float, text: str, colour: str) -> None:
    look = {"boxstyle": "round,pad=0.4", "facecolor": colour, "edgecolor": "0.4"}
    axes.text(x, y, text, ha="center", va="center", fontsize=9, bbox=look)


def _line(axes: Axes, *points: tuple[float, float]) -> None:
    axes.plot(*zip(*points, strict=True), color="0.45", linewidth=1, zorder=0)


if __name__ == "__main__":
    figure = new_figure(12, 4.2)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, 11.4), ylim=(-0.5, 4.9))
    axes.set_axis_off()
    _line(axes, (0, 2), (2.75, 2))
    _line(axes, (8.9, 2), (11, 2))
    _box(axes, 0, 2, "detector\nerror model", "white")
    _box(axes, 1.55, 2, _PASSES[1], "#e8f0fa")
    for row, (case, stages) in enumerate(_ENGINES):
        _line(axes, (2.75, 2), (2.75, 4 - row), (8.9, 4 - row), (8.9, 2))
        _box(axes, 3.55, 4 - row, case, "white")
        for index, stage in enumerate(stages):
            _box(axes, 5.1 + 1.45 * index, 4 - row, stage, "#fdf1dc")
    _box(axes, 9.7, 2, "exact search for\nlight errors, then\nclass sums\n(sagms-coset)", "#e6f4e6")
    _box(axes, 11, 2, "prediction,\nconfidence", "white")
    for x, title in (
        (1.55, _PASSES[0]),
        (3.55, "the part is"),
        (6.55, "each stage passes on the shots in doubt  →"),
    ):
        axes.text(x, 4.7, title, ha="center", fontsize=10, style="italic")
    save(figure, Path(sys.argv[1]))
