"""Arguments that several commands share."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.study.store import replacing

CODE_HELP = (
    "a catalogue name, a file, two files as HX,HZ, or polynomials as gb:ORDER:A:B or bb:ORDER,ORDER:A:B"
)
NOISE_HELP = "a depolarizing strength, or PX,PY,PZ"
MATRIX_HELP = "a check matrix to decode on, given as a code is; it may have more rows than are measured"


def count(text: str) -> int:
    """A positive whole number, which may be written as 1e7."""
    with contextlib.suppress(ValueError):
        if float(text).is_integer() and 1 <= float(text) < 2**63:
            return int(text) if text.isdigit() else int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up, such as 500 or 1e7")


def noise(text: str) -> Noise:
    try:
        strengths = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not {NOISE_HELP}") from None
    p = strengths[0] if len(strengths) == 1 else strengths
    try:
        pauli_probabilities(p)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{error}; separate several noise levels with spaces") from None
    return p


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=count, help="processes on this machine (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


@contextlib.contextmanager
def output(path: Path | None) -> Iterator[IO[bytes]]:
    """Standard output for None or `-`."""
    with (
        contextlib.nullcontext(sys.stdout.buffer)
        if path in (None, Path("-"))
        else replacing(Path(str(path))) as file
    ):
        yield file


def require_distinct(written: list[Path | None], read: list[Path | None]) -> None:
    seen = [path.resolve() for path in read if path is not None]
    for path in written:
        if path is not None and path != Path("-") and (path.is_file() or not path.exists()):
            if path.resolve() in seen:
                raise ValueError(f"{path} is named twice and would be overwritten; write to another file")
            seen.append(path.resolve())
