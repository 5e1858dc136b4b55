"""The arguments that name a model and its shots, which `decode` and `fit` share."""

import argparse
import contextlib
import io
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast

import stim

from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.programs import read_circuit, read_model
from sagms_sinter.formats.shots import (
    FORMATS,
    RECORDS,
    SWEEP_BITS,
    Bits,
    Shots,
    in_step,
    read_bits,
    read_shots,
)
from sagms_sinter.models.dem.errors import model_of_circuit


def add_file(parser: argparse.ArgumentParser, flag: str, words: str) -> None:
    parser.add_argument(flag, type=Path, metavar="FILE", help=words)
    parser.add_argument(f"{flag}_format", choices=FORMATS, default="01", help="default: %(default)s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=Path, help="a detector error model")
    model.add_argument("--circuit", type=Path, help="a Stim circuit")
    add_file(parser, "--dets", "the detection events (default: standard input)")
    add_file(parser, "--measurements", "the circuit's measurement records, in place of --dets")
    add_file(parser, "--sweep", "each record's sweep bits, if the circuit has any")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="the events come from `stim detect --append_observables`",
    )


def paths(options: argparse.Namespace) -> list[Path | None]:
    return [options.dets, options.dem, options.circuit, options.measurements, options.sweep]


def model_of(options: argparse.Namespace) -> tuple[stim.DetectorErrorModel, stim.Circuit | None]:
    if options.measurements and (options.dem or options.dets or options.in_includes_appended_observables):
        raise ValueError("--measurements goes with --circuit, and in place of --dets and its options")
    if options.sweep and not options.measurements:
        raise ValueError("--sweep goes with --measurements; detection events need no sweep bits")
    if options.dem:
        return read_model(options.dem), None
    circuit = read_circuit(options.circuit)
    if options.measurements and circuit.num_sweep_bits and not options.sweep:
        raise ValueError(f"the circuit has {circuit.num_sweep_bits} sweep bits; name their file with --sweep")
    with blaming(options.circuit):
        return model_of_circuit(circuit), circuit


class Block(NamedTuple):
    """Some shots, bit-packed. Only the events are always given."""

    events: Shots
    records: Shots | None = None
    sweep: Shots | None = None
    lost: Shots | None = None


@contextlib.contextmanager
def events_of(
    options: argparse.Namespace, dem: stim.DetectorErrorModel, circuit: stim.Circuit | None
) -> Iterator[Iterator[Shots]]:
    """Blocks of bit-packed detection events."""
    with blocks_of(options, dem, circuit) as blocks:
        yield (block.events for block in blocks)


@contextlib.contextmanager
def blocks_of(
    options: argparse.Namespace, dem: stim.DetectorErrorModel, circuit: stim.Circuit | None
) -> Iterator[Iterator[Block]]:
    with contextlib.ExitStack() as stack:

        def opened(path: Path | None) -> io.BufferedReader:
            is_piped = path is None or path == Path("-")
            return cast(
                io.BufferedReader,
                sys.stdin.buffer if is_piped else stack.enter_context(Path(str(path)).open("rb")),
            )

        def read(flag: str, count: int, kind: Bits) -> Iterator[Shots]:
            path = getattr(options, flag)
            return _blamed(path, read_bits(opened(path), getattr(options, f"{flag}_format"), count, kind))

        if circuit is None or not options.measurements:
            sizes = dem.num_detectors, dem.num_observables, options.in_includes_appended_observables
            yield map(
                Block, _blamed(options.dets, read_shots(opened(options.dets), options.dets_format, *sizes))
            )
            return
        count = circuit.num_measurements
        beside = {"sweep": (circuit.num_sweep_bits, SWEEP_BITS), "lost": (count, RECORDS)}
        flags = [flag for flag in beside if getattr(options, flag, None)]
        names = " and ".join(str(getattr(options, flag)) for flag in ("measurements", *flags))
        steps = in_step(
            read("measurements", count, RECORDS), [read(flag, *beside[flag]) for flag in flags], names
        )
        convert = circuit.compile_m2d_converter().convert

        def block_of(records: Shots, *others: Shots) -> Block:
            given = dict(zip(flags, others, strict=True))
            events = convert(
                measurements=records, sweep_bits=given.get("sweep"), append_observables=False, bit_packed=True
            )
            return Block(events, records, **given)

        yield itertools.starmap(block_of, steps)


def _blamed(path: Path | None, blocks: Iterator[Shots]) -> Iterator[Shots]:
    with blaming("standard input" if path is None or path == Path("-") else path):
        yield from blocks
