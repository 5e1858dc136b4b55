"""Decode the same shots with two decoders, and give the ratio of their errors with a paired interval.

examples:
  sagms compare --circuit memory.stim --decoders sagms-auto pymatching --stop-when-clear
  sagms compare --code gross --p 0.06 --decoders sagms sagms-relay --max-shots 1M --out gross.csv
"""

import argparse
import time
from pathlib import Path

import stim

from sagms_sinter.analyses.comparison.compare_decoders import InterruptedComparison, compare_decoders
from sagms_sinter.circuits.capacity import code_capacity_circuit
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.cli import answers, arguments, postselection, problems
from sagms_sinter.collect.decoders import any_decoder, custom_decoders
from sagms_sinter.collect.loss import notice
from sagms_sinter.collect.progress import ProgressLine
from sagms_sinter.collect.tasks import metadata_of_file
from sagms_sinter.formats.programs import read_circuit
from sagms_sinter.formats.sources import load_code
from sagms_sinter.report import plots
from sagms_sinter.report.comparisons import comparison_csv, comparison_figure, comparison_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--circuit", "--circuits", type=Path, help="a Stim circuit, with its noise")
    source.add_argument("--code", help=arguments.CODE_HELP)
    parser.add_argument("--p", type=arguments.noise, help=arguments.NOISE_HELP)
    arguments.add_memory_arguments(parser)
    parser.add_argument(
        "--decoders",
        nargs=2,
        required=True,
        metavar=("A", "B"),
        help="ours, sinter's such as pymatching, or custom ones",
    )
    arguments.add_custom_decoders(parser)
    parser.add_argument("--max-shots", type=arguments.count, default=100_000, help="default: 100k")
    parser.add_argument("--max-errors", type=arguments.count, help="the shots that either got wrong")
    parser.add_argument("--max-seconds", type=float, help="of decoding, by the two together")
    parser.add_argument(
        "--stop-when-clear",
        action="store_true",
        help="stop once the interval leaves out 1 or lies within the tolerance; the interval allows for it",
    )
    parser.add_argument(
        "--tolerance", type=arguments.probability, default=0.02, help="what counts as no difference (2%%)"
    )
    parser.add_argument("--seed", type=int, help="repeats the shots")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("comparison.csv"),
        help="the plot goes beside it (default: %(default)s)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    postselection.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    picture = answers.picture_beside(options.out, [options.circuit], "a,b,shots,")
    circuit, custom = _circuit(options), custom_decoders(options.custom)
    decoders, interruption = [any_decoder(name, custom) for name in options.decoders], None
    metadata = (
        metadata_of_file(options.circuit) if options.circuit else {"code": options.code, "p": options.p}
    )
    selection, began = postselection.postselection_of(options, circuit, metadata), time.monotonic()
    with ProgressLine(options.quiet) as line:

        def show(shots: int) -> None:
            if time.monotonic() >= max(line.next_time, began + 1):
                line.show(f"{shots:,} of at most {options.max_shots:,} shots")

        limits = ("max_shots", "max_errors", "max_seconds", "stop_when_clear", "tolerance", "seed")
        given = {name: getattr(options, name) for name in limits} | selection.keywords()
        try:
            result = compare_decoders(circuit, decoders[0], decoders[1], **given, progress=show)
        except InterruptedComparison as stop:
            result, interruption = stop.result, stop
    print(comparison_text(result))
    if has_loss(circuit):
        print(notice({each.name: each.decoder for each in decoders}))
    with arguments.output(options.out) as file:
        file.write(comparison_csv(result))
    plots.save(comparison_figure(result, options.stop_when_clear), picture)
    print(f"Table: {options.out}\nPlot: {picture}")
    if interruption:
        raise interruption


def _circuit(options: argparse.Namespace) -> stim.Circuit:
    arguments.require_rounds(options)
    if options.circuit:
        if options.p is not None or options.rounds:
            raise ValueError("--p and --rounds apply to --code; a circuit has its own noise and rounds")
        return read_circuit(options.circuit)
    if options.p is None:
        raise ValueError("--code needs --p, the strength of the noise")
    arguments.explain_noise(options.p)
    if options.rounds:
        return problems.memory_of(options, options.p)
    return code_capacity_circuit(load_code(options.code), options.p)
