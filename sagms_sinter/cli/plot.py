"""Plot error rate against p, or against discards, from CSV files.

examples:
  sagms plot results/stats.csv --per-round
  sagms plot laptop.csv cluster.csv --frame-errors --out rates.pdf
  sagms plot cultivation.csv --curve thresholds.csv
"""

import argparse
import sys
import warnings
from pathlib import Path

import sinter

from sagms_sinter.cli.arguments import PER_ROUND_HELP, output, require_distinct
from sagms_sinter.collect.store import read_stats
from sagms_sinter.formats.statistics import FRAME_ERRORS, has_gaps
from sagms_sinter.report import discards, plots
from sagms_sinter.report.curves import chart_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV", help="rows of one task are added up")
    parser.add_argument(
        "--frame-errors", action="store_true", help="plot the frame errors of -fused decoders"
    )
    parser.add_argument("--per-round", action="store_true", help=PER_ROUND_HELP)
    parser.add_argument(
        "--against",
        type=str.lower,
        choices=("p", "discards"),
        help="the horizontal axis (default: discards if a decoder has -gaps in its name, and otherwise p)",
    )
    parser.add_argument(
        "--curve", type=Path, metavar="CSV", help="write the rates and discards at each threshold here"
    )
    parser.add_argument(
        "--out", type=Path, help="a .png, .pdf or .svg (default: the first CSV's name with .png)"
    )


def run(options: argparse.Namespace) -> None:
    # A file that is named twice holds its shots once.
    all_stats = read_stats(*{path.resolve(): path for path in options.files}.values())
    out = options.out or options.files[0].with_suffix(".png")
    require_distinct([out, options.curve], options.files)
    of_p = options.frame_errors or options.per_round or options.against == "p"
    if of_p and (options.curve or options.against == "discards"):
        raise ValueError(
            "--curve and --against discards go without --against p, --per-round and --frame-errors"
        )
    if not of_p and (options.against or options.curve or any(map(has_gaps, all_stats))):
        _against_discards(options, all_stats, out)
    else:
        _against_p(options, all_stats, out)
    print(f"Plot: {out}", file=sys.stderr if options.curve == Path("-") else sys.stdout)


def _against_discards(options: argparse.Namespace, all_stats: list[sinter.TaskStats], out: Path) -> None:
    curves, left_out = discards.trade_offs(all_stats)
    _mention(bool(curves), left_out)
    plots.save(discards.figure_of(curves), out)
    if options.curve:
        with output(options.curve) as file:
            file.write(discards.csv_of(curves).encode())


def _mention(has_curves: bool, lines: list[str]) -> None:
    if not has_curves:
        raise ValueError("\n".join(["no row can be drawn", *lines]))
    for line in lines:
        warnings.warn(line, stacklevel=1)


def _against_p(options: argparse.Namespace, all_stats: list[sinter.TaskStats], out: Path) -> None:
    key = FRAME_ERRORS if options.frame_errors else None
    chart = chart_of(all_stats, key, options.per_round)
    _mention(bool(chart.curves), chart.left_out + chart.assumed)
    plots.save(plots.rate_figure(chart.curves, key, all_stats), out)
