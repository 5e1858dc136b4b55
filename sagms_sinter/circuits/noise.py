"""The noise models of memory circuits. Stored results depend on each, so a change needs a new name."""

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import NamedTuple

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.circuits.lines import on

#: No place may be noisier than a coin toss.
_LARGEST_PROBABILITY = 0.5


class NoiseModel(NamedTuple):
    """Each strength as a multiple of p. Gates and idling have Pauli noise; resets and measurements flip."""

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
_BIAS = "bias"


class MemoryNoise(NamedTuple):
    """A model at its strength, which writes its channels for Stim."""

    model: NoiseModel
    p: float
    #: The share of each Pauli but the identity, in Stim's order. Where there are none, the noise depolarizes.
    one_qubit_shares: tuple[float, ...] = ()
    two_qubit_shares: tuple[float, ...] = ()

    def named(self, instruction: str, multiple: float, qubits: Iterable[int]) -> list[str]:
        return on(f"{instruction}({self._strength(multiple)!r})", qubits) if multiple else []

    def on_qubits(self, multiple: float, qubits: Iterable[int]) -> list[str]:
        return on(self.one_qubit_channel(self._strength(multiple)), qubits) if multiple else []

    def on_pairs(self, multiple: float, qubits: Iterable[int]) -> list[str]:
        return on(_channel(2, self.two_qubit_shares, self._strength(multiple)), qubits) if multiple else []

    def one_qubit_channel(self, strength: float) -> str:
        return _channel(1, self.one_qubit_shares, strength)

    def before_hadamard(self) -> "MemoryNoise":
        """What the noise after a Hadamard gate amounts to before it."""
        return self._replace(one_qubit_shares=self.one_qubit_shares[::-1])

    def _strength(self, multiple: float) -> float:
        return float(f"{multiple * self.p:.15g}")


def _channel(qubits: int, shares: tuple[float, ...], strength: float) -> str:
    if not shares:
        return f"DEPOLARIZE{qubits}({strength!r})"
    return f"PAULI_CHANNEL_{qubits}({', '.join(f'{share * strength:.15g}' for share in shares)})"


def memory_noise(noise: str, p: Noise) -> MemoryNoise:
    """What a text such as `"uniform,idle=0.1,bias=100"` spells, once p is known to suit it."""
    base, model, bias = _parsed(noise)
    if isinstance(p, numbers.Real) and not isinstance(p, bool):
        result = MemoryNoise(model, float(p), *(() if bias is None else (_biased(1, bias), _biased(2, bias))))
    else:
        _, px, pz, py = pauli_probabilities(p).tolist()
        if base != "phenomenological" or model.two_qubit_gate or bias is not None:
            raise ValueError(
                f"p is {p!r} but {noise} noise takes one number; PX,PY,PZ is for code capacity and for "
                "phenomenological noise with no bias or noisy gates. For a bias, write uniform,bias=100"
            )
        total = round(px + py + pz, 15)
        result = MemoryNoise(model, total, tuple(each / (total or 1) for each in (px, py, pz)))
    if not 0 <= result.p <= (largest := largest_p(model)):
        raise ValueError(f"p is {result.p} but {noise} noise must be from 0 to {largest:g}")
    return result


def _biased(qubits: int, bias: float) -> tuple[float, ...]:
    """The Paulis of I and Z alone have `bias` times the share of all the others. Each kind is even."""
    paulis = list(itertools.product("IXYZ", repeat=qubits))[1:]
    dephasing, other = bias / (bias + 1) / (2**qubits - 1), 1 / (bias + 1) / (4**qubits - 2**qubits)
    return tuple(dephasing if set(pauli) <= {"I", "Z"} else other for pauli in paulis)


def noise_model(noise: str, p: float) -> NoiseModel:
    """The strengths alone."""
    return memory_noise(noise, p).model


def own_strengths(noise: str) -> dict[str, float]:
    """Those that differ from the named model's."""
    base, model, _ = _parsed(noise)
    strengths = zip(model._fields, model, NOISE_MODELS[base], strict=True)
    return {name: own for name, own, usual in strengths if own != usual and own is not None}


def largest_p(model: NoiseModel) -> float:
    return _LARGEST_PROBABILITY / max(1, *(multiple or 0 for multiple in model))


def noise_name(noise: str) -> str:
    """The one spelling of a model, for stored metadata.

    Examples:
        >>> noise_name("Uniform, loss=.50, idle=0, reset=1")
        'uniform,idle=0,loss=0.5'
    """
    base, _, bias = _parsed(noise)
    settings = own_strengths(noise) | ({} if bias is None else {_BIAS: bias})
    return ",".join([base, *(f"{name}={value:.15g}" for name, value in settings.items())])


def _parsed(noise: str) -> tuple[str, NoiseModel, float | None]:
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
        if name not in (*NoiseModel._fields, _BIAS):
            raise ValueError(
                f"{setting!r} in noise {noise!r} sets no strength; write NAME=MULTIPLE, such as idle=0.5 "
                f"with a decimal point, for any of {', '.join(NoiseModel._fields)}, or bias=RATIO"
            )
        if name in own:
            raise ValueError(f"noise {noise!r} sets {name} twice; keep one")
        try:
            own[name] = float(value) + 0.0  # which makes -0 into 0
        except ValueError:
            own[name] = math.nan
        if name == _BIAS and not 0 < own[name] < math.inf:
            raise ValueError(
                f"bias is {value!r} but must be a finite positive number: how many times likelier Z-type "
                "errors are than all others together, as in bias=100"
            )
        if not 0 <= own[name] < math.inf:
            raise ValueError(f"{name} is {value!r} but must be a multiple of p from 0 up, as in {name}=0.1")
    bias = own.pop(_BIAS, None)
    return base, NOISE_MODELS[base]._replace(**own), bias
