"""Prove the distance of a code, a circuit or a model, or bounds on it, with the faults that show it.

examples:
  sagms distance --code gross
  sagms distance --code gross --rounds 12
  sagms distance --circuit memory.stim --max-seconds 3600 --max-memory-gb 16
"""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from sagms_sinter.analyses.distance.interval import DistanceSearch
from sagms_sinter.cli import arguments, problems
from sagms_sinter.collect.progress import ProgressLine, duration
from sagms_sinter.decoding.settings import real_number
from sagms_sinter.formats.programs import read_circuit, read_model
from sagms_sinter.formats.sources import load_code

#: Any noise gives the same faults.
_ANY_P = 0.001


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--code", help=arguments.CODE_HELP)
    source.add_argument("--circuit", type=Path, help="a Stim circuit, with its noise")
    source.add_argument("--dem", type=Path, help="a detector error model")
    arguments.add_memory_arguments(parser)
    parser.add_argument("--max-seconds", type=float, default=10, help="after compiling (default: 10)")
    parser.add_argument("--seed", type=int, help="repeats the random tries")
    parser.add_argument(
        "--workers", dest="threads", type=arguments.count, help="threads (default: one for each core)"
    )
    parser.add_argument("--max-memory-gb", type=float, default=2, help="for the whole process (default: 2)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(options: argparse.Namespace) -> None:
    arguments.require_rounds(options)
    if options.rounds and not options.code:
        raise ValueError("--rounds applies to --code; a circuit or a model has its own")
    seconds = real_number("--max-seconds", options.max_seconds, 0, 1e9, above_low=True)
    source: Any = (
        read_circuit(options.circuit)
        if options.circuit
        else read_model(options.dem)
        if options.dem
        else problems.memory_of(options, _ANY_P)
        if options.rounds
        else load_code(options.code)
    )
    search = DistanceSearch(source, options.seed, options.threads, options.max_memory_gb)
    try:
        with ProgressLine(options.quiet) as line:

            def show(seconds_left: float) -> None:
                if time.monotonic() >= line.next_time:
                    line.show(f"{duration(seconds_left)} left: {', '.join(_statements(search))}")

            search.run(seconds, show)
    except KeyboardInterrupt:
        _report(search)
        raise
    _report(search)


def _statement(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {lower}"
    return f"{lower} <= {name}" + f" <= {upper}" * (upper < math.inf)


def _statements(search: DistanceSearch) -> list[str]:
    proofs = {each.question.pauli: each.proof for each in search.intervals}
    lower, upper = min(each.lower for each in proofs.values()), min(each.upper for each in proofs.values())
    parts = (_statement(f"d_{pauli}", each.lower, each.upper) for pauli, each in proofs.items() if pauli)
    return [_statement("d", lower, upper), *parts]


def _report(search: DistanceSearch) -> None:
    print(*_statements(search), sep="\n", flush=True)
    lightest = min(search.intervals, key=lambda each: each.proof.upper)
    if (witness := lightest.proof.witness) is None:
        return
    if any(each.proof.lower < len(witness) for each in search.intervals):
        print(
            f"The lower end is proven. The upper was found in {lightest.times_found:,} of {lightest.tries:,} "
            "tries. More --max-seconds may close the gap."
        )
    print(
        "These faults flip an observable and no detector:", *lightest.question.describe(witness), sep="\n  "
    )
