"""Error rate against noise, as a figure and as the table of what it shows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sagms_sinter.analyses.scaling.pseudo import unprotected
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.report import page
from sagms_sinter.report.curves import Curve, Quoting, Series
from sagms_sinter.report.labels import title_and_labels
from sagms_sinter.report.plots import P_LABEL, draw_rates, own_labels
from sagms_sinter.report.rates import aligned, caveats, with_interval
from sagms_sinter.report.tables import csv_text

_GREY = "0.35"


class Drawn(NamedTuple):
    curve: Curve
    label: str
    style: dict[str, Any]


class RatePlot(NamedTuple):
    quoting: Quoting
    title: str
    drawn: list[Drawn]
    legend: list[tuple[dict[str, Any], str]]
    #: The label of each break-even line, by how many unprotected qubits and rounds it is of.
    break_even: dict[float, str]

    @property
    def strengths(self) -> list[float]:
        return sorted({p for each in self.drawn for p, _ in each.curve.points})


def rate_plot(
    curves: Sequence[Curve],
    quoting: Quoting,
    *,
    labels: Sequence[str] = (),
    title: str | None = None,
    break_even: bool = False,
) -> RatePlot:
    """A colour and marker for each code, and a line for each decoder and basis: its *variants*."""
    sampled = [curve.series for curve in curves if not curve.series.is_spectrum]
    all_series = [_as_sampled(curve.series, sampled, quoting) for curve in curves]
    shared, codes, bases = _names(all_series, quoting)
    decoders = {each.decoder for each in all_series}
    variants = [
        _joined(each.decoder * (len(decoders) > 1), basis)
        for each, basis in zip(all_series, bases, strict=True)
    ]
    pairs = list(dict.fromkeys(zip(codes, variants, strict=True)))
    all_codes, all_variants = list(dict.fromkeys(codes)), list(dict.fromkeys(variants))
    is_grid = len(all_codes) > 1 and len(all_variants) <= len(page.LINES)
    styles = {
        (code, variant): page.look(all_codes.index(code) if is_grid else index, all_variants.index(variant))
        for index, (code, variant) in enumerate(pairs)
    }
    if is_grid and len(all_codes) + len(all_variants) <= len(pairs):
        names = own_labels(all_codes + all_variants, labels)
        looks = [page.look(index) | {"linestyle": "none"} for index in range(len(all_codes))]
        looks += [_in_grey(page.look(0, index)) for index in range(len(all_variants))]
        renamed = [names[all_codes.index(code)] for code in codes]
        own = [_joined(code, basis) for code, basis in zip(renamed, bases, strict=True)]
    else:
        names, looks = own_labels([_joined(*pair) for pair in pairs], labels), list(styles.values())
        own = [names[pairs.index(pair)] for pair in zip(codes, variants, strict=True)]
    drawn = [
        Drawn(curve, label or shared, styles[code, variant])
        for curve, label, code, variant in zip(curves, own, codes, variants, strict=True)
    ]
    counts = sorted({_unprotected_count(each, quoting) for each in all_series}) if break_even else []
    lines = {count: "break-even" + f" of {count:g}" * (len(counts) > 1) for count in counts}
    usual = [
        _joined(shared, *decoders if len(decoders) == 1 else ()),
        *caveats(dict(each.settings) for each in all_series),
    ]
    legend = [(style, name) for style, name in zip(looks, names, strict=True) if name]
    return RatePlot(quoting, "\n".join(usual).strip() if title is None else title, drawn, legend, lines)


def _as_sampled(series: Series, sampled: list[Series], quoting: Quoting) -> Series:
    """The sampled curve that a spectrum lies under. A rate a round may be from other lengths."""
    alike = (
        each
        for each in sampled
        if (each.settings, each.decoder, each.basis) == (series.settings, series.decoder, series.basis)
    )
    fitting = [each for each in alike if quoting.per_round or each.rounds == series.rounds]
    return min(fitting, key=lambda each: each.rounds != series.rounds, default=series)


def _names(all_series: list[Series], quoting: Quoting) -> tuple[str, list[str], list[str]]:
    """What all share, and then each one's code and its basis, as far as those differ."""
    tasks = []
    for each in all_series:
        lengths = "–".join(f"{rounds:g}" for rounds in dict.fromkeys(each.rounds[:1] + each.rounds[-1:]))
        rounds = f"slope over {lengths}" if len(each.rounds) > 1 else lengths
        tasks.append(dict(each.settings) | ({"rounds": rounds} if rounds else {}))
    are_alike = quoting.per_round and len({len(each.rounds) > 1 for each in all_series}) == 1
    shared, codes = title_and_labels(tasks, ["rounds"] * are_alike)
    basis, bases = title_and_labels([{"basis": each.basis} if each.basis else {} for each in all_series])
    return _joined(shared, basis), codes, bases


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _in_grey(style: dict[str, Any]) -> dict[str, Any]:
    is_hollow = style["markerfacecolor"] == "white"
    return style | {"color": _GREY, "markerfacecolor": "white" if is_hollow else _GREY}


def _unprotected_count(series: Series, quoting: Quoting) -> float:
    rounds = 1 if quoting.per_round or not series.rounds else series.rounds[0]
    return rounds * (1 if quoting.per_qubit else series.logical_qubits)


def rate_name(quoting: Quoting) -> str:
    kind = "frame " if quoting.key == FRAME_ERRORS else "" if quoting.per_qubit else "logical "
    piece = "round" if quoting.per_round else "shot"
    return f"{kind}errors per {'logical qubit per ' * quoting.per_qubit}{piece}"


def rate_figure(plot: RatePlot) -> Figure:
    figure = page.new_page()
    axes = figure.subplots()
    first, last = plot.strengths[0], plot.strengths[-1]
    margin = (last / first if last > first else 100) ** 0.06
    grid = np.geomspace(first / margin, last * margin, 40)
    axes.set(xscale="log", yscale="log", xlabel=P_LABEL)
    axes.set_xlim(grid[0], grid[-1])
    axes.set_ylabel(page.wrapped(rate_name(plot.quoting), 2.2, page.LARGE))
    axes.grid(alpha=0.25, linewidth=0.5)
    for curve, _, style in plot.drawn:
        if curve.series.is_spectrum:
            _draw_band(axes, curve, style)
        else:
            draw_rates(axes, curve.points, **style, capsize=1.5, elinewidth=0.7)
    entries = [(Line2D([], [], **style), label) for style, label in plot.legend]
    if any(each.curve.series.is_spectrum for each in plot.drawn):
        entries.append((Line2D([], [], color=_GREY, linewidth=4, alpha=0.3), "spectrum"))
    for index, (count, label) in enumerate(plot.break_even.items()):
        dashes = (0, (1, 1.5, *(1, 1.5) * index, 4, 1.5))
        entries.append(
            (
                axes.plot(grid, unprotected(grid, count), color="0.5", linewidth=0.7, linestyle=dashes)[0],
                label,
            )
        )
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.3))
    return page.finish(figure, plot.title, entries)


def _draw_band(axes: Axes, curve: Curve, style: dict[str, Any]) -> None:
    """The band lacks where the interval has no upper end, and the line where nothing failed."""
    p, rate, low, high = np.array([(p, *rate) for p, rate in curve.points]).T
    line: dict[str, Any] = style | {
        "marker": "_" if len(p) == 1 else None,
        "linewidth": 0.7,
        "alpha": 0.6,
        "zorder": 1.5,
    }
    axes.plot(p, np.where(rate > 0, rate, math.nan), **line)
    axes.fill_between(
        p, low, high, where=(high < 1).tolist(), color=style["color"], alpha=0.2, linewidth=0, zorder=1
    )


def caption(plot: RatePlot) -> str:
    all_series = [each.curve.series for each in plot.drawn]
    parts = ["Bars are 95 % intervals."]
    if any(not rate.value for each in plot.drawn for _, rate in each.curve.points):
        parts.append("An arrow is the upper bound where the counts show no error.")
    if plot.quoting.sum_bases:
        parts.append("A rate is that of the X or the Z memory failing.")
    if plot.quoting.per_round:
        kinds = (
            "a memory's rate shared among its rounds, with preparation and readout",
            "the slope over rounds",
        )
        used = [kinds[is_slope] for is_slope in sorted({len(each.rounds) > 1 for each in all_series})]
        parts.append(f"A rate a round is {', or where marked '.join(used)}.")
    if plot.break_even:
        parts.append("At break-even, qubits with no code fail as often, each with probability p a round.")
    return " ".join(parts)


def rate_csv(plot: RatePlot) -> str:
    rows: list[list[object]] = [["label", "decoder", "p", "rate", "low", "high", "kind"]]
    for (series, points), label, _ in plot.drawn:
        kind = "spectrum" if series.is_spectrum else "slope" if len(series.rounds) > 1 else "sampled"
        rows += [[label, series.decoder, p, *rate, kind] for p, rate in points]
    for count, label in plot.break_even.items():
        rows += [
            [label, "", p, *[float(unprotected(np.array(p), count))] * 3, "break-even"]
            for p in plot.strengths
        ]
    return csv_text(rows)


def quoted_table(plot: RatePlot) -> str:
    rows = [
        [label, series.decoder, f"{p:g}", with_interval(*rate)]
        for (series, points), label, _ in plot.drawn
        for p, rate in points
    ]
    return aligned([["curve", "decoder", "p", f"{rate_name(plot.quoting)} [95 % interval]"], *rows])
