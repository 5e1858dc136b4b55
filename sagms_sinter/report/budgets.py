"""The table, the CSV file and the picture of an error budget."""

import csv
import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from sagms_sinter.analyses.budget.error_budget import Budget
from sagms_sinter.report.plots import new_figure
from sagms_sinter.report.rates import aligned, short, with_interval

_SLOPE = "slope, d ln(rate) / d ln(strength)"
_MOST_ROWS = 24
#: A map with more qubits has no room for their numbers.
_MOST_LABELS = 150


def budget_csv(budget: Budget) -> str:
    text = io.StringIO()
    rows = [(group, slope, *budget.intervals[group]) for group, slope in budget.slopes.items()]
    csv.writer(text, lineterminator="\n").writerows([("group", "slope", "low", "high"), *rows])
    return text.getvalue()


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
    figure = new_figure(
        11 if is_map else 7.5, max(2.6, min(1.4 + 0.3 * len(groups), 20)) if by == "kind" else 4.4
    )
    axes = figure.add_subplot(1, 1 + is_map, 1)
    if by == "kind":
        axes.barh(range(len(groups)), slopes, xerr=widths, capsize=3)
        axes.set_yticks(range(len(groups)), [str(group) for group in groups], parse_math=False)
        axes.set(xlabel=_SLOPE, ylim=(len(groups) - 0.5, -0.5))
    else:
        axes.bar(groups, slopes, yerr=widths, error_kw={"linewidth": 0.8})
        axes.set(xlabel=by, ylabel=_SLOPE)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="x" if by == "kind" else "y", alpha=0.3)
    if is_map:
        _draw_map(figure.add_subplot(1, 2, 2), groups, slopes, np.array([places[int(q)][:2] for q in groups]))
    notes = f"No intervals: {budget.doubt}." if budget.doubt else "Lines are 95 % intervals."
    figure.suptitle(
        f"{title}\nErrors a shot: {_rate_text(budget)}. {notes}", fontsize="small", parse_math=False
    )
    return figure


def _draw_map(axes: Axes, qubits: Sequence[object], slopes: np.ndarray, places: np.ndarray) -> None:
    size = min(12_000 / len(qubits), 400)
    halo = [withStroke(linewidth=1.5, foreground="white")]
    dots = axes.scatter(
        places[:, 0], places[:, 1], s=size, c=slopes, cmap="YlOrRd", edgecolors="0.4", linewidths=0.5
    )
    for qubit, (x, y) in zip(qubits, places, strict=True) if len(qubits) <= _MOST_LABELS else ():
        axes.text(
            x, y, str(qubit), ha="center", va="center", fontsize=min(size**0.5 / 2, 8), path_effects=halo
        )
    axes.set(xlabel="first coordinate", ylabel="second coordinate", aspect="equal", adjustable="datalim")
    axes.margins(0.08)
    axes.invert_yaxis()
    axes.figure.colorbar(dots, ax=axes, label="slope")
