"""Plot error rate against p from CSV files.

examples:
  sagms plot results/stats.csv --per-round
  sagms plot laptop.csv cluster.csv --frame-errors --out rates.pdf
"""

import argparse
import warnings
from pathlib import Path

from sagms_sinter.cli.arguments import PER_ROUND_HELP, require_distinct
from sagms_sinter.plugin.sampler import FRAME_ERRORS
from sagms_sinter.report import plots
from sagms_sinter.report.curves import chart_of
from sagms_sinter.study.store import read_stats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV", help="rows of one task are added up")
    parser.add_argument(
        "--frame-errors", action="store_true", help="plot the frame errors of -fused decoders"
    )
    parser.add_argument("--per-round", action="store_true", help=PER_ROUND_HELP)
    parser.add_argument(
        "--out", type=Path, help="a .png, .pdf or .svg (default: the first CSV's name with .png)"
    )


def run(options: argparse.Namespace) -> None:
    # A file that is named twice holds its shots once.
    all_stats = read_stats(*{path.resolve(): path for path in options.files}.values())
    out = options.out or options.files[0].with_suffix(".png")
    require_distinct([out], options.files)
    key = FRAME_ERRORS if options.frame_errors else None
    chart = chart_of(all_stats, key, options.per_round)
    if not chart.curves:
        raise ValueError("\n".join(["no row can be drawn", *chart.left_out]))
    for line in chart.left_out + chart.assumed:
        warnings.warn(line, stacklevel=1)
    plots.save(plots.rate_figure(chart.curves, key, all_stats), out)
    print(f"Plot: {out}")
