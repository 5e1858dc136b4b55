"""Measure logical error rates into a resumable CSV file, a table and a plot.

examples:
  sagms collect
  sagms collect --code bb_72_12 bb_144_12 --rounds 12 --p 0.003 0.004 0.005 --per-round
  sagms collect --code bb_144_12 --p 0.04 0.06 --decoders sagms-auto-fused sagms-i32-fused
  sagms collect --code hx.alist,hz.alist --p 5% --max-shots 1e9 --max-errors 100
  sagms collect --circuits memory/*.stim --decoders sagms-auto --scheduler tcp://head-node:8786
  sagms collect --circuits cultivation.stim --postselected-detectors checks.txt --decoders sagms-auto-gaps
"""

import argparse
import warnings
from pathlib import Path

from sagms_sinter.cli import arguments, postselection, problems
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect import advice, loss, tasks
from sagms_sinter.collect.decoders import Decoders, named_decoders
from sagms_sinter.collect.ledger import StoppingRule
from sagms_sinter.collect.running import run_tasks
from sagms_sinter.formats.sources import load_code
from sagms_sinter.formats.statistics import FRAME_ERRORS, FUSED, has_gaps
from sagms_sinter.report import discards, plots
from sagms_sinter.report.curves import chart_of, per_round
from sagms_sinter.report.rates import rate_table

_CAPACITY_NOISE = [0.01, 0.02, 0.03, 0.05, 0.08]
_MEMORY_NOISE = [0.003, 0.004, 0.005]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    problems.add_arguments(parser, "0.01 to 0.08, or 0.003 to 0.005 with --rounds")
    parser.add_argument(
        "--decoders",
        **problems.SEVERAL,
        metavar="NAME",
        help="any names that settings spell, with -fused for the fast sampler, or sinter's own; sagms-auto "
        "suits any model (default: sagms sms ms bp4; sagms-auto with --rounds or atom loss; "
        "sagms-relay with --circuits)",
    )
    parser.add_argument(
        "--max-shots", type=arguments.count, default=20_000_000, help="for each task (default: 2e7)"
    )
    parser.add_argument(
        "--max-errors", type=arguments.count, default=500, help="for each task (default: 500)"
    )
    parser.add_argument(
        "--frame-errors", action="store_true", help="stop on and show frame errors; needs -fused decoders"
    )
    parser.add_argument("--per-round", action="store_true", help=arguments.PER_ROUND_HELP)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/stats.csv"),
        help="the plot goes beside it (default: %(default)s)",
    )
    arguments.add_run_arguments(parser)
    postselection.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    arguments.require_csv(options.out)
    codes = problems.codes_of(options)
    noises = options.p or (_MEMORY_NOISE if options.rounds else _CAPACITY_NOISE)
    all_tasks, shown = [], {}
    all_problems = [loss.marked(problem) for problem in problems.problems_of(options, codes, noises)]
    lose_atoms = [loss.LOSS_KEY in problem.metadata for problem in all_problems]
    decoders = _decoders(options, list(codes.values()), all(lose_atoms))
    for problem in all_problems:
        tasks.vet(problem, decoders)
        advice.warn_of_wrong_decomposition(problem, decoders)
        selection = postselection.postselection_of(options, problem)
        for name in decoders:
            all_tasks.append(problem.task(name, selection))
            shown[all_tasks[-1].strong_id()] = problem.shown or {}
    if options.circuits and not (options.decoders or options.rounds or options.matrix or all(lose_atoms)):
        advice.mention_auto([problem.dem for problem in all_problems], "--decoders")
    observables = {task.strong_id(): task.circuit.num_observables for task in all_tasks}
    key = FRAME_ERRORS if options.frame_errors else None
    all_stats = run_tasks(
        all_tasks,
        decoders,
        StoppingRule(options.max_shots, options.max_errors, key),
        options.out,
        workers=options.workers,
        scheduler=options.scheduler,
        quiet=options.quiet,
    )
    print(
        rate_table(
            all_stats,
            key,
            [per_round(stats, key, observables[stats.strong_id]) for stats in all_stats]
            if options.per_round
            else None,
            shown,
        )
    )
    if any(lose_atoms):
        print(loss.notice(decoders))
    print(f"Counts: {options.out}")
    if any(map(has_gaps, all_stats)) and not (key or options.per_round):
        curves, remarks = discards.trade_offs(all_stats, shown)
        figure = discards.figure_of(curves) if curves else None
    else:
        chart = chart_of(all_stats, key, options.per_round, shown, observables)
        remarks = chart.left_out + chart.assumed
        figure = plots.rate_figure(chart.curves, key, all_stats) if chart.curves else None
    for line in remarks:
        warnings.warn(line, stacklevel=1)
    if figure is not None:
        picture = options.out.with_suffix(".png")
        plots.save(figure, picture)
        print(f"Plot: {picture}")
    advice.warn_of_unconverged(all_tasks, decoders, all_stats)


def _decoders(options: argparse.Namespace, codes: list[StabilizerCode], lose_atoms: bool) -> Decoders:
    default = (
        ["sagms-auto"]
        if options.rounds or lose_atoms
        else ["sagms-relay"]
        if options.circuits
        else ["sagms", "sms", "ms", "bp4"]
    )
    names = options.decoders or [name + FUSED * options.frame_errors for name in default]
    decoders = named_decoders(names, codes, load_code(options.matrix) if options.matrix else None)
    if options.frame_errors and (plain := [name for name in decoders if not name.endswith(FUSED)]):
        raise ValueError(
            f"{plain[0]} cannot count frame errors; only our decoders with {FUSED} after the name can"
        )
    return decoders
