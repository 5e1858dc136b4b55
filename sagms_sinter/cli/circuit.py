"""Write a code's memory or code-capacity circuit for Stim.

examples:
  sagms circuit --code gross --p 0.003 --rounds 12 --basis x --noise si1000
  sagms circuit --code gb_48_6 --p 0.002 --rounds d --schedule fast --noise uniform,idle=0.1
  sagms circuit --code xzzx:5 --p 0.002 --rounds d --basis xz --noise uniform,bias=100
  sagms circuit --code gb_126_28 --p 0.05
  sagms circuit --code bb_72_12 --p 0.001,0.001,0.03 --out biased.stim
"""

import argparse
from pathlib import Path

from sagms_sinter.circuits.capacity import code_capacity_circuit
from sagms_sinter.cli import arguments, problems


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", required=True, help=arguments.CODE_HELP)
    parser.add_argument("--p", required=True, type=arguments.noise, help=arguments.NOISE_HELP)
    arguments.add_memory_arguments(parser)
    parser.add_argument("--out", type=Path, help="default: standard output")


def run(options: argparse.Namespace) -> None:
    arguments.require_distinct(
        [options.out],
        [Path(part) for part in (options.code, *options.code.split(","), options.schedule) if part],
    )
    arguments.require_rounds(options)
    if options.rounds:
        circuit = problems.memory_of(options, options.p)
    else:
        circuit = code_capacity_circuit(options.code, options.p)
        arguments.explain_noise(options.p)
    with arguments.output(options.out) as file:
        file.write(f"{circuit}\n".encode())
