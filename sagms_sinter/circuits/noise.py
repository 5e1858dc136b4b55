"""The noise models of memory circuits. Stored results depend on each, so a change needs a new name."""

import numbers
from typing import NamedTuple


class NoiseModel(NamedTuple):
    """Each strength as a multiple of p. Gates and idling depolarize; resets and measurements flip."""

    largest_p: float
    two_qubit_gate: float = 0
    #: None where the X basis is reset and measured directly, with no Hadamard gates.
    one_qubit_gate: float | None = None
    idle_data: float = 0  # in a layer of gates
    idle_ancilla: float = 0
    data_reset: float = 0
    data_measurement: float = 0
    check_reset: float = 0
    check_measurement: float = 0
    data_during_reset: float = 0
    data_during_measurement: float = 0


NOISE_MODELS = {
    # Bravyi et al., arXiv:2308.07915, who prepare and read the data without noise
    "uniform": NoiseModel(
        0.5, two_qubit_gate=1, idle_data=1, check_reset=1, check_measurement=1, data_during_measurement=1
    ),
    # Gidney et al., arXiv:2108.10457
    "si1000": NoiseModel(
        0.1,
        two_qubit_gate=1,
        one_qubit_gate=0.1,
        idle_data=0.1,
        idle_ancilla=0.1,
        data_reset=2,
        data_measurement=5,
        check_reset=2,
        check_measurement=5,
        data_during_reset=2,
        data_during_measurement=2,
    ),
    "phenomenological": NoiseModel(0.5, check_measurement=1, data_during_reset=1),
}


def noise_model(name: str, p: float) -> NoiseModel:
    if not isinstance(name, str) or name.lower() not in NOISE_MODELS:
        raise ValueError(f"noise is {name!r} but must be one of {', '.join(NOISE_MODELS)}")
    model = NOISE_MODELS[name.lower()]
    if not isinstance(p, numbers.Real) or isinstance(p, bool):
        raise ValueError(f"p is {p!r} but a memory circuit takes one number; PX,PY,PZ is for code capacity")
    if not 0 <= float(p) <= model.largest_p:
        raise ValueError(f"p is {p} but {name} noise must be from 0 to {model.largest_p}")
    return model
