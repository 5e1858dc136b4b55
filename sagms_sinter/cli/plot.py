"""Plot error rate against p from CSV files.

examples:
  sagms plot results/stats.csv
  sagms plot laptop.csv cluster.csv --frame-errors --out rates.pdf
"""

import argparse
import warnings
from pathlib import Path

from sagms_sinter.cli.arguments import require_distinct
from sagms_sinter.plugin.sampler import FRAME_ERRORS, FUSED
from sagms_sinter.report import plots
from sagms_sinter.study.store import read_stats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV", help="rows of one task are added up")
    parser.add_argument(
        "--frame-errors", action="store_true", help="plot the frame errors of -fused decoders"
    )
    parser.add_argument(
        "--out", type=Path, help="a .png, .pdf or .svg (default: the first CSV's name with .png)"
    )


def run(options: argparse.Namespace) -> None:
    # A file that is named twice holds its shots once.
    all_stats = read_stats(*{path.resolve(): path for path in options.files}.values())
    out = options.out or options.files[0].with_suffix(".png")
    require_distinct([out], options.files)
    figure = plots.rate_figure(all_stats, FRAME_ERRORS if options.frame_errors else None)
    drawn = [
        stats
        for stats in all_stats
        if plots.noise_of(stats) and (stats.decoder.endswith(FUSED) or not options.frame_errors)
    ]
    if left_out := len(all_stats) - len(drawn):
        warnings.warn(
            f"{left_out} tasks have no p, or no count of frame errors, and are not drawn", stacklevel=1
        )
    plots.save(figure, out)
    print(f"Plot: {out}")
