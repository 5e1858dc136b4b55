"""Hashes of each decoder family's answers on unlike models, so that a change of answers is a decision.

`python -m benchmarks.pins` rewrites the pinned hashes, and lists those that changed.
"""

import argparse
import hashlib
import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from benchmarks import families, patches
from benchmarks.examples import (
    bacon_shor_memory,
    model_of,
    rotated_surface_code,
    surface_memory,
    with_heralds,
)
from sagms_sinter import code_capacity_circuit, decoder_from_name, load_code, memory_circuit
from sagms_sinter.codes.stabilizer import X, Z, flipped_by
from sagms_sinter.models.dem.errors import listed_errors

PINNED = Path(__file__).parents[1] / "tests" / "data" / "answers.txt"
#: Takes a decoder, and returns its `decode_batch` or the like, with the shots filled in.
Case = Callable[[Any], Callable[..., Any]]


def _uniform(*shape: int, seed: int = 0) -> NDArray[np.float64]:
    """Raw bits, unlike Stim's samplers and NumPy's distributions, are the same everywhere."""
    return (np.random.PCG64(seed).random_raw(shape) >> np.uint64(11)) * 2.0**-53


def _events(dem: stim.DetectorErrorModel, shots: int, louder: float = 1) -> NDArray[np.bool_]:
    errors = listed_errors(dem)
    # Older Stims list the same errors in the same order, with the same first digits.
    chances = louder * errors.probabilities.round(9)
    return (_uniform(shots, len(chances)) < chances).astype(np.uint8) @ errors.flips % 2 == 1


def _model(make: Callable[[], Any], shots: int = 100, louder: float = 1) -> Case:
    def case(decoder: Any) -> Callable[..., Any]:
        dem = model_of(made) if isinstance(made := make(), stim.Circuit) else made
        compiled, events = decoder.compile_decoder_for_dem(dem=dem), _events(dem, shots, louder)
        return lambda **options: compiled.decode_batch(events, **options)

    return case


def _code(make: Callable[[], Any], p: Any) -> Case:
    def case(decoder: Any) -> Callable[..., Any]:
        compiled = decoder.compile_decoder_for_code(code := load_code(make()), p)
        chances = np.cumsum(np.full(3, p / 3) if isinstance(p, float) else p)
        paulis = np.array([1, 3, 2, 0])[np.searchsorted(chances, _uniform(60, code.n))]
        x, z = (flipped_by(code.check_matrix, pauli) for pauli in (X, Z))
        return lambda **options: compiled.decode_batch(((paulis & 1) @ x + (paulis >> 1) @ z) % 2, **options)

    return case


def _matrix(make: Callable[[], stim.Circuit], own_priors: bool = False) -> Case:
    def case(decoder: Any) -> Callable[..., Any]:
        errors = listed_errors(dem := model_of(make()))
        compiled = decoder.compile_decoder_for_matrix(
            errors.flips.T, errors.probabilities, errors.observables.T
        )
        priors = errors.probabilities * (0.5 + _uniform(40, len(errors.probabilities), seed=1))
        own = {"priors": priors} if own_priors else {}
        return lambda **options: compiled.decode_batch(_events(dem, 40), **own, **options)

    return case


def _own_priors(decoder: Any) -> Callable[..., Any]:
    chances = listed_errors(dem := model_of(surface_memory(3, 0.01))).probabilities
    priors, compiled = chances * (0.5 + _uniform(60, len(chances), seed=1)), decoder.compile_decoder_for_dem
    return lambda **options: compiled(dem=dem).decode_batch(_events(dem, 60), priors=priors, **options)


def _soft_readout(decoder: Any) -> Callable[..., Any]:
    noise = {"before_round_data_depolarization": 0.02, "before_measure_flip_probability": 0.001}
    circuit = stim.Circuit.generated("repetition_code:memory", distance=5, rounds=40, **noise)
    compiled = decoder.compile_decoder_for_circuit(circuit)
    chances = 0.3 * _uniform(40, circuit.num_measurements, seed=1) ** 6
    records = _uniform(*chances.shape) < chances
    return lambda **options: compiled.decode_measurements(records, flip_chances=chances, **options)


def _loss(code: str, rounds: int, shots: int) -> Case:
    def case(decoder: Any) -> Callable[..., Any]:
        circuit = memory_circuit(code, 0.003, rounds=rounds, noise="uniform,loss=2")
        compiled = decoder.compile_decoder_for_circuit(circuit)
        lost = _uniform(shots, circuit.num_measurements, seed=1) < 0.03
        records = circuit.reference_sample() ^ (_uniform(*lost.shape) < np.where(lost, 0.5, 0.02))
        return lambda **options: compiled.decode_measurements(records, lost=lost, **options)

    return case


def _colour(distance: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        "color_code:memory_xyz", distance=distance, rounds=3, after_clifford_depolarization=p
    )


def _blocks() -> stim.DetectorErrorModel:
    small, large = families.repetition(3, 2, 0.05, 0.05), model_of(surface_memory(3, 0.008, 6))
    return families.side_by_side([large, small, small, large], share_observables=True)


_AUTO, _BOTH = ["sagms-auto"], ["sagms-auto", "sagms-coset"]
_WITHOUT_ODDS = ["sagms", "sms", "ms", "bp4", "sagms-q8"]
_PAPER = [*_WITHOUT_ODDS, "sagms-relay"]
CASES: dict[str, tuple[Case, list[str]]] = {
    "table": (_model(lambda: families.repetition(4, 2, 0.1, 0.1)), _BOTH),
    "blocks": (_model(_blocks, 40), _BOTH),
    "capacity": (_model(lambda: code_capacity_circuit("gb_48_6", 0.06), 40), _BOTH + _PAPER),
    "biased": (_model(lambda: code_capacity_circuit("bb_72_12", (0.002, 0.15, 0.002)), 40), _BOTH),
    "tiny-circuit": (_model(lambda: surface_memory(3, 0.01)), [*_BOTH, "sagms-relay"]),
    "graph": (_model(lambda: families.repetition(9, 6, 0.1, 0.1)), _BOTH),
    "two-graphs": (_model(lambda: surface_memory(5, 0.008), 50), _BOTH),
    "windows": (_model(lambda: surface_memory(3, 0.004, 50), 20), _BOTH),
    "folded": (_model(lambda: families.repetition(5, 400, 0.03, 0.03), 20), _AUTO),
    "transversal": (_model(lambda: patches.transversal_cx(3, 2, 3, 0.012, 0.012), 50), _BOTH),
    "colour": (_model(lambda: _colour(5, 0.003), 30), _BOTH),
    "narrow-bicycle": (_model(lambda: memory_circuit("bb_72_12", 0.005, rounds=3), 20), _BOTH),
    "bicycle-windows": (_model(lambda: memory_circuit("bb_72_12", 0.002, rounds=30), 4), _AUTO),
    "close-calls": (_model(lambda: memory_circuit("gross", 0.007, rounds=3), 30), _AUTO),
    "predecoder": (_model(lambda: memory_circuit("gross", 0.001, rounds=3), 100, louder=3), _AUTO),
    "heralds": (
        _model(lambda: with_heralds(surface_memory(3, 0.003), "DEPOLARIZE2", "HERALDED_ERASE(0.03)"), 60),
        _BOTH,
    ),
    "gauges": (_model(lambda: bacon_shor_memory(5, 0.01, True), 60), _BOTH),
    "code": (_code(lambda: "bb_72_12", 0.08), [*_BOTH, "sagms", "sagms-q8"]),
    "code-graph": (_code(lambda: rotated_surface_code(7), (0.1, 0, 0)), _BOTH),
    "matrix": (_matrix(lambda: surface_memory(5, 0.008, 3)), [*_BOTH, "sagms-relay"]),
    "matrix-relay": (_matrix(lambda: code_capacity_circuit("bb_72_12", (0.05, 0, 0))), _BOTH),
    "matrix-priors": (_matrix(lambda: surface_memory(3, 0.01), own_priors=True), _AUTO),
    "model-priors": (_own_priors, _BOTH),
    "soft-readout": (_soft_readout, _AUTO),
    "loss": (_loss("surface:5", 3, 40), _BOTH),
    "loss-windows": (_loss("surface:3", 60, 10), _AUTO),
    "loss-bicycle": (_loss("bb_72_12", 2, 10), _AUTO),
}
KEYS = [f"{case} {name}" for case, (_, names) in CASES.items() for name in names]


def hashes(key: str) -> list[str]:
    """Of the predictions, the corrections and the confidences."""
    case, name = key.split()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        decode = CASES[case][0](decoder_from_name(name))
        result = decode(corrections=True, confidence=name not in _WITHOUT_ODDS)
    # Logarithms differ between CPUs in their last bits, so the rounding's edges are kept off round numbers.
    nats = [] if result.confidence is None else np.floor(100 * result.confidence + 0.377).astype(int)
    answers = [np.column_stack([result.observables, result.converged]), result.corrections, nats]
    return [
        hashlib.sha256(json.dumps(np.asarray(each).tolist()).encode()).hexdigest()[:10] for each in answers
    ]


def pinned() -> dict[str, list[str]]:
    lines = [line.split() for line in PINNED.read_text().splitlines() if line] if PINNED.exists() else []
    return {" ".join(words[:2]): words[2:] for words in lines}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the lines with one of these, such as sagms-coset")
    words, known = set(parser.parse_args().words), pinned()
    for key in (key for key in KEYS if not words or words & set(key.split())):
        old, known[key] = known.get(key, [""] * 3), hashes(key)
        kinds = zip(("predictions", "corrections", "confidences"), old, known[key], strict=True)
        if changed := [kind for kind, before, now in kinds if before != now]:
            print(f"{key}: {', '.join(changed)}", flush=True)
    # Blank lines let git merge changes to neighbouring hashes.
    PINNED.write_text("\n".join(f"{key} {' '.join(known[key])}\n" for key in KEYS if key in known))


if __name__ == "__main__":
    main()
