"""Find which noise to fix first: how fast the error rate grows with each group of a circuit's noise.

examples:
  sagms budget --circuit memory.stim
  sagms budget --code surface:5 --rounds d --p 0.001 --noise si1000 --by qubit --out qubits.csv
"""

import argparse
import sys
from pathlib import Path

import stim

from sagms_sinter.analyses.budget.error_budget import error_budget
from sagms_sinter.analyses.budget.groups import GROUPINGS
from sagms_sinter.cli import arguments, problems
from sagms_sinter.collect.decoders import any_decoder, custom_decoders
from sagms_sinter.collect.workers import usable_cores
from sagms_sinter.formats.programs import read_circuit
from sagms_sinter.report import budgets, plots

_DEFAULT_P = 0.003


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--circuit", "--circuits", type=Path, metavar="FILE", help="a Stim circuit, with its noise"
    )
    source.add_argument("--code", help=f"{arguments.CODE_HELP}; with --rounds")
    parser.add_argument("--p", type=arguments.probability, help=f"of the memory (default: {_DEFAULT_P})")
    arguments.add_memory_arguments(parser)
    parser.add_argument(
        "--decoder",
        "--decoders",
        default="sagms-auto",
        metavar="NAME",
        help="ours, sinter's or a custom one (default: %(default)s)",
    )
    arguments.add_custom_decoders(parser)
    parser.add_argument(
        "--by",
        type=str.lower,
        choices=list(GROUPINGS),
        default="kind",
        help="kind is an instruction's tag, or else gates, idling, resets or measurements (default: kind)",
    )
    parser.add_argument("--max-seconds", type=float, default=60, help="after compiling (default: 60)")
    parser.add_argument(
        "--precision",
        type=arguments.probability,
        default=0.01,
        help="stop when every interval is within this share of its slope (default: 0.01)",
    )
    parser.add_argument("--seed", type=int, help="repeats the errors that are drawn")
    parser.add_argument(
        "--workers", dest="threads", type=arguments.count, help="threads (default: one for each core)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/budget.csv"),
        help="gets group,slope,low,high, and the picture goes beside it (default: %(default)s)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(options: argparse.Namespace) -> None:
    arguments.require_csv(options.out)
    picture = options.out.with_suffix(".png")
    arguments.require_distinct([options.out, picture], [options.circuit])
    arguments.require_no_counts(options.out)
    circuit, name = _circuit(options)
    decoder = any_decoder(options.decoder, custom_decoders(options.custom))
    if not options.quiet:
        print(f"Compiling, then decoding for up to {options.max_seconds:g} s", file=sys.stderr, flush=True)
    budget = error_budget(
        circuit,
        decoder=decoder,
        max_seconds=options.max_seconds,
        by=options.by,
        precision=options.precision,
        threads=options.threads or usable_cores(),
        seed=options.seed,
    )
    title = f"{name}, with {decoder.name} held fixed"
    print(title, budgets.budget_table(budget, options.by), sep="\n")
    with arguments.output(options.out) as file:
        file.write(budgets.budget_csv(budget).encode())
    plots.save(
        budgets.budget_figure(budget, options.by, title, circuit.get_final_qubit_coordinates()), picture
    )
    print(f"Slopes: {options.out}\nPlot: {picture}")


def _circuit(options: argparse.Namespace) -> tuple[stim.Circuit, str]:
    arguments.require_rounds(options)
    if options.circuit:
        if options.rounds or options.p is not None:
            raise ValueError("--p and --rounds apply to --code; a circuit has its own noise and rounds")
        return read_circuit(options.circuit), options.circuit.name
    if not options.rounds:
        raise ValueError("a budget is of a circuit, so --code needs --rounds, such as --rounds d")
    p = _DEFAULT_P if options.p is None else options.p
    return problems.memory_of(options, p), f"{options.code}, rounds={options.rounds}, p={p:g}"
