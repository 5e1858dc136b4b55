"""sinter tasks from codes and circuit files.

A task's circuit, model, metadata and decoder name make its strong id. They are those that
`sinter collect --metadata_func auto` gives the files in `circuits/`, and must never change.
"""

import importlib.util
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sagms_sinter.circuits.capacity import Noise, code_capacity_circuit
from sagms_sinter.circuits.memory import FAST, memory_circuit
from sagms_sinter.circuits.noise import noise_name
from sagms_sinter.circuits.tables import Schedule, digest
from sagms_sinter.codes.lattices import lattice_named
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.programs import read_circuit
from sagms_sinter.models.dem.errors import sinters_model
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.decoders import PaperDecoder
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.plugin.sampler import FusedSampler

_CAPACITY_KEYS = {"code", "d", "k", "qubits", "p", "px", "py", "pz"}

Decoders = Mapping[str, sinter.Decoder | sinter.Sampler]


class Problem(NamedTuple):
    circuit: stim.Circuit
    dem: stim.DetectorErrorModel
    metadata: dict[str, Any]
    #: What the user called it, for tables and plots. It is not stored.
    shown: dict[str, str] | None = None

    def task(self, decoder: str) -> sinter.Task:
        return sinter.Task(
            circuit=self.circuit, detector_error_model=self.dem, json_metadata=self.metadata, decoder=decoder
        )


def _require_logical_qubit(label: str, code: StabilizerCode) -> None:
    if code.k == 0:
        raise ValueError(f"{label} has no logical qubit, so no shot could fail; check the matrix")


def _of_code(label: str, code: StabilizerCode, qubits: int) -> dict[str, Any]:
    """A family's member also says what a fit over the family needs."""
    lattice = lattice_named(label)
    return {"code": label} | ({"d": lattice.distance, "k": code.k, "qubits": qubits} if lattice else {})


def problem_of_memory(
    label: str,
    code: StabilizerCode,
    p: float,
    rounds: int,
    basis: str,
    noise: str,
    schedule: Schedule | None = None,
    is_fast: bool = False,
) -> Problem:
    _require_logical_qubit(label, code)
    circuit = stim.Circuit(
        str(memory_circuit(code, p, rounds=rounds, basis=basis, noise=noise, schedule=schedule))
    )
    metadata = {"p": p, "rounds": rounds, "basis": basis.upper(), "noise": noise_name(noise)}
    if schedule is not None:
        metadata["schedule"] = FAST if is_fast else digest(schedule)
    return Problem(circuit, sinters_model(circuit), _of_code(label, code, circuit.num_qubits) | metadata)


def problem_of_code(label: str, code: StabilizerCode, p: Noise) -> Problem:
    _require_logical_qubit(label, code)
    # A circuit's text has six digits, and the model must be that of the text.
    circuit = stim.Circuit(str(code_capacity_circuit(code, p)))
    if isinstance(p, float | int):
        noise = {"p": p}
    else:
        noise = {"p": round(sum(p), 12), **dict(zip(("px", "py", "pz"), p, strict=True))}
    return Problem(circuit, sinters_model(circuit), _of_code(label, code, code.n) | noise)


def problem_of_file(path: Path) -> Problem:
    circuit = read_circuit(path)
    try:
        metadata = sinter.comma_separated_key_values(str(path))
    except ValueError:
        metadata = {"circuit": path.stem}
    with blaming(path):
        if circuit.num_observables == 0:
            raise ValueError("it has no observable, so no shot could fail; add OBSERVABLE_INCLUDE")
        return Problem(circuit, sinters_model(circuit), metadata)


def named_decoders(
    names: Iterable[str], codes: Iterable[StabilizerCode] = (), matrix: StabilizerCode | None = None
) -> Decoders:
    """Ours under their own spelling of the name, and sinter's built-in ones."""
    decoders: dict[str, sinter.Decoder | sinter.Sampler] = {}
    for name in map(str.lower, names):
        if name not in sinter.BUILT_IN_DECODERS:
            ours = decoder_or_sampler(name, codes, matrix)
            decoders[ours.name] = ours
            continue
        if matrix:
            raise ValueError(f"{name} is sinter's decoder and takes no check matrix; run it without --matrix")
        if name.startswith("pymatching") and importlib.util.find_spec("pymatching") is None:
            raise ValueError(f"{name} is not installed; run: pip install pymatching")
        decoders[name] = sinter.BUILT_IN_DECODERS[name]
    return decoders


def vet(problem: Problem, decoders: Decoders) -> None:
    """Raises or warns here and once, where otherwise each worker would. Only that needs a graph."""
    for entry in decoders.values():
        decoder = entry.decoder if isinstance(entry, FusedSampler) else entry
        # Only these decode a long loop without unrolling it.
        if isinstance(decoder, BaseDecoder) and not isinstance(entry, SagmsAutoDecoder):
            with blaming(describe(problem.metadata)):
                require_program_size(problem.dem)
        may_warn = (
            isinstance(decoder, PaperDecoder)
            and not {"code", "p"} <= problem.metadata.keys() <= _CAPACITY_KEYS
        )
        if isinstance(decoder, BaseDecoder) and (may_warn or decoder.code is not None):
            with blaming(describe(problem.metadata)):
                decoder._graph_of_dem(problem.dem)


def describe(metadata: Any) -> str:
    return (
        ", ".join(f"{key}={value}" for key, value in metadata.items())
        if isinstance(metadata, dict)
        else str(metadata)
    )
