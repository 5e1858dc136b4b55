"""Find an upper bound on the distance of a code, a circuit or a model, with the faults that show it.

examples:
  sagms distance --code gross
  sagms distance --code bb_72_12 --rounds 6 --max-seconds 30
  sagms distance --circuit memory.stim
"""

import argparse
from pathlib import Path
from typing import Any

from sagms_sinter.analyses.distance.distance_bound import distance_bound
from sagms_sinter.cli import arguments, problems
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
    parser.add_argument("--seed", type=int, help="repeats the tries")


def run(options: argparse.Namespace) -> None:
    arguments.require_rounds(options)
    if options.rounds and not options.code:
        raise ValueError("--rounds applies to --code; a circuit or a model has its own")
    source: Any = (
        read_circuit(options.circuit)
        if options.circuit
        else read_model(options.dem)
        if options.dem
        else problems.memory_of(options, _ANY_P)
        if options.rounds
        else load_code(options.code)
    )
    bound = distance_bound(source, options.max_seconds, seed=options.seed)
    print(
        f"The distance is at most {bound.weight}. "
        f"That weight was found in {bound.times_found:,} of {bound.tries:,} tries."
    )
    print("These faults flip an observable and no detector:", *bound.witness, sep="\n  ")
