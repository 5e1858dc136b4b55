"""sinter tasks from codes and circuit files.

A task's circuit, model, metadata and decoder name make its strong id. They are those that
`sinter collect --metadata_func auto` gives the files in `circuits/`, and must never change.
"""

from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sagms_sinter.circuits.capacity import Noise, code_capacity_circuit
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.circuits.memory import FAST, memory_circuit
from sagms_sinter.circuits.noise import noise_name
from sagms_sinter.circuits.products import reference_qubits
from sagms_sinter.circuits.tables import Schedule, digest
from sagms_sinter.codes.lattices import lattice_named
from sagms_sinter.codes.limits import require_program_size
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.collect.decoders import Decoders, plain_decoders
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.programs import read_circuit
from sagms_sinter.models.dem.errors import sinters_model
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.decoders import PaperDecoder
from sagms_sinter.plugin.gpu import GpuDecoder
from sagms_sinter.sampling.selection import KEEP_ALL, Selection

_CAPACITY_KEYS = {"code", "d", "k", "qubits", "p", "px", "py", "pz"}


class Experiment(NamedTuple):
    circuit: stim.Circuit
    dem: stim.DetectorErrorModel
    metadata: dict[str, Any]
    #: What the user called it, for tables and plots. It is not stored.
    shown: dict[str, str] | None = None

    def task(self, decoder: str, selection: Selection = KEEP_ALL) -> sinter.Task:
        return sinter.Task(
            circuit=self.circuit,
            detector_error_model=self.dem,
            json_metadata=self.metadata,
            decoder=decoder,
            postselection_mask=selection.detectors,
            postselected_observables_mask=selection.observables,
        )


def _require_logical_qubit(label: str, code: StabilizerCode) -> None:
    if code.k == 0:
        raise ValueError(f"{label} has no logical qubit, so no shot could fail; check the matrix")


def _of_noise(p: Noise) -> dict[str, Any]:
    if isinstance(p, float | int):
        return {"p": p}
    return {"p": round(sum(p), 12), **dict(zip(("px", "py", "pz"), p, strict=True))}


def _of_code(label: str, code: StabilizerCode, qubits: int) -> dict[str, Any]:
    """A family's member also says what a fit over the family needs."""
    lattice = lattice_named(label)
    return {"code": label} | ({"d": lattice.distance, "k": code.k, "qubits": qubits} if lattice else {})


def problem_of_memory(
    label: str,
    code: StabilizerCode,
    p: Noise,
    rounds: int,
    basis: str,
    noise: str,
    schedule: Schedule | None = None,
    is_fast: bool = False,
) -> Experiment:
    _require_logical_qubit(label, code)
    circuit = stim.Circuit(
        str(memory_circuit(code, p, rounds=rounds, basis=basis, noise=noise, schedule=schedule))
    )
    metadata = _of_noise(p) | {"rounds": rounds, "basis": basis.upper(), "noise": noise_name(noise)}
    qubits = circuit.num_qubits - reference_qubits(code, basis.upper())
    if schedule is not None:
        metadata["schedule"] = FAST if is_fast else digest(schedule)
    return Experiment(circuit, sinters_model(circuit), _of_code(label, code, qubits) | metadata)


def problem_of_code(label: str, code: StabilizerCode, p: Noise) -> Experiment:
    _require_logical_qubit(label, code)
    # A circuit's text has six digits, and the model must be that of the text.
    circuit = stim.Circuit(str(code_capacity_circuit(code, p)))
    return Experiment(circuit, sinters_model(circuit), _of_code(label, code, code.n) | _of_noise(p))


def metadata_of_file(path: Path) -> dict[str, Any]:
    try:
        return dict(sinter.comma_separated_key_values(str(path)))
    except ValueError:
        return {"circuit": path.stem}


def problem_of_file(path: Path) -> Experiment:
    circuit, metadata = read_circuit(path), metadata_of_file(path)
    with blaming(path):
        if circuit.num_observables == 0:
            raise ValueError("it has no observable, so no shot could fail; add OBSERVABLE_INCLUDE")
        return Experiment(circuit, sinters_model(circuit), metadata)


def as_sinter_rounds(problem: Experiment) -> Experiment:
    """sinter's command derives a model from a pickle of the circuit, whose numbers have six digits."""
    circuit = stim.Circuit(str(problem.circuit))
    return (
        problem
        if circuit == problem.circuit
        else problem._replace(circuit=circuit, dem=sinters_model(circuit))
    )


def vet(problem: Experiment, decoders: Decoders) -> None:
    """Raises or warns here and once, where otherwise each worker would. Only that needs a graph."""
    task = describe(problem.metadata)
    plain, loses_atoms = plain_decoders(decoders), has_loss(problem.circuit)
    if loses_atoms and (samplers := [name for name in decoders if name not in plain]):
        raise ValueError(f"{samplers[0]} draws its own shots, and would ignore the atom loss; name a decoder")
    for name, each in plain.items():
        if not each.is_ours:
            each.warn_unless_suited(each.model_of(problem.circuit) if loses_atoms else problem.dem, task)
            continue
        may_warn = (
            isinstance(each.decoder, PaperDecoder)
            and not {"code", "p"} <= problem.metadata.keys() <= _CAPACITY_KEYS
        )
        with blaming(task):
            # Only these decode a long loop without unrolling it.
            if not isinstance(decoders[name], SagmsAutoDecoder):
                require_program_size(problem.dem)
            if may_warn or each.decoder.code is not None:
                each.require_graph(problem.dem)
            if isinstance(each.decoder, GpuDecoder):
                each.decoder.vet(problem.circuit, problem.dem)


def describe(metadata: Any) -> str:
    return (
        ", ".join(f"{key}={value}" for key, value in metadata.items())
        if isinstance(metadata, dict)
        else str(metadata)
    )
