"""The table, the CSV file and the picture of an error budget."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial.distance import pdist

from sagms_sinter.analyses.budget.error_budget import Budget
from sagms_sinter.report import page
from sagms_sinter.report.rates import aligned, short, with_interval
from sagms_sinter.report.tables import csv_text

_SLOPE = "slope, d ln(rate) / d ln(strength)"
_MOST_ROWS = 24
_LONGEST_NAME = 30
#: A smaller dot, in square points, has no room for its qubit's number.
_LABELLED_SIZE = 64


def budget_csv(budget: Budget) -> str:
    rows = [(group, slope, *budget.intervals[group]) for group, slope in budget.slopes.items()]
    return csv_text([("group", "slope", "low", "high"), *rows])


def budget_table(budget: Budget, by: str) -> str:
    """Of many groups, those with the largest slopes."""
    shown, total = list(budget.slopes), sum(budget.slopes.values())
    if len(shown) > _MOST_ROWS:
        shown = sorted(shown, key=lambda group: -budget.slopes[group])[:_MOST_ROWS]
    rows: list[list[object]] = [["group" if by == "kind" else by, "slope [95 % interval]", "share"]]
    for group in shown:
        slope, (low, high) = budget.slopes[group], budget.intervals[group]
        ends = "no ends" if budget.doubt else f"{low:.3f}, {high:.3f}"
        rows.append([group, f"{slope:.3f} [{ends}]", f"{slope / total:.0%}" if total > 0 else ""])
    if hidden := len(budget.slopes) - len(shown):
        rows.append([f"{hidden:,} more", f"{total - sum(budget.slopes[group] for group in shown):.3f}", ""])
    return f"{aligned([*rows, ['all', f'{total:.3f}', '']])}\nErrors a shot: {_rate_text(budget)}"


def _rate_text(budget: Budget) -> str:
    rate, low, _ = budget.rate
    return f"{short(rate)} [{short(low)}, no upper end]" if budget.doubt else with_interval(*budget.rate)


def budget_figure(budget: Budget, by: str, title: str, places: Mapping[int, Sequence[float]]) -> Figure:
    """`places` has the qubits' coordinates, if the circuit gives any."""
    groups, slopes = list(budget.slopes), np.array(list(budget.slopes.values()))
    ends = np.array([budget.intervals[group] for group in groups]).reshape(-1, 2)
    widths = None if budget.doubt else abs(ends.T - slopes)
    is_map = by == "qubit" and all(len(places.get(int(group), ())) >= 2 for group in groups)
    bars: dict[str, Any] = {"color": page.COLOURS[4], "error_kw": {"linewidth": 0.7}}
    if by == "kind":
        groups, slopes = groups[:_MOST_ROWS], slopes[:_MOST_ROWS]
        names = [
            str(group) if len(str(group)) <= _LONGEST_NAME else f"{str(group)[:_LONGEST_NAME]}…"
            for group in groups
        ]
        is_wide = max(page.inches(name, page.SMALL) for name in names) > 0.85
        figure = page.new_page(page.PAGE if is_wide else page.COLUMN, max(2.75, 0.5 + 0.16 * len(groups)))
        axes = figure.subplots()
        axes.barh(
            range(len(groups)), slopes, 0.6, xerr=None if widths is None else widths[:, :_MOST_ROWS], **bars
        )
        axes.set_yticks(range(len(groups)), names, parse_math=False)
        axes.set(xlabel=_SLOPE, ylim=(max(len(groups), 3) - 0.5, -0.5))
    else:
        figure = page.new_page(page.PAGE if is_map else page.COLUMN)
        axes = figure.add_subplot(1, 1 + is_map, 1)
        axes.bar(groups, slopes, yerr=widths, **bars)
        axes.set(xlabel=by, ylabel=_SLOPE)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.grid(axis="x" if by == "kind" else "y", alpha=0.25, linewidth=0.5)
    if is_map:
        _draw_map(figure.add_subplot(1, 2, 2), groups, slopes, np.array([places[int(q)][:2] for q in groups]))
    note = "The slopes have no intervals" if budget.doubt else f"Errors a shot: {_rate_text(budget)}"
    return page.finish(figure, f"{title}\n{note}")


def _draw_map(axes: Axes, qubits: Sequence[object], slopes: np.ndarray, places: np.ndarray) -> None:
    gaps = pdist(np.unique(places, axis=0))
    # In points: the map is about 130 across, and a dot reaches its nearest neighbour.
    size = min(130 * (gaps.min() / np.ptp(places, axis=0).max() if len(gaps) else 1), 14) ** 2
    dots = axes.scatter(
        places[:, 0], places[:, 1], s=max(size, 4), c=slopes, cmap="YlGnBu", edgecolors="0.4", linewidths=0.5
    )
    has_room = size >= _LABELLED_SIZE and len(gaps) == math.comb(len(qubits), 2)
    for qubit, (x, y), shade in (
        zip(qubits, places, np.asarray(dots.norm(slopes), float), strict=True) if has_room else ()
    ):
        style = {"fontsize": min(size**0.5 / 2, 6), "color": "white" if shade > 0.55 else "black"}
        axes.text(x, y, str(qubit), style, ha="center", va="center")
    axes.set(xlabel="first coordinate", ylabel="second coordinate", aspect="equal", adjustable="datalim")
    axes.margins(0.14)
    axes.invert_yaxis()
    axes.figure.colorbar(dots, ax=axes, label="slope")
