"""Seeded families of models, in shapes that the decoders were not tuned on. The tests use them too."""

import re
from collections.abc import Callable

import numpy as np
import stim
from numpy.random import Generator as Random
from stim import DetectorErrorModel as Model

from benchmarks import patches
from benchmarks.examples import bacon_shor_memory, rotated_surface_code, surface_memory, with_heralds
from sagms_sinter import bivariate_bicycle_code, code_capacity_circuit, memory_circuit


def decomposed(circuit: stim.Circuit) -> Model:
    options = {"approximate_disjoint_errors": True, "allow_gauge_detectors": True}
    return circuit.detector_error_model(decompose_errors=True, ignore_decomposition_failures=True, **options)


def _text(dem: Model) -> str:
    lines = [line for line in str(dem.flattened()).splitlines() if line.startswith("error")]
    return "\n".join([*lines, f"detector D{dem.num_detectors - 1}"] if dem.num_detectors else lines)


def renumbered(dem: Model, order: np.ndarray) -> Model:
    """Detector i becomes `order[i]`."""
    text = re.sub(r"D(\d+)", lambda found: f"D{order[int(found[1])]}", _text(dem))
    return Model(f"{text}\ndetector D{dem.num_detectors - 1}")


def side_by_side(models: list[Model], share_observables: bool = False) -> Model:
    texts, detectors, observables = [], 0, 0
    for dem in models:
        shifts = {"D": detectors, "L": 0 if share_observables else observables}
        texts.append(re.sub(r"([DL])(\d+)", lambda m, s=shifts: f"{m[1]}{int(m[2]) + s[m[1]]}", _text(dem)))  # type: ignore[misc]
        detectors, observables = detectors + dem.num_detectors, observables + dem.num_observables
    return Model("\n".join(texts))


def rescaled(dem: Model, factors: np.ndarray, most: float = 0.3) -> Model:
    """Each error's probability times its factor."""
    each = iter(factors.tolist())
    return Model(
        re.sub(r"error\((.*?)\)", lambda m: f"error({min(float(m[1]) * next(each), most)})", _text(dem))
    )


def uneven(dem: Model, rng: Random) -> Model:
    """Priors over four decades."""
    return rescaled(dem, np.power(10, rng.uniform(-3, 1, dem.num_errors)))


def repetition(distance: int, rounds: int, data: float, readout: float) -> Model:
    noise = {"before_round_data_depolarization": 1.5 * data, "before_measure_flip_probability": readout}
    return decomposed(
        stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=rounds, **noise)
    )


def chain(length: int, p: float) -> Model:
    inner = (f"error({p}) D{index} D{index + 1}" for index in range(length - 2))
    return Model("\n".join([f"error({p}) D0 L0", *inner, f"error({p}) D{length - 2}"]))


def random_graph(rng: Random, detectors: int) -> Model:
    """Edges between detectors whose numbers are near, a few to the boundary, and three observables."""
    lines = {}
    for first in range(detectors):
        for second in first + rng.integers(1, 7, 2):
            ends = f"D{first} D{second}" if second < detectors and rng.random() > 0.03 else f"D{first}"
            flipped = "".join(f" L{index}" for index in range(3) if rng.random() < 0.03)
            lines[ends] = f"error({10 ** rng.uniform(-4, -1)}) {ends}{flipped}"
    return Model("\n".join([*lines.values(), "logical_observable L2"]))


def small_model(rng: Random, detectors: int, errors: int, observables: int = 2) -> Model:
    """Hyperedges with priors over four decades, few enough for brute force."""
    lines = [f"detector D{detectors - 1}", f"logical_observable L{observables - 1}"]
    for _ in range(errors):
        flipped = [f"D{index}" for index in rng.choice(detectors, rng.integers(1, 5), replace=False)]
        flipped += [f"L{index}" for index in range(observables) if rng.random() < 0.3]
        lines.append(
            f"error({0.2 * 10 ** rng.choice([rng.uniform(-4, 0), rng.uniform(-1, 0)])}) {' '.join(flipped)}"
        )
    return Model("\n".join(lines))


def _odd(rng: Random, low: int, high: int) -> int:
    return int(rng.integers(low // 2, high // 2 + 1)) * 2 + 1


def _any(rng: Random, low: int, high: int) -> int:
    return int(rng.integers(low, high + 1))


def _toric(rng: Random) -> Model:
    code = bivariate_bicycle_code(_any(rng, 3, 6), _any(rng, 4, 12), "1 + x", "1 + y")
    return decomposed(memory_circuit(code, 0.015, rounds=_any(rng, 2, 40), noise="phenomenological"))


def _surface(rng: Random) -> Model:
    return decomposed(surface_memory(_odd(rng, 3, 5), 0.005, _any(rng, 3, 12), "xz"[rng.integers(2)]))


def _shuffled(dem: Model, rng: Random) -> Model:
    return renumbered(dem, rng.permutation(dem.num_detectors))


#: Those that PyMatching can decode.
GRAPHLIKE: dict[str, Callable[[Random], Model]] = {
    "wide repetition": lambda rng: repetition(_odd(rng, 31, 81), _any(rng, 2, 6), 0.1, 0.1),
    "long repetition": lambda rng: repetition(
        _odd(rng, 5, 15), _any(rng, 60, 400), 0.03, rng.uniform(0.01, 0.2)
    ),
    "chain": lambda rng: chain(_odd(rng, 500, 5000), 0.485),
    "wide surface": lambda rng: decomposed(
        patches.patch_memory(3, _odd(rng, 21, 61), _any(rng, 1, 4), "X", 0.1, 0.06)
    ),
    "thin surface": lambda rng: decomposed(
        patches.patch_memory(3, _odd(rng, 31, 61), _any(rng, 1, 4), "Z", 0.006, 0.006)
    ),
    "long surface": lambda rng: decomposed(
        patches.patch_memory(5, 5, _any(rng, 40, 120), "Z", 0.008, rng.uniform(0.005, 0.1))
    ),
    "stability": lambda rng: decomposed(
        patches.stability(2 * _any(rng, 2, 3), _any(rng, 15, 50), 0.03, 0.12)
    ),
    "surgery": lambda rng: decomposed(
        patches.surgery(_odd(rng, 3, 5), _any(rng, 2, 20), _any(rng, 3, 30), 0.005, 0.06)
    ),
    "toric": _toric,
    "blocks": lambda rng: side_by_side(
        [_surface(rng)] * _any(rng, 2, 6) + [_surface(rng)], bool(rng.integers(2))
    ),
    "uneven": lambda rng: uneven(decomposed(surface_memory(_odd(rng, 3, 7), 0.008, _any(rng, 3, 40))), rng),
    "renumbered": lambda rng: _shuffled(
        decomposed(surface_memory(_odd(rng, 3, 5), 0.004, _any(rng, 5, 60))), rng
    ),
    "random graph": lambda rng: random_graph(rng, _any(rng, 30, 600)),
    "code capacity": lambda rng: decomposed(
        code_capacity_circuit(rotated_surface_code(_odd(rng, 5, 21)), 0.13)
    ),
    "gauges": lambda rng: decomposed(bacon_shor_memory(_odd(rng, 3, 7), 0.006, False)),
}

OTHERS: dict[str, Callable[[Random], Model]] = {
    "transversal": lambda rng: decomposed(
        patches.transversal_cx(_odd(rng, 3, 5), _any(rng, 1, 4), _any(rng, 1, 12), 0.012, 0.012)
    ),
    "heralds": lambda rng: decomposed(
        with_heralds(surface_memory(3, 0.002, _any(rng, 3, 40)), "DEPOLARIZE2", "HERALDED_ERASE(0.01)")
    ),
    "gauge detectors": lambda rng: decomposed(bacon_shor_memory(_odd(rng, 3, 7), 0.006, True)),
    "uneven bicycle": lambda rng: uneven(
        memory_circuit("bb_72_12", 0.005, rounds=_any(rng, 2, 6)).detector_error_model(), rng
    ),
}
