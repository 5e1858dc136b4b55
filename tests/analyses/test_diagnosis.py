import json

import numpy as np
import pytest
from support import code_model, flips, surface_circuit

from sagms_sinter import decoder_from_name, failure_spectrum, load_code
from sagms_sinter.analyses.spectrum.diagnosis import diagnoses
from sagms_sinter.sampling.sites import sites_of_circuit, sites_of_code


def diagnosed(name, code, p, errors):
    failures = [[f"{'IXZY'[error[q]]}{q}" for q in np.flatnonzero(error)] for error in errors]
    return diagnoses(
        decoder_from_name(name), code_model(code, p), sites_of_code(load_code(code), p), failures
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sagms", "ms"])
def test_it_says_what_the_traces_show(name):
    """Bit flips, since the model may order a qubit's Paulis, and so break ties, unlike the code."""
    code, p = load_code("toric:4"), (0.05, 0, 0)
    errors = (np.random.default_rng(0).random((150, code.n)) < 0.08).astype(np.uint8)
    compiled, longer = (
        decoder_from_name(name + more).compile_decoder_for_code(code, p) for more in ("", "-i80")
    )
    failures, expected = [], []
    for error, syndrome in zip(errors, flips(code.check_matrix, errors), strict=True):
        result, later = compiled.decode(syndrome, trace=True), longer.decode(syndrome)
        logical, last = flips(code.logical_operators, [error])[0], result.trace.estimate[-4:]
        if not result.converged:
            kind = "fixed point" if (last == last[0]).all() else "oscillation"
            size = (last != error).any(axis=0).sum(), result.trace.residual[-4:].any(axis=0).sum()
            expected.append((kind, size, later.converged and (later.observables == logical).all()))
        elif (result.observables != logical).any():
            expected.append(("wrong solution", ((result.correction != error).sum(), 0), False))
        else:
            continue
        failures.append(error)
    assert len({kind for kind, *_ in expected}) >= 2
    assert diagnosed(name, "toric:4", p, failures) == expected


def test_a_wrong_solution_is_off_by_a_logical_operator():
    five = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
    spectrum = failure_spectrum(five, 0.01, decoder="sagms-auto", at=[1e-4], max_seconds=20)
    assert len(spectrum.diagnoses) == len(spectrum.lightest_failures) > 0
    assert set(spectrum.diagnoses) == {("wrong solution", (3, 0), False)}


def test_a_circuits_faults_are_known_by_their_symptoms():
    circuit = surface_circuit()
    sites = sites_of_circuit(circuit, dem := circuit.detector_error_model(), 0.005)
    logical = [" ".join(map(str, error.targets_copy())) for error in dem.shortest_graphlike_error()]
    assert diagnoses(decoder_from_name("sagms-relay"), dem, sites, [logical[:2]]) == [
        ("wrong solution", (3, 0), False)
    ]


@pytest.mark.slow
def test_the_command_prints_and_stores_them(sagms, tmp_path):
    code, output, _ = sagms(
        *[
            "spectrum",
            "--code",
            "toric:3",
            "--p",
            "0.02",
            "--decoders",
            "ms",
            "--frame-errors",
            "--out",
            "s.csv",
        ],
        "--precision",
        0.5,
    )
    stored = [json.loads(line) for line in (tmp_path / "s.failures.jsonl").read_text().splitlines()]
    assert code == 0 and "Why ms fails" in output and stored
    assert all(entry["kind"] in output and entry["trapping_set"][0] > 0 for entry in stored)
