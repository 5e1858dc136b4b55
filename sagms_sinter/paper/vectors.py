"""Test vectors: every integer of a batch's decoding, for the test bench of a circuit design."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sagms_sinter.engines.gf4.reference import IntegerReference
from sagms_sinter.engines.gf4.trace import edges_of

_MOST_WORDS = 200_000_000
#: The reference keeps several int64 arrays of this many edges and shots.
_BLOCK_WORDS = 1 << 20


class Signal(NamedTuple):
    values: NDArray[Any]
    axes: str
    bits: int
    signed: bool = False


def _bits_for(largest: int) -> int:
    return max(int(largest).bit_length(), 1)


def signals_of(reference: IntegerReference, syndromes: NDArray[np.bool_]) -> dict[str, Signal]:
    """A shot has `max_iter` rows, so that addresses are fixed. Those after its last iteration are zero."""
    graph, numbers, limit = reference.graph, reference.format, reference.rule.max_iter
    if graph.likeliest.any():
        raise ValueError("test vectors need a noise under which each qubit's likeliest Pauli is I; lower p")
    sizes = {"check": graph.num_checks, "qubit": graph.num_qubits, "edge": len(graph.edge_qubit), "pauli": 3}
    words = len(syndromes) * limit * (2 * sizes["check"] + 4 * sizes["qubit"] + 2 * sizes["edge"])
    if words > _MOST_WORDS:
        raise ValueError(
            f"these vectors would have {words:,} words, but {_MOST_WORDS:,} is the most; "
            "take fewer shots or iterations"
        )

    def empty(axes: str, bits: int, signed: bool = False) -> Signal:
        dtype = np.min_scalar_type(-(1 << (bits - 1)) if signed else (1 << bits) - 1)
        shape = len(syndromes), limit, *(sizes[axis] for axis in axes.split())
        return Signal(np.zeros(shape, dtype), f"shot iteration {axes}", bits, signed)

    gain_shift = 16 - numbers.sum_bits
    steps = {
        "weight": empty("", _bits_for(graph.num_checks)),
        "gains": empty("check", numbers.sum_bits),
        "inputs": empty("edge", numbers.bits, signed=True),
        "messages": empty("edge", numbers.bits, signed=True),
        "beliefs": empty("qubit pauli", numbers.belief_bits, signed=True),
        "estimate": empty("qubit", 2),
        "residual": empty("check", 1),
    }
    block = max(_BLOCK_WORDS // max(sizes["edge"], 1), 1)
    for start in range(0, len(syndromes), block):
        for iteration, done in enumerate(reference.iterations(syndromes[start : start + block])):
            scaled = done._replace(gains=done.gains >> gain_shift, beliefs=done.beliefs * numbers.has_belief)
            for name, signal in steps.items():
                signal.values[start + done.shots, iteration] = getattr(scaled, name)

    iterations = np.count_nonzero(steps["weight"].values, axis=1)
    last = np.arange(len(syndromes)), np.maximum(iterations - 1, 0)
    edges, gains = edges_of(graph), reference.gains >> gain_shift
    return {
        "edge_check": Signal(edges[:, 0], "edge", _bits_for(graph.num_checks - 1)),
        "edge_qubit": Signal(edges[:, 1], "edge", _bits_for(graph.num_qubits - 1)),
        "edge_label": Signal(graph.edge_label, "edge", 2),
        "priors": Signal(
            numbers.priors * numbers.has_belief, "qubit pauli", numbers.belief_bits, signed=True
        ),
        "has_belief": Signal(numbers.has_belief.astype(np.uint8), "qubit pauli", 1),
        "gain_table": Signal(gains, "iteration weight unsatisfied", numbers.sum_bits),
        "syndromes": Signal(syndromes.astype(np.uint8), "shot check", 1),
        **steps,
        "corrections": Signal(steps["estimate"].values[last], "shot qubit", 2),
        "converged": Signal((~steps["residual"].values[last].any(axis=1)).astype(np.uint8), "shot", 1),
        "iterations": Signal(iterations, "shot", _bits_for(limit)),
    }


def parameters_of(reference: IntegerReference) -> dict[str, int | float]:
    names = [
        "step",
        "bits",
        "belief_bits",
        "sum_bits",
        "input_limit",
        "message_limit",
        "tail_reach",
        "tail_stretch",
    ]
    rule = reference.rule
    return {name: getattr(reference.format, name) for name in names} | {
        "offset": reference.offset,
        "max_iter": rule.max_iter,
        "layered": int(rule.layered),
    }


def hex_text(name: str, signal: Signal) -> bytes:
    """For `$readmemh`: a word a line, in two's complement, with the last axis running fastest."""
    shape = "".join(
        f"[{axis} {size}]" for axis, size in zip(signal.axes.split(), signal.values.shape, strict=True)
    )
    declaration = f"reg {'signed ' * signal.signed}[{signal.bits - 1}:0] {name} [0:{signal.values.size - 1}];"
    digits, words = -(-signal.bits // 4), signal.values.astype(np.int32).ravel() & ((1 << signal.bits) - 1)
    lines = np.full((len(words), digits + 1), ord("\n"), np.uint8)
    for place in range(digits):
        lines[:, digits - 1 - place] = np.frombuffer(b"0123456789abcdef", np.uint8)[(words >> 4 * place) & 15]
    return f"// {shape}\n// {declaration}\n".encode() + lines.tobytes()


def verilog_parameters(parameters: dict[str, int | float]) -> bytes:
    return "".join(f"localparam {name.upper()} = {value};\n" for name, value in parameters.items()).encode()
