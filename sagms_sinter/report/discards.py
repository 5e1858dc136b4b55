"""Errors against discards: what each threshold on the confidence would have given."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.statistics import by_confidence, has_gaps, is_spectrum, lost_its_counts
from sagms_sinter.report import page, plots
from sagms_sinter.report.labels import title_and_labels
from sagms_sinter.report.metadata import tidy
from sagms_sinter.report.odds import failed_odds
from sagms_sinter.report.rates import Rate, rate_of
from sagms_sinter.report.tables import csv_text

#: With more curves, the thresholds beside their points would hide each other.
_MOST_LABELLED_CURVES = 4


class Point(NamedTuple):
    #: Shots below this many nats are discarded. 0 keeps all that the task kept.
    threshold: int
    discarded: Rate
    errors: Rate


class TradeOff(NamedTuple):
    settings: dict[str, str]
    decoder: str
    points: list[Point]

    @property
    def drawn(self) -> list[Point]:
        """Past the last error, a higher threshold only has fewer shots to bound the rate with."""
        return self.points[: sum(point.errors.errors > 0 for point in self.points) + 1]


def trade_offs(
    all_stats: Sequence[sinter.TaskStats], names: Mapping[str, dict[str, str]] | None = None
) -> tuple[list[TradeOff], list[str]]:
    """A curve for each task, of one point if it has no counts by confidence, and any warnings."""
    curves, left_out = [], []
    tasks = [tidy(stats.json_metadata) | (names or {}).get(stats.strong_id, {}) for stats in all_stats]
    uses = Counter(zip(map(describe, tasks), (stats.decoder for stats in all_stats), strict=True))
    for task, stats in zip(tasks, all_stats, strict=True):
        if is_spectrum(stats):
            reason = "it is part of a spectrum; `sagms spectrum` draws those"
        elif has_gaps(stats) and lost_its_counts(stats):
            reason = "its counts by confidence do not add up to its shots; plot the file that the run wrote"
        elif stats.shots == stats.discards:
            reason = "it has no shot that was kept; collect more"
        else:
            twin = {"id": stats.strong_id[:6]} if uses[describe(task), stats.decoder] > 1 else {}
            settings = {key: str(value) for key, value in task.items()} | twin
            curves.append(TradeOff(settings, stats.decoder, _points(stats)))
            continue
        left_out.append(f"{stats.decoder} on {describe(stats.json_metadata)} is not drawn: {reason}")
    return curves, list(dict.fromkeys(left_out)) + failed_odds(all_stats)


def _points(stats: sinter.TaskStats) -> list[Point]:
    kept = rate_of(stats)
    points = [Point(0, Rate(stats.discards, stats.shots), kept)]
    shots, errors = by_confidence(stats, "shots"), by_confidence(stats, "errors")
    for nats in sorted(shots)[:-1] if has_gaps(stats) else ():
        kept = Rate(kept.errors - errors.get(nats, 0), kept.shots - shots[nats])
        points.append(Point(nats + 1, Rate(stats.shots - kept.shots, stats.shots), kept))
    return points


def csv_of(curves: Sequence[TradeOff]) -> str:
    rows: list[list[object]] = [
        ["task", "decoder", "threshold", "kept", "errors", "discard_rate", "rate", "low", "high"]
    ]
    for settings, decoder, points in curves:
        for threshold, discarded, kept in points:
            rates = (f"{value:.6g}" for value in (discarded.value, kept.value, *kept.interval))
            rows.append([describe(settings), decoder, threshold, kept.shots, kept.errors, *rates])
    return csv_text(rows)


def drawn_csv(curves: Sequence[TradeOff], labels: Sequence[str]) -> str:
    rows: list[list[object]] = [["label", "decoder", "p", "rate", "low", "high", "threshold", "discard_rate"]]
    for curve, label in zip(curves, labels, strict=True):
        task = label, curve.decoder, curve.settings.get("p")
        rows += [[*task, kept.value, *kept.interval, nats, gone.value] for nats, gone, kept in curve.drawn]
    return csv_text(rows)


def names_of(curves: Sequence[TradeOff], given: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The title, and each curve's label."""
    title, labels = title_and_labels([each.settings | {"decoder": each.decoder} for each in curves])
    return title, plots.own_labels(labels, given)


CAPTION = (
    "Bars are 95 % Wilson intervals. An arrow is the upper bound where no shot failed. "
    "A number is the confidence, in nats, below which shots are discarded."
)


def figure_of(curves: Sequence[TradeOff], title: str, labels: Sequence[str]) -> Figure:
    """The horizontal axis is even in the logarithm of the attempts for each kept shot."""
    figure = page.new_page()
    axes = figure.subplots()
    places = [[(-math.log1p(-point.discarded.value), point) for point in curve.drawn] for curve in curves]
    for index, drawn in enumerate(places):
        points = [(x, point.errors) for x, point in drawn]
        plots.draw_rates(axes, points, **page.look(index), capsize=1.5, elinewidth=0.7)
    axes.set(yscale="log", ylabel="logical errors per kept shot", xmargin=0.08, ymargin=0.08)
    axes.grid(alpha=0.25, linewidth=0.5)
    _label_discards(axes)
    if len(curves) <= _MOST_LABELLED_CURVES:
        _label_thresholds(axes, places)
    entries = [(Line2D([], [], **page.look(index)), label) for index, label in enumerate(labels) if label]
    return page.finish(figure, title, entries)


def _label_discards(axes: Axes) -> None:
    low, high = axes.get_xlim()
    if high - low < 2:  # nearly even in the share itself
        shares = np.array(MaxNLocator(6, steps=[1, 2, 5]).tick_values(*-np.expm1([-low, -high])))
    else:
        locator = LogLocator(subs=(1, 2, 5) if high - low < 6 else (1,))
        shares = 1 - np.array(locator.tick_values(*np.exp([-high, -low])))
    ticks = {-math.log1p(-share): f"{100 * share:.10g} %" for share in shares if 0 <= share < 1}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(low, high)
    axes.set_xlabel("discarded shots, post-selection included")


def _label_thresholds(axes: Axes, places: list[list[tuple[float, Point]]]) -> None:
    taken: list[np.ndarray] = []
    for index, drawn in enumerate(places):
        for x, (threshold, _, kept) in drawn[1:]:
            where = x, kept.value or kept.interval[1]
            position = axes.transLimits.transform(axes.transScale.transform(where))
            if all(np.abs(position - other).max() > 0.07 for other in taken):
                taken.append(position)
                style = {"textcoords": "offset points", "fontsize": 6, "color": page.look(index)["color"]}
                axes.annotate(str(threshold), where, (3, 3), **style)  # type: ignore[arg-type]
