"""Write a code's code-capacity circuit for Stim.

examples:
  sagms circuit --code gb_126_28 --p 0.05
  sagms circuit --code bb_72_12 --p 0.001,0.001,0.03 --out biased.stim
"""

import argparse
from pathlib import Path

from sagms_sinter.circuits.capacity import code_capacity_circuit
from sagms_sinter.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", required=True, help=arguments.CODE_HELP)
    parser.add_argument("--p", required=True, type=arguments.noise, help=arguments.NOISE_HELP)
    parser.add_argument("--out", type=Path, help="default: standard output")


def run(options: argparse.Namespace) -> None:
    arguments.require_distinct(
        [options.out], [Path(part) for part in (options.code, *options.code.split(","))]
    )
    circuit = code_capacity_circuit(options.code, options.p)
    with arguments.output(options.out) as file:
        file.write(f"{circuit}\n".encode())
