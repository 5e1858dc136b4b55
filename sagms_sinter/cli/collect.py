"""Measure logical error rates into a resumable CSV file, a table and a plot.

examples:
  sagms collect
  sagms collect --code bb_144_12 --p 0.04 0.06 --decoders sagms-relay-fused sagms-i32-fused
  sagms collect --code hx.alist,hz.alist --p 0.05 --max-shots 1e9 --max-errors 100
  sagms collect --circuits memory/*.stim --scheduler tcp://head-node:8786 --out memory.csv
"""

import argparse
from pathlib import Path
from typing import Any

from sagms_sinter.cli import arguments
from sagms_sinter.formats.sources import code_label, load_code
from sagms_sinter.plugin.sampler import FRAME_ERRORS, FUSED
from sagms_sinter.report import plots
from sagms_sinter.report.rates import rate_table
from sagms_sinter.study import tasks
from sagms_sinter.study.ledger import StoppingRule
from sagms_sinter.study.running import run_tasks

_DEFAULT_NOISE = [0.01, 0.02, 0.03, 0.05, 0.08]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("--code", **several, help=f"{arguments.CODE_HELP} (default: gb_126_28)")
    parser.add_argument(
        "--p", **several, type=arguments.noise, help=f"{arguments.NOISE_HELP} (default: 0.01 to 0.08)"
    )
    parser.add_argument(
        "--circuits", **several, type=Path, metavar="FILE", help="Stim circuits, named like d=5,p=0.001.stim"
    )
    parser.add_argument(
        "--decoders",
        **several,
        metavar="NAME",
        help="any names that settings spell, with -fused for the fast sampler, or sinter's own "
        "(default: sagms sms ms bp4, or sagms-relay with --circuits)",
    )
    parser.add_argument("--matrix", metavar="CODE", help=arguments.MATRIX_HELP)
    parser.add_argument(
        "--max-shots", type=arguments.count, default=20_000_000, help="for each task (default: 2e7)"
    )
    parser.add_argument(
        "--max-errors", type=arguments.count, default=500, help="for each task (default: 500)"
    )
    parser.add_argument(
        "--frame-errors", action="store_true", help="stop on and show frame errors; needs -fused decoders"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/stats.csv"),
        help="the plot goes beside it (default: %(default)s)",
    )
    arguments.add_run_arguments(parser)


def run(options: argparse.Namespace) -> None:
    sources = options.code or ([] if options.circuits else ["gb_126_28"])
    if options.p and not sources:
        raise ValueError("--p applies to --code; a circuit has its own noise")
    if options.out.is_dir() or options.out.suffix.lower() == ".png":
        raise ValueError("--out names the CSV file, such as results/stats.csv; the plot goes beside it")
    codes = {source: load_code(source) for source in sources}
    names = options.decoders or (["sagms-relay"] if options.circuits else ["sagms", "sms", "ms", "bp4"])
    if options.frame_errors and not options.decoders:
        names = [name + FUSED for name in names]
    decoders = tasks.named_decoders(
        names, list(codes.values()), load_code(options.matrix) if options.matrix else None
    )
    if options.frame_errors and (plain := [name for name in decoders if not name.endswith(FUSED)]):
        raise ValueError(
            f"{plain[0]} cannot count frame errors; only our decoders with {FUSED} after the name can"
        )

    problems = [
        tasks.problem_of_code(code_label(source, code), code, p)
        for source, code in codes.items()
        for p in options.p or _DEFAULT_NOISE
    ]
    problems += map(tasks.problem_of_file, options.circuits or [])
    for problem in problems:
        tasks.vet(problem, decoders)
    key = FRAME_ERRORS if options.frame_errors else None
    all_stats = run_tasks(
        [problem.task(name) for problem in problems for name in decoders],
        decoders,
        StoppingRule(options.max_shots, options.max_errors, key),
        options.out,
        workers=options.workers,
        scheduler=options.scheduler,
        quiet=options.quiet,
    )
    print(rate_table(all_stats, key))
    print(f"Counts: {options.out}")
    if any(map(plots.noise_of, all_stats)):
        picture = options.out.with_suffix(".png")
        plots.save(plots.rate_figure(all_stats, key), picture)
        print(f"Plot: {picture}")
