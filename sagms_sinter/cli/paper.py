"""Rerun the paper: its experiments, its figures, and a verdict on each claim.

examples:
  sagms paper --quick
  sagms paper --out results/paper
  sagms paper --from-csv docs/data/paper.csv --out redrawn
"""

import argparse
from pathlib import Path

from sagms_sinter.cli.arguments import add_run_arguments
from sagms_sinter.collect import store
from sagms_sinter.collect.running import run_tasks
from sagms_sinter.paper.claims import claims_table
from sagms_sinter.paper.experiments import FULL_RULE, QUICK_RULE, Measurements, paper_tasks
from sagms_sinter.paper.figures import paper_figures
from sagms_sinter.report import plots


def add_arguments(parser: argparse.ArgumentParser) -> None:
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--quick", action="store_true", help="stop at 100 frame errors or 1e6 shots, not at 500 or 2e7"
    )
    mode.add_argument("--from-csv", type=Path, metavar="CSV", help="sample nothing, and draw from this file")
    parser.add_argument(
        "--out", type=Path, default=Path("results/paper"), help="a folder (default: %(default)s)"
    )
    add_run_arguments(parser)


def run(options: argparse.Namespace) -> None:
    if options.from_csv:
        all_stats = store.read_stats(options.from_csv)
    else:
        all_stats = run_tasks(
            *paper_tasks(),
            QUICK_RULE if options.quick else FULL_RULE,
            options.out / "paper.csv",
            workers=options.workers,
            scheduler=options.scheduler,
            quiet=options.quiet,
        )
    measured = Measurements(all_stats)
    for name, figure in paper_figures(measured).items():
        plots.save(figure, options.out / f"{name}.png")
    with store.replacing(options.out / "claims.md") as file:
        file.write(claims_table(measured).encode())
    print(f"The figures and claims.md are in {options.out}")
