"""The decoding problems that the accuracy benchmark poses."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import stim

from benchmarks.examples import surface_memory
from benchmarks.peers import Bits
from sagms_sinter.circuits.capacity import code_capacity_circuit
from sagms_sinter.circuits.memory import memory_circuit
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.formats.sources import load_code

BATCH = 1024  # sinter's default

CAPACITY_TASKS = ["gb_126_28@0.05", "gb_126_28@0.03", "bb_144_12@0.05"]


@dataclass(frozen=True)
class Task:
    name: str
    circuit: stim.Circuit
    #: Set for code-capacity noise.
    code: StabilizerCode | None = None
    p: float = 0.0

    @cached_property
    def dem(self) -> stim.DetectorErrorModel:
        return self.circuit.detector_error_model(flatten_loops=True)

    def batches(self, seed: int) -> Iterator[tuple[Bits, Bits, Bits]]:
        """Detection events, observables and errors, bit-packed. Every decoder sees this one sequence."""
        sampler = self.dem.compile_sampler(seed=seed)
        while True:
            yield sampler.sample(BATCH, bit_packed=True, return_errors=True)


def load_task(text: str) -> Task:
    """Reads `CODE@P`, `CODE*ROUNDS[*BASIS[*NOISE]]@P`, `surface_dD@P` or the path of a circuit."""
    if text.endswith(".stim"):
        return Task(Path(text).stem, stim.Circuit.from_file(text))
    name, p = text.rsplit("@", 1)
    if name.startswith("surface_d"):
        return Task(text, surface_memory(int(name.removeprefix("surface_d")), float(p)))
    if "*" in name:
        name, rounds, *kind = name.split("*")
        options = dict(zip(("basis", "noise"), kind, strict=False))
        return Task(text, memory_circuit(name, float(p), rounds=int(rounds), **options))
    code = load_code(name)
    return Task(text, code_capacity_circuit(code, float(p)), code, float(p))
