"""A family's answers as a picture: the curves where they cross, and the way from them to the target."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sagms_sinter.analyses.scaling.answers import FamilyAnswers
from sagms_sinter.analyses.scaling.family import Floats, Points, Quantity
from sagms_sinter.analyses.scaling.pseudo import unprotected
from sagms_sinter.analyses.scaling.rates import counted, each_round
from sagms_sinter.analyses.scaling.threshold import compared_rounds
from sagms_sinter.report import page
from sagms_sinter.report.families import Family
from sagms_sinter.report.plots import P_LABEL, draw_rates
from sagms_sinter.report.scaling import shown
from sagms_sinter.report.tables import csv_text

_MOST_LINES = 8


class _Panel(NamedTuple):
    axes: Axes
    family: Family
    rows: list[list[object]]

    def draw(
        self, points: Points, pieces: Floats, index: int, label: str, *, against_d: bool = False
    ) -> None:
        """Each point's rate for one of its pieces."""
        drawn = []
        for distance, p, _, k, errors, shots, count in zip(*points.columns, pieces, strict=True):
            rate = each_round(counted(errors, shots), count, k)
            drawn.append((distance if against_d else p, rate))
            self.rows.append([label, self.family.name, p, *rate, distance or None, self.axes.get_ylabel()])
        look: dict[str, Any] = page.look(index) | {"linestyle": "none"}
        draw_rates(self.axes, drawn, **look, capsize=1.5, elinewidth=0.7)
        self.axes.plot([], [], **look, label=label)

    def label(self, piece: str, xlabel: str) -> None:
        each = "logical qubit per " * (self.family.is_per_qubit and piece == "round")
        self.axes.set(
            yscale="log", xlabel=xlabel, ylabel=f"{'logical ' * (not each)}errors per {each}{piece}"
        )
        self.axes.grid(alpha=0.25, linewidth=0.5)

    def finish(self, found: str, corner: Any) -> None:
        title = page.wrapped(f"{self.family.name}\n{found}".strip(), 2.7, page.SMALL)
        self.axes.set_title(title, fontsize=page.SMALL, parse_math=False)
        columns = 1 + (len(self.axes.get_legend_handles_labels()[1]) - 1) // _MOST_LINES
        spacing = {"handlelength": 1.4, "handletextpad": 0.3, "columnspacing": 0.5, "labelspacing": 0.2}
        self.axes.legend(fontsize=6, loc=corner, ncols=columns, edgecolor="none", **spacing)


def scaling_figure(found: Sequence[tuple[Family, FamilyAnswers]]) -> tuple[Figure, str]:
    """And the table of its points."""
    has_two = any(answers.suppressions for _, answers in found)
    count = len(found) * (1 + has_two)
    figure = page.new_page(page.PAGE if count > 1 else page.COLUMN, 3.1 * -(-count // 2))
    rows: list[list[object]] = [["label", "decoder", "p", "rate", "low", "high", "d", "axis"]]
    for index, (family, answers) in enumerate(found):
        place = -(-count // 2), min(count, 2), 1 + index * (1 + has_two)
        panel = _Panel(figure.add_subplot(*place), family, rows)
        draw = _draw_crossing if len(answers.points.distances) > 1 else _draw_break_even
        panel.finish(draw(panel, answers), "lower right")
        if answers.suppressions:
            panel = _Panel(figure.add_subplot(*place[:2], place[2] + 1), family, rows)
            panel.finish(_draw_suppression(panel, answers), "best")
    return page.finish(figure), csv_text(rows)


def _mark(axes: Axes, p: Quantity) -> None:
    limits = axes.get_xlim()
    axes.axvspan(max(p.low, limits[0]), min(p.high, limits[1]), color="0.8", zorder=0)
    axes.axvline(p.value, color="black", linewidth=0.8)


def _draw_crossing(panel: _Panel, answers: FamilyAnswers) -> str:
    points, threshold = answers.points, answers.threshold
    axes, pieces = panel.axes, points.rounds / compared_rounds(points)
    panel.label("d rounds" if (pieces != 1).any() else "shot", P_LABEL)
    axes.set_xscale("log")
    for index, distance in enumerate(points.distances):
        own = points.distance == distance
        panel.draw(points.where(own), pieces[own], index, f"d = {distance:g}")
        if threshold and distance in threshold.fit.points.distances:
            grid = np.geomspace(threshold.fit.points.p.min(), threshold.fit.points.p.max(), 60)
            axes.plot(grid, threshold.rates(distance, grid), color=page.look(index)["color"], linewidth=1)
    if not threshold:
        return "no threshold"
    _mark(axes, threshold.p)
    return f"threshold {shown(threshold.p)}{', extrapolated in d' * threshold.drifts}"


def _draw_break_even(panel: _Panel, answers: FamilyAnswers) -> str:
    axes, points, pseudo = panel.axes, answers.round_points, answers.pseudo_threshold
    panel.label("round", P_LABEL)
    axes.set_xscale("log")
    panel.draw(points, points.rounds, 0, "the code")
    ends = np.append(points.p, pseudo.p.value if pseudo else [])
    grid, count = np.geomspace(ends.min() / 1.05, ends.max() * 1.05, 200), points.logical_qubits[0]
    axes.plot(grid, unprotected(grid, count), ":", color="black", label=f"k = {count:g} unprotected")
    if not pseudo:
        return "no pseudo-threshold"
    used = pseudo.fit.points.p
    for ends, style in ((used, "-"), (np.append(used, pseudo.p.value), "--")):
        grid = np.geomspace(ends.min(), ends.max(), 60)
        axes.plot(grid, pseudo.rates(grid), style, color=page.COLOURS[0], linewidth=1)
    _mark(axes, pseudo.p)
    return f"pseudo-threshold {shown(pseudo.p)}{', extrapolated' * pseudo.is_extrapolated}"


def _draw_suppression(panel: _Panel, answers: FamilyAnswers) -> str:
    panel.label("round", "distance d")
    axes, points, needs = (
        panel.axes,
        answers.round_points,
        [each.value for each in answers.distances.values()],
    )
    strengths = list(answers.distances if len(answers.distances) > 1 else answers.suppressions)
    # Near the threshold the distance has no bound, and would squeeze the measured ones into a corner.
    last = max(min(max(needs, default=0), 2.5 * min(needs, default=0)), points.distances[-1]) + 1
    for index, p in enumerate(strengths[:: -(-len(strengths) // _MOST_LINES)]):
        suppression, own, colour = (
            answers.suppressions[p],
            points.where(points.p == p),
            page.look(index)["color"],
        )
        label = f"p = {p:g}: Λ = {suppression.factor.value:.3g}"
        used = suppression.fit.points.distances
        axes.plot(used, suppression.rates(used)[0], color=colour, linewidth=1)
        if p in answers.distances:
            grid = np.linspace(used[-1], last, 40)
            rates, label = (
                np.nan_to_num(suppression.rates(grid)),
                f"{label}, d = {answers.distances[p].value:g}",
            )
            axes.plot(grid, rates[0], "--", color=colour, linewidth=1)
            axes.fill_between(
                grid, *np.quantile(rates[1:], [0.025, 0.975], axis=0), color=colour, alpha=0.15, lw=0
            )
        panel.draw(own, own.rounds, index, label, against_d=True)
    if needs:
        axes.axhline(answers.target, color="black", linewidth=0.8)
        axes.set_ylim(min(answers.target, points.rough_rates().min()) / 30, 1)
    axes.set(xlim=(points.distances[0] - 1, last))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return f"to {answers.target:g} a round; dashes are extrapolated" if needs else ""
