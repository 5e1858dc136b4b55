import platform

import numpy as np
import pytest
from support import FIVE_QUBIT, code_model, flips, output_of, python, sample

from sagms_sinter import Bp4Decoder, SagmsDecoder, SmsDecoder, decoder_from_name, load_code, memory_circuit

DEM = code_model("gb_126_28", 0.04)
EVENTS, _ = sample(DEM, 1500)


def fields(result):
    return np.column_stack([result.corrections, result.observables, result.converged, result.iterations])


@pytest.mark.parametrize("name", ["sagms", "ms", "bp4", "sagms-q8", "sagms-relay"])
def test_result_depends_on_the_syndrome_alone(name):
    decoder = decoder_from_name(name).compile_decoder_for_dem(dem=DEM)
    whole = fields(decoder.decode_batch(EVENTS))
    order = np.random.default_rng(1).permutation(len(EVENTS))[:701]
    assert np.array_equal(fields(decoder.decode_batch(EVENTS[order])), whole[order])
    assert np.array_equal(fields(decoder.decode_batch(EVENTS, threads=3)), whole)
    # Asking for beliefs bypasses the table of small errors.
    assert np.array_equal(fields(decoder.decode_batch(EVENTS, beliefs=True)), whole)
    assert np.array_equal([np.hstack(decoder.decode(shot)[:4]) for shot in EVENTS[:300]], whole[:300])


@pytest.mark.parametrize("plain", [False, True])
def test_first_iteration_by_hand(plain):
    """Two checks of weight 2 on a chain, of which the first is unsatisfied."""
    prior, gain = np.log(0.97 / 0.01), 0.5 - (0.5 - 0.3) * 0.5
    decoder = SagmsDecoder(max_iter=1, plain_kernel=plain).compile_decoder_for_code(["ZZI", "IZZ"], 0.03)
    x = prior * (1 + gain * np.array([-1.1, 1 - 1.1, 1]))
    expected = np.column_stack([x, [prior] * 3, x])
    assert decoder.decode([1, 0], beliefs=True).beliefs == pytest.approx(
        expected, abs=0.03 if not plain else 1e-9
    )


@pytest.mark.parametrize("name", ["sagms", "ms-i2", "sagms-bits5"])
@pytest.mark.parametrize(
    ("code", "p"), [("gb_126_28", 0.04), (FIVE_QUBIT, 0.2), (["ZZI", "IZZ", "III"], 0.2)]
)
def test_openings_change_no_bit(name, code, p):
    code = load_code(code)
    errors = np.random.default_rng(3).choice(4, (333, code.n), p=[1 - p, p / 3, p / 3, p / 3])
    syndromes, decoder = (
        flips(code.check_matrix, errors),
        decoder_from_name(name).compile_decoder_for_code(code, p),
    )
    runner, opened = decoder._engine.runner, decoder.decode_batch(syndromes, beliefs=True)
    assert runner.arrays.common_prior > 0
    runner.arrays = runner.arrays._replace(common_prior=0)
    usual = decoder.decode_batch(syndromes, beliefs=True)
    assert np.array_equal(fields(opened), fields(usual))
    assert np.array_equal(opened.beliefs, usual.beliefs)


def test_bp4_is_exact_on_a_tree():
    code, chances = load_code(["XYZ"]), np.array([0.8, 0.1, 0.03, 0.07])
    errors = np.indices((4, 4, 4)).reshape(3, -1).T
    weights = chances[errors].prod(axis=1) * flips(code.check_matrix, errors)[:, 0]
    marginals = np.array([np.bincount(column, weights) for column in errors.T])
    # The first messages are the paper's approximation, and the second are exact.
    decoder = Bp4Decoder(plain_kernel=True).compile_decoder_for_code(code, (0.1, 0.07, 0.03))
    result = decoder.decode([1], beliefs=True)
    assert result.iterations > 1
    assert result.beliefs == pytest.approx(np.log(marginals[:, :1] / marginals[:, 1:]))


def test_sagms_with_equal_gains_is_sms():
    same = SagmsDecoder(alpha_min=0.4, alpha_max=0.4, eta_unsat=1), SmsDecoder(alpha=0.4)
    assert np.array_equal(
        *(fields(each.compile_decoder_for_dem(dem=DEM).decode_batch(EVENTS)) for each in same)
    )


# It has an irregular graph and all three labels, and so one kernel of each width serves every decoder.
DIGEST = """
import hashlib, numpy as np, sagms_sinter as ss
matrix = ss.load_code("gb_48_6").check_matrix.toarray()
matrix = np.vstack([matrix, matrix[0] ^ matrix[-1]])
digest = hashlib.sha256()
for name in ("sagms", "sms", "ms", "sagms-bits6", "sagms-relay-osd0"):
    decoder = ss.decoder_from_name(name).compile_decoder_for_code(matrix, 0.08)
    errors = np.random.default_rng(1).choice(4, (500, 48), p=[0.91, 0.03, 0.03, 0.03])
    syndromes = ((errors & 1) @ (matrix >> 1).T + (errors >> 1) @ (matrix & 1).T) % 2
    result = decoder.decode_batch(syndromes, beliefs=True)
    digest.update(result.corrections.tobytes() + result.beliefs.tobytes() + result.iterations.tobytes())
circuit = ss.memory_circuit("bb_72_12", 0.004, rounds=3)
events = np.load("events.npy")
decoder = ss.SagmsAutoDecoder().compile_decoder_for_dem(dem=circuit.detector_error_model())
result = decoder.decode_batch(events)
digest.update(result.corrections.tobytes() + result.iterations.tobytes())
print(digest.hexdigest())
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the targets are x86 CPUs")
def test_other_cpus_give_the_same_bits(tmp_path, monkeypatch):
    from llvmlite import binding

    monkeypatch.chdir(tmp_path)
    np.save(
        "events.npy", memory_circuit("bb_72_12", 0.004, rounds=3).compile_detector_sampler(seed=1).sample(200)
    )
    # NumPy's sorts break ties by the instructions that they use.
    plain = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    }
    runs = [python(DIGEST), python(DIGEST, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="", **plain)]
    # On a host without AVX-512 this would be its own width again.
    if binding.get_host_cpu_features().get("avx512bw"):
        runs.append(python(DIGEST, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2"))
    assert len(set(map(output_of, runs))) == 1
