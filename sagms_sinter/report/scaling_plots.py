"""A family's answers as a picture: the curves where they cross, and the way from them to the target."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sagms_sinter.analyses.scaling.answers import Answers
from sagms_sinter.analyses.scaling.family import Floats, Points, Quantity
from sagms_sinter.analyses.scaling.pseudo import unprotected
from sagms_sinter.analyses.scaling.threshold import compared_rounds
from sagms_sinter.report.plots import draw_rates, label_rate_axes, new_figure
from sagms_sinter.report.rates import PerRound, Rate
from sagms_sinter.report.scaling import shown

_MOST_LINES = 8


def scaling_figure(families: Mapping[str, Answers]) -> Figure:
    columns = 1 + any(answers.suppressions for answers in families.values())
    figure = new_figure(6 * columns, 4.4 * len(families))
    rows = figure.subplots(len(families), columns, squeeze=False)
    for (name, answers), row in zip(families.items(), rows, strict=True):
        found = (_draw_crossing if len(answers.points.distances) > 1 else _draw_break_even)(row[0], answers)
        row[0].set_title(f"{name}\n{found}", fontsize="medium", parse_math=False)
        row[0].legend(fontsize="small")
        if answers.suppressions:
            _draw_suppression(row[1], answers)
        elif columns > 1:
            row[1].set_axis_off()
    return figure


def _draw(axes: Axes, x: Floats, points: Points, pieces: Floats, colour: str, label: str) -> None:
    """Each point's rate for one of its pieces."""
    counts = (
        Rate(int(errors), int(shots)) for errors, shots in zip(points.errors, points.shots, strict=True)
    )
    rates = [
        rate if each == 1 else PerRound(rate, each, int(k))
        for rate, each, k in zip(counts, pieces.tolist(), points.logical_qubits, strict=True)
    ]
    draw_rates(axes, zip(x, rates, strict=True), color=colour, label=label, linestyle="none")


def _mark(axes: Axes, p: Quantity) -> None:
    limits = axes.get_xlim()
    axes.axvspan(max(p.low, limits[0]), min(p.high, limits[1]), color="0.8", zorder=0)
    axes.axvline(p.value, color="black", linewidth=0.8)


def _label_noise(axes: Axes, points: Points, by_round: bool) -> None:
    label_rate_axes(axes, None, log_p=points.p.max() > 3 * points.p.min(), by_round=by_round)
    axes.set_xlabel("noise strength p")


def _draw_crossing(axes: Axes, answers: Answers) -> str:
    points, threshold = answers.points, answers.threshold
    pieces = points.rounds / compared_rounds(points)
    for index, distance in enumerate(points.distances):
        own = points.distance == distance
        _draw(axes, points.p[own], points.where(own), pieces[own], f"C{index}", f"d = {distance:g}")
        if threshold and distance in threshold.fit.points.distances:
            grid = np.geomspace(threshold.fit.points.p.min(), threshold.fit.points.p.max(), 60)
            axes.plot(grid, threshold.rates(distance, grid), color=f"C{index}", linewidth=1)
    _label_noise(axes, points, False)
    if (pieces != 1).any():
        axes.set_ylabel("logical errors per d rounds")
    if not threshold:
        return "no threshold"
    _mark(axes, threshold.p)
    return f"threshold {shown(threshold.p)}{', extrapolated in d' * threshold.drifts}"


def _draw_break_even(axes: Axes, answers: Answers) -> str:
    points, pseudo = answers.points, answers.pseudo_threshold
    _draw(axes, points.p, points, points.rounds, "C0", "the code")
    ends = np.append(points.p, pseudo.p.value if pseudo else [])
    grid, count = np.geomspace(ends.min() / 1.05, ends.max() * 1.05, 200), points.logical_qubits[0]
    axes.plot(grid, unprotected(grid, count), ":", color="black", label=f"k = {count:g} unprotected")
    _label_noise(axes, points, True)
    if not pseudo:
        return "no pseudo-threshold"
    used = pseudo.fit.points.p
    for ends, style in ((used, "-"), (np.append(used, pseudo.p.value), "--")):
        grid = np.geomspace(ends.min(), ends.max(), 60)
        axes.plot(grid, pseudo.rates(grid), style, color="C0", linewidth=1)
    _mark(axes, pseudo.p)
    return f"pseudo-threshold {shown(pseudo.p)}{', extrapolated' * pseudo.is_extrapolated}"


def _draw_suppression(axes: Axes, answers: Answers) -> None:
    points, needs = answers.points, [each.value for each in answers.distances.values()]
    strengths = list(answers.distances if len(answers.distances) > 1 else answers.suppressions)
    # Near the threshold the distance has no bound, and would squeeze the measured ones into a corner.
    last = max(min(max(needs, default=0), 2.5 * min(needs, default=0)), points.distances[-1]) + 1
    for index, p in enumerate(strengths[:: -(-len(strengths) // _MOST_LINES)]):
        suppression, own, colour = answers.suppressions[p], points.where(points.p == p), f"C{index}"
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
        _draw(axes, own.distance, own, own.rounds, colour, label)
    label_rate_axes(axes, None, log_p=False, by_round=True)
    if needs:
        axes.axhline(answers.target, color="black", linewidth=0.8)
        axes.set_ylim(min(answers.target, points.rough_rates().min()) / 30, 1)
    axes.set(xlabel="distance d", xlim=(points.distances[0] - 1, last))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title(
        f"to {answers.target:g} a round; dashes are extrapolated" if needs else "", fontsize="medium"
    )
    axes.legend(fontsize="small")
