"""Helpers that several test files share. The oracles here use none of the product's code."""

import math
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import stim
from hypothesis import strategies as st

from benchmarks.oracles import class_chances
from sagms_sinter import SagmsAutoDecoder, code_capacity_circuit
from sagms_sinter.decoding import routing

ROOT = Path(__file__).parents[1]
FIVE_QUBIT = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


class AlwaysSides(SagmsAutoDecoder):
    """The two-sided engine, also on models that a table or the relay would get."""

    def _for_dem(self, dem):
        with (
            mock.patch("sagms_sinter.presets.routing.TABLE_BITS", 0),
            mock.patch.object(routing, "ROUTES", [(lambda problem: True, routing.two_sides)]),
        ):
            return super()._for_dem(dem)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs {name} from a folder `shared` beside the checkout")
    return path


@cache
def code_model(name, p):
    return code_capacity_circuit(name, p).detector_error_model()


def surface_circuit(distance=3, p=0.005):
    noise = [
        "after_clifford_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
    ]
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance, **dict.fromkeys(noise, p)
    )


def sample(dem, shots, seed=1):
    return dem.compile_sampler(seed=seed).sample(shots)[:2]


def flips(matrix, paulis):
    """`[error][row]`: whether each row of a GF(4) matrix anticommutes with each error."""
    matrix = (matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)).astype(int)
    paulis = np.asarray(paulis.toarray() if hasattr(paulis, "toarray") else paulis)
    x, z = (paulis & 1).astype(np.float32), (paulis >> 1).astype(np.float32)
    return (x @ (matrix >> 1).T.astype(np.float32) + z @ (matrix & 1).T.astype(np.float32)) % 2 == 1


def failures(compiled, events, observables):
    return int(
        (compiled.decode_batch(events, corrections=False).observables != observables).any(axis=1).sum()
    )


def assert_same_rate(errors_a, shots_a, errors_b, shots_b, slack=0.0):
    """Within `slack` of rate b, plus four standard errors of the difference."""
    pooled = (errors_a + errors_b) / (shots_a + shots_b)
    noise = 4 * math.sqrt(pooled * (1 - pooled) * (1 / shots_a + 1 / shots_b))
    difference = abs(errors_a / shots_a - errors_b / shots_b)
    assert difference <= slack * errors_b / shots_b + noise, f"{errors_a}/{shots_a} and {errors_b}/{shots_b}"


def scrambled(matrix, seed):
    """The same code with its checks and qubits shuffled, and each qubit's Paulis relabelled."""
    rng = np.random.default_rng(seed)
    matrix = rng.permutation(rng.permutation(matrix.toarray()), axis=1)
    labels = np.array([[0, *rng.permutation([1, 2, 3])] for _ in range(matrix.shape[1])])
    return labels[np.arange(matrix.shape[1]), matrix]


@st.composite
def small_models(draw, chances=(0, 1e-30, 0.001, 0.02, 0.1, 0.3, 0.5, 0.9, 1)):
    """Up to five detectors and two observables, so that triples and clashes are common."""
    targets = st.lists(st.sampled_from(["D0", "D1", "D2", "D3", "D4", "L0", "L1"]), min_size=1, max_size=3)
    parts = st.lists(targets.map(" ".join), min_size=1, max_size=2).map(" ^ ".join)
    lines = draw(st.lists(st.tuples(st.sampled_from(chances), parts), max_size=9))
    text = "".join(f"error({p}) {flipped}\n" for p, flipped in lines)
    return stim.DetectorErrorModel(text + "detector D4\nlogical_observable L1")


def symptom_distribution(dem):
    """The chance of each outcome, with detectors in the low bits and then observables."""
    return class_chances(dem).ravel()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def complete_rows(path):
    return path.read_text().split("\n")[1:-1] if path.exists() else []


def python(program, folder=None, **environment):
    command = [sys.executable, "-c", program]
    return subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )


def output_of(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return output


def assert_one_gate_a_tick(circuit):
    busy = []
    for line in circuit.flattened():
        gate = stim.gate_data(line.name)
        if line.name == "TICK":
            busy = []
        elif gate.is_unitary or gate.is_reset or gate.produces_measurements:
            busy += [target.value for target in line.targets_copy() if not target.is_combiner]
            assert len(busy) == len(set(busy))
