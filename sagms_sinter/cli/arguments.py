"""Arguments that several commands share."""

import argparse
import contextlib
import re
import sys
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.circuits.noise import NOISE_MODELS, noise_name
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect.store import replacing
from sagms_sinter.formats.files import AmbiguousMatrixError
from sagms_sinter.formats.sources import GaugeSource, load_code

CODE_HELP = (
    "a catalogue name, surface:D, toric:D, color:D, xzzx:D, bacon_shor:D, a file, two files as HX,HZ, "
    "or polynomials as gb:ORDER:A:B or bb:ORDER,ORDER:A:B"
)
NOISE_HELP = "the strength of the noise, or PX,PY,PZ at code capacity and for phenomenological noise"
CIRCUIT_NOISE_HELP = (
    f"of the memory: {', '.join(NOISE_MODELS)}, then any strengths of your own as multiples of p, "
    "and any bias towards Z, as in uniform,idle=0.1,bias=100 (default: uniform)"
)
OWN_DISTANCE = "d"
MATRIX_HELP = "a check matrix to decode on, given as a code is; it may have more rows than are measured"
_MULTIPLIERS = {"k": 10**3, "K": 10**3, "M": 10**6, "m": 10**6, "G": 10**9, "B": 10**9}


def count(text: str) -> int:
    """A positive whole number, which may be written as 1e7, 10M or 10,000,000."""
    digits = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    with contextlib.suppress(ArithmeticError):
        value = (
            Decimal(digits[:-1]) * _MULTIPLIERS[digits[-1]]
            if digits[-1:] in _MULTIPLIERS
            else Decimal(digits)
        )
        if 1 <= value < 2**63 and value == int(value):
            return int(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 up, such as 500, 1e7 or 10M")


def probability(text: str) -> float:
    """It may be written as a percentage."""
    try:
        return float(Decimal(text.strip()[:-1]) / 100) if text.strip().endswith("%") else float(text)
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a probability, such as 0.05 or 5%") from None


def noise(text: str) -> Noise:
    strengths = [probability(part) for part in text.split(",")]
    p = strengths[0] if len(strengths) == 1 else strengths
    try:
        pauli_probabilities(p)
    except ValueError as error:
        fix = "separate several noise levels with spaces, and use a decimal point"
        if len(strengths) == 1:
            fix = (
                f"for {text} percent write {strengths[0] / 100:g} or {text}%"
                if 0 < strengths[0] <= 75
                else "it is a probability"
            )
        raise argparse.ArgumentTypeError(f"{error}; {fix}") from None
    return p


def explain_noise(p: Noise) -> None:
    if isinstance(p, list) and all(p):  # nobody asks for a depolarizing strength of 0
        warnings.warn(
            f"--p {','.join(map(str, p))} is one biased noise, with px={p[0]}, py={p[1]} and pz={p[2]}; "
            f"for three depolarizing strengths, separate them with spaces: --p {' '.join(map(str, p))}",
            stacklevel=1,
        )


def load_codes(sources: list[str]) -> dict[str, StabilizerCode]:
    codes = {}
    for source, following in zip(sources, [*sources[1:], None], strict=False):
        try:
            codes[source] = load_code(source)
        except AmbiguousMatrixError:
            if following is None:
                raise
            raise ValueError(
                f"{source} is one binary matrix, and no code by itself; if it is H_X and {following} is H_Z, "
                f"join them with a comma and no space: {source},{following}"
            ) from None
    return codes


def rounds(text: str) -> int | str:
    if text.strip().lower() == OWN_DISTANCE:
        return OWN_DISTANCE
    try:
        return count(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor d for each code's distance") from None


def circuit_noise(text: str) -> str:
    try:
        return noise_name(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_subsystem_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--subsystem", action="store_true", help="the code's rows are a CSS subsystem code's gauge operators"
    )


def mark_gauge_sources(options: argparse.Namespace) -> None:
    """Each command loads its codes in its own way, so the flag travels with their names."""
    if not getattr(options, "subsystem", False):
        return
    given = {name: value for name in ("code", "codes") if (value := getattr(options, name, None))}
    if not given:
        raise ValueError("--subsystem describes a code; give its gauge operators with --code")
    for name, value in given.items():
        setattr(
            options, name, GaugeSource(value) if isinstance(value, str) else list(map(GaugeSource, value))
        )


def add_memory_arguments(parser: argparse.ArgumentParser, **several: Any) -> None:
    add_subsystem_flag(parser)
    parser.add_argument(
        "--rounds",
        **several,
        type=rounds,
        help="a memory circuit of this many rounds, in place of code capacity; d is each code's distance",
    )
    parser.add_argument(
        "--basis",
        **several,
        type=str.lower,
        choices=("x", "z", "xz"),
        help="of the memory; xz has both in one circuit (default: z)",
    )
    parser.add_argument("--noise", type=circuit_noise, help=CIRCUIT_NOISE_HELP)
    parser.add_argument(
        "--schedule",
        **several,
        metavar="fast|FILE",
        help="the order of the memory's gates: fast, which needs no search, or a file of `sagms schedule`"
        + "; default names the usual circuit, and each file goes with the code that it measures"
        * (several.get("nargs") == "+"),
    )


def require_rounds(options: argparse.Namespace) -> None:
    if (options.basis or options.noise or options.schedule) and not options.rounds:
        raise ValueError("--basis, --noise and --schedule describe a memory circuit; give --rounds too")


def require_csv(out: Path) -> None:
    if out.is_dir() or out.suffix.lower() == ".png":
        raise ValueError("--out names the CSV file, such as results/stats.csv; the plot goes beside it")


def require_no_counts(out: Path | None) -> None:
    """Other commands add to their --out, so a slip must not cost their counts."""
    if out is not None and out.is_file():
        with out.open("rb") as file:
            if b"strong_id" in file.read(2000).replace(b"\0", b""):
                raise ValueError(f"{out} holds sinter's counts, and would be overwritten; name another file")


def add_sinter_flag(parser: Any, flag: str, **settings: Any) -> None:
    """It may also be spelled with underscores, as in sinter."""
    parser.add_argument(f"--{flag}", **settings)
    parser.add_argument(f"--{flag.replace('-', '_')}", **settings | {"help": argparse.SUPPRESS})


def add_custom_decoders(parser: argparse.ArgumentParser) -> None:
    add_sinter_flag(
        parser,
        "custom-decoders-module-function",
        dest="custom",
        nargs="+",
        action="extend",
        default=[],
        metavar="MODULE:FUNCTION",
        help="each returns a dict of more decoders by name, such as stimbposd:sinter_decoders; "
        "also spelled --custom_decoders_module_function, as in sinter",
    )


def add_run_arguments(parser: argparse.ArgumentParser, workers: str = "processes") -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=count, help=f"{workers} on this machine (default: one for each core)"
    )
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
