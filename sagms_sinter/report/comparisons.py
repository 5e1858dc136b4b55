"""A comparison of two decoders, as words, as a CSV file and as a picture."""

from dataclasses import fields

import numpy as np
from matplotlib.figure import Figure

from sagms_sinter.analyses.comparison.compare_decoders import Comparison
from sagms_sinter.analyses.comparison.intervals import Failures, anytime_interval, fixed_interval
from sagms_sinter.report import page
from sagms_sinter.report.rates import Rate, aligned
from sagms_sinter.report.tables import csv_text


def comparison_text(result: Comparison) -> str:
    kept = result.shots - result.discards
    rows = [["decoder", "errors", "alone", "rate [95 % Wilson interval]", "µs a shot"]] + [
        [
            name,
            f"{errors:,}",
            f"{alone:,}",
            str(Rate(errors, kept)) if kept else "no shot kept",
            f"{each:,.1f}",
        ]
        for name, errors, alone, each in (
            (result.a, result.errors_a, result.only_a, 1e6 * result.seconds_a / result.shots),
            (result.b, result.errors_b, result.only_b, 1e6 * result.seconds_b / result.shots),
        )
    ]
    return "\n".join([f"On {_shots(result)}:", aligned(rows), _ratio(result), _verdict(result)])


def _shots(result: Comparison) -> str:
    discarded = f", less {result.discards:,} that either discarded" if result.discards else ""
    return f"the same {result.shots:,} shots{discarded}"


def _ratio(result: Comparison) -> str:
    return f"{result.a} / {result.b}: {result.ratio:.3f} [{result.low:.3f}, {result.high:.3f}]"


def _verdict(result: Comparison) -> str:
    if result.errors_a == result.errors_b == 0:
        return "Neither failed, so there is no ratio; take more shots or stronger noise."
    if result.low <= 1 <= result.high:
        return "These shots do not show that either fails less often."
    return f"{result.b if result.low > 1 else result.a} fails less often."


def comparison_csv(result: Comparison) -> bytes:
    names = [each.name for each in fields(result) if each.repr]
    return csv_text([names, [getattr(result, name) for name in names]]).encode()


def comparison_figure(result: Comparison, anytime: bool) -> Figure:
    figure = page.new_page(page.PAGE)
    bars, course = figure.subplots(1, 2, width_ratios=[2, 3])
    both, alone = result.errors_a - result.only_a, [result.only_a, result.only_b]
    names = [page.plain(page.wrapped(name, 1.05, page.SMALL)) for name in (result.a, result.b)]
    shared = bars.bar([0, 1], both, 0.6, color="0.75")
    own = bars.bar([0, 1], alone, 0.6, both, color=page.COLOURS[0])
    bars.bar_label(own, [f"+{n:,}" for n in alone], fontsize=page.SMALL, padding=1)
    bars.set(xticks=[0, 1], xticklabels=names, ylabel="shots", ylim=(0, 1.12 * max(both + max(alone), 1)))

    shots, counts = result.history[:, 0], [Failures(*row) for row in result.history[:, 1:].tolist()]
    low, high = np.array([(anytime_interval if anytime else fixed_interval)(each) for each in counts]).T
    known = [each for each in (result.low, result.ratio, result.high) if 0 < each < np.inf]
    room = max(max(known, default=1) / min(known, default=1), 1.02) ** (1.5 if len(known) > 1 else 100)
    bottom, top = min([1, *known]) / min(room, 10), max([1, *known]) * min(room, 10)
    label = "95 % interval, at all times at once" if anytime else "95 % interval, had it stopped there"
    band = course.fill_between(
        shots, np.maximum(low, bottom), np.minimum(high, top), color=page.COLOURS[2], alpha=0.25, lw=0
    )
    (line,) = course.plot(shots, [each.ratio for each in counts], color=page.COLOURS[2], linewidth=1)
    course.axhline(1, color="black", linewidth=0.8)
    course.set(xscale="log", yscale="log", ylim=(bottom, top), xlim=(max(shots[-1] / 300, 0.5), shots[-1]))
    course.set(xlabel="shots", ylabel="ratio of their errors")
    entries = [(shared, "both got wrong"), (own, "it alone got wrong"), (line, "ratio so far"), (band, label)]
    return page.finish(figure, f"{_ratio(result)}, on {_shots(result)}", entries)
