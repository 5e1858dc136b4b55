"""The noise models of memory circuits. Stored results depend on each, so a change needs a new name."""

import math
import numbers
from typing import NamedTuple

#: No place may be noisier than a coin toss.
_LARGEST_PROBABILITY = 0.5


class NoiseModel(NamedTuple):
    """Each strength as a multiple of p. Gates and idling depolarize; resets and measurements flip."""

    two_qubit_gate: float = 0
    #: None where the X basis is reset and measured directly, with no Hadamard gates.
    one_qubit_gate: float | None = None
    idle: float = 0
    reset: float = 0
    measurement: float = 0
    data_during_reset: float = 0
    #: None where a measurement is a step like any other, in which the data idle.
    data_during_measurement: float | None = 0
    data_reset: float = 0
    data_measurement: float = 0
    #: Of each qubit of a two-qubit gate.
    loss: float = 0


NOISE_MODELS = {
    # Bravyi et al., arXiv:2308.07915, who prepare and read the data without noise
    "uniform": NoiseModel(two_qubit_gate=1, idle=1, reset=1, measurement=1, data_during_measurement=None),
    # Gidney et al., arXiv:2108.10457
    "si1000": NoiseModel(
        two_qubit_gate=1,
        one_qubit_gate=0.1,
        idle=0.1,
        reset=2,
        measurement=5,
        data_during_reset=2,
        data_during_measurement=2,
        data_reset=2,
        data_measurement=5,
    ),
    "phenomenological": NoiseModel(measurement=1, data_during_reset=1),
}
_SPELLINGS = {
    "gate": "two_qubit_gate",
    "cx": "two_qubit_gate",
    "ancilla_reset": "reset",
    "ancilla_measurement": "measurement",
    "measure": "measurement",
}


def noise_model(noise: str, p: float) -> NoiseModel:
    """The model that a text such as `"uniform,idle=0.1"` spells, once p is known to suit it."""
    _, model = _parsed(noise)
    if not isinstance(p, numbers.Real) or isinstance(p, bool):
        raise ValueError(f"p is {p!r} but a memory circuit takes one number; PX,PY,PZ is for code capacity")
    if not 0 <= float(p) <= (largest := largest_p(model)):
        raise ValueError(f"p is {p} but {noise} noise must be from 0 to {largest:g}")
    return model


def largest_p(model: NoiseModel) -> float:
    return _LARGEST_PROBABILITY / max(1, *(multiple or 0 for multiple in model))


def noise_name(noise: str) -> str:
    """The one spelling of a model, for stored metadata.

    Examples:
        >>> noise_name("Uniform, loss=.50, idle=0, reset=1")
        'uniform,idle=0,loss=0.5'
    """
    base, model = _parsed(noise)
    strengths = zip(model._fields, model, NOISE_MODELS[base], strict=True)
    return ",".join([base, *(f"{name}={own:.15g}" for name, own, usual in strengths if own != usual)])


def _parsed(noise: str) -> tuple[str, NoiseModel]:
    base, *settings = (part.strip() for part in str(noise).lower().split(","))
    if not isinstance(noise, str) or base not in NOISE_MODELS:
        raise ValueError(
            f"noise is {noise!r} but must be one of {', '.join(NOISE_MODELS)}, "
            "with any strengths of your own after it, as in 'uniform,idle=0.1'"
        )
    own: dict[str, float] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        name = _SPELLINGS.get(name := name.replace("-", "_"), name)
        if name not in NoiseModel._fields:
            raise ValueError(
                f"{setting!r} in noise {noise!r} sets no strength; write NAME=MULTIPLE, such as idle=0.5 "
                f"with a decimal point, for any of {', '.join(NoiseModel._fields)}"
            )
        if name in own:
            raise ValueError(f"noise {noise!r} sets {name} twice; keep one")
        try:
            own[name] = float(value) + 0.0  # which makes -0 into 0
        except ValueError:
            own[name] = math.nan
        if not 0 <= own[name] < math.inf:
            raise ValueError(f"{name} is {value!r} but must be a multiple of p from 0 up, as in {name}=0.1")
    return base, NOISE_MODELS[base]._replace(**own)
