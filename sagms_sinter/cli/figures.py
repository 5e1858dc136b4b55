"""The arguments that say which rate to draw and how, which `plot` and `collect` share."""

import argparse
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import sinter

from sagms_sinter.cli import arguments
from sagms_sinter.formats.curves import SpectrumPoint
from sagms_sinter.formats.statistics import FRAME_ERRORS
from sagms_sinter.report import discards, plots, rate_plots
from sagms_sinter.report.curves import Quoting, chart_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the figure")
    group.add_argument(
        "--per-round",
        action="store_true",
        help="errors a round, from each task's `rounds` or `r`; the slope, where there are several lengths",
    )
    group.add_argument("--per-qubit", action="store_true", help="errors for each of the k logical qubits")
    group.add_argument("--sum-bases", action="store_true", help="that a code's X or its Z memory fails")
    group.add_argument("--break-even", action="store_true", help="draw the rate of qubits with no code")
    group.add_argument("--labels", nargs="+", default=[], metavar="TEXT", help="in the legend's order")
    group.add_argument("--title", metavar="TEXT", help="default: what the curves share; '' for none")
    group.add_argument("--table", type=Path, metavar="CSV", help="write the points that are drawn here")


def quoting_of(options: argparse.Namespace) -> Quoting:
    key = FRAME_ERRORS if options.frame_errors else None
    return Quoting(key, options.per_round, options.per_qubit, options.sum_bases)


def needs_p(options: argparse.Namespace) -> bool:
    """Whether an option asks for the plot against p."""
    return any(quoting_of(options)) or options.break_even


class Tasks(NamedTuple):
    stats: Sequence[sinter.TaskStats]
    #: These are by id, and known only to a run that has the circuits.
    names: Mapping[str, dict[str, str]] | None = None
    observables: Mapping[str, int] | None = None


class NothingToDrawError(ValueError):
    def __init__(self, reasons: list[str]) -> None:
        super().__init__("\n".join(["no row can be drawn", *reasons]))
        self.reasons = reasons


def against_p(
    options: argparse.Namespace, tasks: Tasks, picture: Path, spectra: Sequence[SpectrumPoint] = ()
) -> rate_plots.RatePlot:
    quoting = quoting_of(options)
    chart = chart_of(tasks.stats, quoting, tasks.names, tasks.observables, spectra)
    _mention(bool(chart.curves), chart.left_out + chart.assumed)
    plot = rate_plots.rate_plot(
        chart.curves, quoting, labels=options.labels, title=options.title, break_even=options.break_even
    )
    plots.save(rate_plots.rate_figure(plot), picture)
    write(options.table, rate_plots.rate_csv(plot))
    return plot


def against_discards(options: argparse.Namespace, tasks: Tasks, picture: Path) -> list[discards.TradeOff]:
    curves, left_out = discards.trade_offs(tasks.stats, tasks.names)
    _mention(bool(curves), left_out)
    title, labels = discards.names_of(curves, options.labels)
    plots.save(discards.figure_of(curves, title if options.title is None else options.title, labels), picture)
    write(options.table, discards.drawn_csv(curves, [label or title for label in labels]))
    return curves


def write(path: Path | None, text: str) -> None:
    if path is not None:
        with arguments.output(path) as file:
            file.write(text.encode())


def _mention(has_curves: bool, lines: list[str]) -> None:
    if not has_curves:
        raise NothingToDrawError(lines)
    for line in lines:
        warnings.warn(line, stacklevel=1)
