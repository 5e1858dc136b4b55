"""Plot error rate against p, or against discards, from CSV files.

examples:
  sagms plot results/stats.csv --sum-bases --per-round --per-qubit --out figure.pdf --table figure.csv
  sagms plot stats.csv --spectrum spectrum.csv --break-even --labels 'our code' 'surface code' --title ''
  sagms plot laptop.csv cluster.csv --frame-errors --out rates.pdf
  sagms plot cultivation.csv --curve thresholds.csv
"""

import argparse
import sys
from pathlib import Path

from sagms_sinter.cli import figures
from sagms_sinter.cli.arguments import require_distinct, require_no_counts
from sagms_sinter.collect.store import read_stats
from sagms_sinter.formats.curves import read_spectrum
from sagms_sinter.formats.statistics import has_gaps
from sagms_sinter.report import discards, rate_plots


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV", help="rows of one task are added up")
    parser.add_argument(
        "--frame-errors", action="store_true", help="plot the frame errors of -fused decoders"
    )
    parser.add_argument(
        "--spectrum",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="CSV",
        help="the --out or --curve files of `sagms spectrum`, whose curves go under the points",
    )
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
    figures.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    # A file that is named twice holds its shots once.
    tasks = figures.Tasks(read_stats(*{path.resolve(): path for path in options.files}.values()))
    out = options.out or options.files[0].with_suffix(".png")
    require_distinct([out, options.curve, options.table], options.files + options.spectrum)
    for table in (options.curve, options.table):
        require_no_counts(table)
    of_p = figures.needs_p(options) or options.spectrum or options.against == "p"
    if of_p and (options.curve or options.against == "discards"):
        raise ValueError(
            "--curve and --against discards go without --against p, --per-round, --per-qubit, --sum-bases, "
            "--break-even, --spectrum and --frame-errors; --table writes any plot's points"
        )
    if not of_p and (options.against or options.curve or any(map(has_gaps, tasks.stats))):
        figures.write(options.curve, discards.csv_of(figures.against_discards(options, tasks, out)))
        caption = discards.CAPTION
    else:
        spectra = [point for path in dict.fromkeys(options.spectrum) for point in read_spectrum(path)]
        caption = rate_plots.caption(figures.against_p(options, tasks, out, spectra))
    is_piped = Path("-") in (options.curve, options.table)
    print(f"Plot: {out}\nCaption: {caption}", file=sys.stderr if is_piped else sys.stdout)
