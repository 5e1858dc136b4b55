"""Measure logical error rates into a resumable CSV file, a table and a plot.

examples:
  sagms collect
  sagms collect --code bb_72_12 bb_144_12 --rounds 12 --p 0.003 0.004 0.005 --per-round
  sagms collect --code gross surface:11 --rounds d --basis x z --sum-bases --per-round --per-qubit
  sagms collect --decoders sagms-auto bposd --custom_decoders_module_function stimbposd:sinter_decoders
  sagms collect --code bb_144_12 --p 0.04 0.06 --decoders sagms-auto-fused sagms-i32-fused
  sagms collect --code hx.alist,hz.alist --p 5% --max-shots 1e9 --max-errors 100
  sagms collect --circuits memory/*.stim --decoders sagms-auto --scheduler tcp://head-node:8786
  sagms collect --circuits cultivation.stim --postselected-detectors checks.txt --decoders sagms-auto-gaps
"""

import argparse
import warnings
from pathlib import Path

import sinter

from sagms_sinter.analyses.scaling import rates
from sagms_sinter.cli import arguments, figures, postselection, problems
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect import advice, loss, tasks
from sagms_sinter.collect.decoders import Decoders, custom_decoders, named_decoders
from sagms_sinter.collect.ledger import StoppingRule
from sagms_sinter.collect.running import run_tasks
from sagms_sinter.formats.sources import load_code
from sagms_sinter.formats.statistics import FUSED, counts_frame_errors, has_gaps
from sagms_sinter.formats.text import decoded, read_bytes
from sagms_sinter.report.curves import logical_qubits_of
from sagms_sinter.report.metadata import ONE_MEMORY_OF_BOTH, ROUNDS_KEYS, number, tidy, without_basis
from sagms_sinter.report.rate_plots import quoted_table
from sagms_sinter.report.rates import rate_of, rate_table, with_interval

_CAPACITY_NOISE = [0.01, 0.02, 0.03, 0.05, 0.08]
_MEMORY_NOISE = [0.003, 0.004, 0.005]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    problems.add_arguments(parser, "0.01 to 0.08, or 0.003 to 0.005 with --rounds")
    parser.add_argument(
        "--decoders",
        **problems.SEVERAL,
        metavar="NAME",
        help="any names that settings spell, with -fused for the fast sampler, sinter's own or "
        "custom ones; sagms-auto suits any model (default: sagms sms ms bp4; sagms-auto with --rounds or "
        "atom loss; sagms-relay with --circuits)",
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
    arguments.add_sinter_flag(
        parser,
        "count-observable-error-combos",
        action="store_true",
        help="also store which observables each error had wrong, as sinter does",
    )
    arguments.add_custom_decoders(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/stats.csv"),
        help="the plot goes beside it (default: %(default)s)",
    )
    arguments.add_run_arguments(parser)
    figures.add_arguments(parser)
    postselection.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    arguments.require_csv(options.out)
    picture = options.out.with_suffix(".png")
    arguments.require_distinct([options.out, picture, options.table], options.circuits or [])
    arguments.require_no_counts(options.table)
    codes = problems.codes_of(options)
    noises = options.p or (_MEMORY_NOISE if options.rounds else _CAPACITY_NOISE)
    all_tasks, shown = [], {}
    all_problems = [loss.marked(problem) for problem in problems.problems_of(options, codes, noises)]
    lose_atoms = [loss.LOSS_KEY in problem.metadata for problem in all_problems]
    decoders = _decoders(options, list(codes.values()), all(lose_atoms))
    stored = decoded(read_bytes(options.out)) if options.out.is_file() else ""
    for problem in all_problems:
        tasks.vet(problem, decoders)
        advice.warn_of_wrong_decomposition(problem, decoders)
        selection = postselection.postselection_of(options, problem.circuit, problem.metadata)
        rounded = tasks.as_sinter_rounds(problem)
        for name in decoders:
            # Earlier versions did not round, and their rows must resume too.
            task = problem.task(name, selection)
            all_tasks.append(
                task if rounded is problem or task.strong_id() in stored else rounded.task(name, selection)
            )
            shown[all_tasks[-1].strong_id()] = problem.shown or {}
    if options.circuits and not (options.decoders or options.rounds or options.matrix or all(lose_atoms)):
        advice.mention_auto([problem.dem for problem in all_problems], "--decoders")
    observables = {task.strong_id(): task.circuit.num_observables for task in all_tasks}
    key = figures.quoting_of(options).key
    all_stats = run_tasks(
        all_tasks,
        decoders,
        StoppingRule(options.max_shots, options.max_errors, key),
        options.out,
        workers=options.workers,
        scheduler=options.scheduler,
        quiet=options.quiet,
        combos=options.count_observable_error_combos,
    )
    by_round = (
        [_per_round(each, key, observables[each.strong_id]) for each in all_stats]
        if options.per_round
        else None
    )
    has_lengths = len({_but_rounds(each, shown) for each in all_stats}) < len(all_stats)
    is_derived = options.per_qubit or options.sum_bases or (options.per_round and has_lengths)
    print(rate_table(all_stats, key, None if is_derived else by_round, shown))
    if any(lose_atoms):
        print(loss.notice(decoders))
    print(f"Counts: {options.out}")
    # Polynomials are too long for a legend, which has [[n,k]] for them.
    names = {
        name: {key: text for key, text in own.items() if not text.lower().startswith(("gb:", "bb:"))}
        for name, own in shown.items()
    }
    try:
        counted = figures.Tasks(all_stats, names, observables)
        if any(map(has_gaps, all_stats)) and not figures.needs_p(options):
            figures.against_discards(options, counted, picture)
        else:
            plot = figures.against_p(options, counted, picture)
            print(f"\n{quoted_table(plot)}\n" * bool(is_derived), end="")
        print(f"Plot: {picture}")
    except figures.NothingToDrawError as error:
        for line in error.reasons:
            warnings.warn(line, stacklevel=1)
    advice.warn_of_unconverged(all_tasks, decoders, all_stats)


def _per_round(stats: sinter.TaskStats, key: str | None, observables: int) -> str:
    if (rounds := number(tidy(stats.json_metadata), *ROUNDS_KEYS)) is None:
        return "no rounds given"
    rate = rates.counted(*rate_of(stats, key))
    ways = 2 if without_basis(tidy(stats.json_metadata))[1] == ONE_MEMORY_OF_BOTH else 1
    return with_interval(*rates.each_round(rate, rounds, ways * logical_qubits_of(stats, observables)[0]))


def _but_rounds(stats: sinter.TaskStats, shown: dict[str, dict[str, str]]) -> str:
    metadata = tidy(stats.json_metadata) | shown[stats.strong_id]
    return f"{stats.decoder} {[item for item in metadata.items() if item[0] not in ROUNDS_KEYS]}"


def _decoders(options: argparse.Namespace, codes: list[StabilizerCode], lose_atoms: bool) -> Decoders:
    default = (
        ["sagms-auto"]
        if options.rounds or lose_atoms
        else ["sagms-relay"]
        if options.circuits
        else ["sagms", "sms", "ms", "bp4"]
    )
    names = options.decoders or [name + FUSED * options.frame_errors for name in default]
    decoders = named_decoders(
        names, codes, load_code(options.matrix) if options.matrix else None, custom_decoders(options.custom)
    )
    if options.frame_errors and (plain := [name for name in decoders if not counts_frame_errors(name)]):
        raise ValueError(
            f"{plain[0]} cannot count frame errors; only ours with {FUSED} or -gpu after the name can"
        )
    return decoders
