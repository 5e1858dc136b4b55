"""Errors against discards: what each threshold on the confidence would have given."""

import csv
import io
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.statistics import by_confidence, has_gaps, is_spectrum, lost_its_counts
from sagms_sinter.report import plots
from sagms_sinter.report.curves import tidy
from sagms_sinter.report.odds import failed_odds
from sagms_sinter.report.rates import Rate, rate_of

#: With more curves, the thresholds beside their points would hide each other.
_MOST_LABELLED_CURVES = 4


class Point(NamedTuple):
    #: Shots below this many nats are discarded. 0 keeps all that the task kept.
    threshold: int
    discarded: Rate
    errors: Rate


class TradeOff(NamedTuple):
    task: str
    decoder: str
    points: list[Point]


def trade_offs(
    all_stats: Sequence[sinter.TaskStats], names: Mapping[str, dict[str, str]] | None = None
) -> tuple[list[TradeOff], list[str]]:
    """A curve for each task, of one point if it has no counts by confidence, and any warnings."""
    curves, left_out = [], []
    labels = [
        describe(tidy(stats.json_metadata) | (names or {}).get(stats.strong_id, {})) for stats in all_stats
    ]
    uses = Counter(zip(labels, (stats.decoder for stats in all_stats), strict=True))
    for label, stats in zip(labels, all_stats, strict=True):
        if is_spectrum(stats):
            reason = "it is part of a spectrum; `sagms spectrum` draws those"
        elif has_gaps(stats) and lost_its_counts(stats):
            reason = "its counts by confidence do not add up to its shots; plot the file that the run wrote"
        elif stats.shots == stats.discards:
            reason = "it has no shot that was kept; collect more"
        else:
            twin = f", id={stats.strong_id[:6]}" if uses[label, stats.decoder] > 1 else ""
            curves.append(TradeOff(label + twin, stats.decoder, _points(stats)))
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
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["task", "decoder", "threshold", "kept", "errors", "discard_rate", "rate", "low", "high"])
    for task, decoder, points in curves:
        for threshold, discarded, kept in points:
            rates = (f"{value:.6g}" for value in (discarded.value, kept.value, *kept.interval))
            writer.writerow([task, decoder, threshold, kept.shots, kept.errors, *rates])
    return text.getvalue()


def figure_of(curves: Sequence[TradeOff]) -> Figure:
    """The horizontal axis is even in the logarithm of the attempts for each kept shot."""
    settings = [curve.task.split(", ") for curve in curves]
    common = [part for part in settings[0] if all(part in others for others in settings)]
    figure = plots.new_figure(8.4, max(4.6, 0.16 * len(curves)))
    axes, handles, labels, places = figure.subplots(), [], [], []
    for index, (curve, parts) in enumerate(zip(curves, settings, strict=True)):
        # Past the last error, a higher threshold only has fewer shots to bound the rate with.
        seen = sum(point.errors.errors > 0 for point in curve.points)
        drawn = [(-math.log1p(-point.discarded.value), point) for point in curve.points[: seen + 1]]
        look = plots.decoder_look(index) | {"color": f"C{index}", "markersize": 5}
        handles.append(plots.draw_rates(axes, [(x, point.errors) for x, point in drawn], **look))
        own = ", ".join(part for part in parts if part not in common)
        labels.append(plots.legend_label(own, curve.decoder))
        places.append(drawn)
    plots.label_rate_axes(axes, None, log_p=False)
    axes.set_ylabel("logical errors per kept shot")
    _label_discards(axes)
    notes = "Bars are 95 % Wilson intervals."
    if any(point.errors.errors == 0 for drawn in places for _, point in drawn):
        notes += " An arrow is the upper bound where no shot failed."
    if len(curves) <= _MOST_LABELLED_CURVES and any(len(drawn) > 1 for drawn in places):
        notes += "\nA number is the confidence, in nats, below which shots are discarded."
        _label_thresholds(axes, places)
    axes.set_title(f"{', '.join(common)}\n{notes}".strip(), fontsize="small", parse_math=False)
    plots.add_legend(figure, handles, labels)
    return figure


def _label_discards(axes: Axes) -> None:
    low, high = axes.get_xlim()
    if high - low < 2:  # nearly even in the share itself
        shares = np.array(MaxNLocator(7, steps=[1, 2, 5]).tick_values(*-np.expm1([-low, -high])))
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
            if all(np.abs(position - other).max() > 0.05 for other in taken):
                taken.append(position)
                style = {"textcoords": "offset points", "fontsize": "x-small", "color": f"C{index}"}
                axes.annotate(str(threshold), where, (5, 4), **style)  # type: ignore[arg-type]
