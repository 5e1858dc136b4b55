"""Look inside a paper decoder: draw one shot's iterations, and write test vectors for a batch.

examples:
  sagms trace --code gb_126_28 --p 0.05 --failing --out shot.png
  sagms trace --decoder sagms-bits5 --error X3 Y17 Z40 Z41
  sagms trace --decoder sms-bits6-layered --shots 1000 --npz vectors.npz --hex vectors
"""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.cli import arguments, shots
from sagms_sinter.codes.stabilizer import PAULI_LETTERS, StabilizerCode, anticommuting_rows
from sagms_sinter.collect.store import replacing
from sagms_sinter.decoding.compiled import CompiledDecoder
from sagms_sinter.engines.gf4.reference import IntegerReference
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.shots import Bits, read_bits
from sagms_sinter.formats.sources import load_code
from sagms_sinter.gf2.words import bits_of
from sagms_sinter.paper import vectors
from sagms_sinter.paper.trace_figure import trace_figure
from sagms_sinter.plugin.decoders import PaperDecoder, SagmsDecoder
from sagms_sinter.plugin.names import decoder_from_name
from sagms_sinter.report import plots
from sagms_sinter.report.rates import aligned

#: In qubits: those of one draw, of all that are kept, and of all that are searched for failures.
_BLOCK, _MOST_KEPT, _MOST_SEARCHED = 1 << 20, 1 << 28, 1 << 30
_CHECKS = Bits("checks", "num_detectors", "It needs a bit for each check of --code.")


class _Traced(NamedTuple):
    syndromes: NDArray[np.bool_]
    errors: NDArray[np.uint8] | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", default="gb_126_28", help=f"{arguments.CODE_HELP} (default: %(default)s)")
    parser.add_argument(
        "--p",
        type=arguments.noise,
        default=0.05,
        help="the strength of the noise, or PX,PY,PZ (default: 0.05)",
    )
    parser.add_argument(
        "--decoder", default="sagms", metavar="NAME", help="sagms, sms, ms or bp4, with any settings"
    )
    parser.add_argument(
        "--gain", type=Path, metavar="NPY", help="a table of gains for sagms, from numpy.save"
    )
    parser.add_argument("--shots", type=arguments.count, help="how many errors to draw (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="of those errors (default: 0)")
    parser.add_argument("--failing", action="store_true", help="draw only errors that the decoder fails on")
    parser.add_argument("--error", nargs="+", metavar="PAULI", help="one error of your own, such as X3 Z40")
    shots.add_file(parser, "--dets", "syndromes of your own, with a bit for each check")
    parser.add_argument("--shot", type=int, default=0, help="the one to show, from 0 (default: 0)")
    parser.add_argument(
        "--out", type=Path, default=Path("results/trace.png"), help="the picture (default: %(default)s)"
    )
    parser.add_argument("--npz", type=Path, metavar="FILE", help="write every shot's test vectors for NumPy")
    parser.add_argument("--hex", type=Path, metavar="FOLDER", help="write them for Verilog's $readmemh")


def run(options: argparse.Namespace) -> None:
    arguments.require_distinct([options.out, options.npz], [options.dets, options.gain])
    if options.out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError("--out names the picture, as .png, .pdf or .svg; --npz and --hex write test vectors")
    decoder, code = _decoder(options), load_code(options.code)
    compiled = decoder.compile_decoder_for_code(code, options.p)
    batch = _batch(options, code, compiled)
    if not 0 <= options.shot < len(batch.syndromes):
        raise ValueError(f"--shot is {options.shot} but must be from 0 to {len(batch.syndromes) - 1:,}")
    if options.npz or options.hex:
        _write_vectors(
            options, IntegerReference(compiled._method.graph, decoder._rule()), batch, decoder.name
        )

    syndrome = batch.syndromes[options.shot]
    error = None if batch.errors is None else batch.errors[options.shot]
    result = compiled.decode(syndrome, trace=True)
    trace = result.trace
    assert trace is not None
    outcome = f"{'converged' if result.converged else 'not converged'} after {len(trace)} iterations"
    if error is not None and result.converged:
        is_wrong = (result.observables != _flips(error[None], code.logical_operators)).any()
        outcome += f", to the {'wrong' if is_wrong else 'right'} class"
    title = f"{decoder.name} on {options.code}, p = {options.p}, shot {options.shot}: {outcome}"
    rows = [
        [
            index + 1,
            f"{gamma:.3f}",
            f"{gains.min():.3f} to {gains.max():.3f}",
            residual.sum(),
            _spelled(paulis),
        ]
        for index, (gamma, gains, residual, paulis) in enumerate(
            zip(trace.gamma, trace.gains, trace.residual, trace.estimate, strict=True)
        )
    ]
    print(title, *[f"error: {_spelled(error)}"] if error is not None else [], sep="\n")
    print(aligned([["iteration", "gamma", "gains", "unsatisfied", "estimate"], *rows]))
    plots.save(trace_figure(trace, syndrome, error, title), options.out)
    print(f"Plot: {options.out}")


def _decoder(options: argparse.Namespace) -> PaperDecoder:
    decoder = decoder_from_name(options.decoder)
    if not isinstance(decoder, PaperDecoder) or decoder.code is not None:
        raise ValueError(f"{decoder.name} has no trace; use sagms, sms, ms or bp4, on the matrix of --code")
    if decoder.plain_kernel and (options.npz or options.hex):
        raise ValueError(f"test vectors are integers, and {decoder.name} is in float64; drop -plain")
    if options.gain is None:
        return decoder
    if not isinstance(decoder, SagmsDecoder) or decoder.gain is not None:
        raise ValueError(f"{decoder.name} has a gain of its own; --gain goes with sagms")
    with blaming(options.gain), options.gain.open("rb") as file:
        try:
            table = np.lib.format.read_array(file).astype(np.float64)
        except ValueError as error:
            raise ValueError(f"it is not an array of numbers as numpy.save writes one ({error})") from None
        return replace(decoder, gain=table)


def _spelled(paulis: NDArray[np.uint8]) -> str:
    return " ".join(f"{PAULI_LETTERS[paulis[qubit]]}{qubit}" for qubit in np.flatnonzero(paulis)) or "none"


def _flips(errors: NDArray[np.uint8], operators: sparse.csr_array) -> NDArray[np.bool_]:
    return np.asarray(anticommuting_rows(sparse.csr_array(errors), operators).toarray(), np.bool_)


def _batch(options: argparse.Namespace, code: StabilizerCode, compiled: CompiledDecoder) -> _Traced:
    if sum(map(bool, (options.error, options.dets, options.shots or options.failing))) > 1:
        raise ValueError(
            "--error and --dets give the shots, and --shots and --failing draw them; take one way"
        )
    if options.dets:
        with blaming(options.dets), options.dets.open("rb") as file:
            blocks = list(read_bits(file, options.dets_format, code.num_checks, _CHECKS, 2 * code.k))
            if not sum(map(len, blocks)):
                raise ValueError("it holds no shot")
        return _Traced(bits_of(np.concatenate(blocks), code.num_checks))
    if options.error:
        errors = _parsed(options.error, code.n)[None]
    else:
        errors = _drawn(
            code, options.p, options.shots or 1, options.seed, compiled if options.failing else None
        )
    return _Traced(_flips(errors, code.check_matrix), errors)


def _parsed(words: list[str], qubits: int) -> NDArray[np.uint8]:
    """It also takes a list as the spectrum's file of failures has it."""
    error = np.zeros(qubits, np.uint8)
    for word in re.findall(r"""[^\s,*\[\]"']+""", " ".join(words).upper()):
        if not re.fullmatch(r"[XYZ][0-9]+", word) or int(word[1:]) >= qubits:
            raise ValueError(f"--error has {word!r}, but needs X, Y or Z and a qubit from 0 to {qubits - 1}")
        error[int(word[1:])] ^= PAULI_LETTERS.index(word[0])
    return error


def _drawn(
    code: StabilizerCode, p: Noise, count: int, seed: int, failing: CompiledDecoder | None
) -> NDArray[np.uint8]:
    if seed < 0:
        raise ValueError(f"--seed is {seed} but must be from 0 up")
    if count * code.n > _MOST_KEPT:
        raise ValueError(f"--shots is {count:,} but must be from 1 to {_MOST_KEPT // code.n:,} for this code")
    if failing is not None and pauli_probabilities(p)[0] == 1:
        raise ValueError("no shot fails without noise; raise --p, or drop --failing")
    rng, block, kept = np.random.default_rng(seed), max(_BLOCK // code.n, 1), []
    for _ in range(_MOST_SEARCHED // _BLOCK):
        errors = rng.choice(np.arange(4, dtype=np.uint8), (block, code.n), p=pauli_probabilities(p))
        if failing is not None:
            result = failing.decode_batch(_flips(errors, code.check_matrix), corrections=False)
            is_wrong = (result.observables != _flips(errors, code.logical_operators)).any(axis=1)
            errors = errors[is_wrong | ~result.converged]
        kept.append(errors)
        if sum(map(len, kept)) >= count:
            return np.concatenate(kept)[:count]
    raise ValueError(
        f"only {sum(map(len, kept)):,} of {len(kept) * block:,} shots failed; raise --p, or give --error "
        "one of the failures that `sagms spectrum` keeps"
    )


def _write_vectors(
    options: argparse.Namespace, reference: IntegerReference, batch: _Traced, name: str
) -> None:
    signals, parameters = vectors.signals_of(reference, batch.syndromes), vectors.parameters_of(reference)
    if batch.errors is not None:
        signals["errors"] = vectors.Signal(batch.errors, "shot qubit", 2)
    if options.npz:
        arrays = {key: signal.values for key, signal in signals.items()} | parameters | {"decoder": name}
        with replacing(options.npz) as file:
            np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
        print(f"Test vectors: {options.npz}")
    if options.hex:
        if batch.errors is None:  # those of an earlier run would pass for these shots'
            (options.hex / "errors.hex").unlink(missing_ok=True)
        for key, signal in signals.items():
            with replacing(options.hex / f"{key}.hex") as file:
                file.write(vectors.hex_text(key, signal))
        with replacing(options.hex / "parameters.vh") as file:
            file.write(f"// {name}\n".encode() + vectors.verilog_parameters(parameters))
        print(f"Test vectors: {options.hex}")
