"""The vector kernel against the integer reference, bit for bit, and the reference against float64."""

import numpy as np
import pytest
from support import FIVE_QUBIT, flips, scrambled

from sagms_sinter import SagmsDecoder, decoder_from_name, load_code
from sagms_sinter.engines.gf4.reference import IntegerReference

GB = load_code("gb_46_2").check_matrix.toarray()
MIXED = [(0.05, 0, 0), (0.02, 0, 0.1), (0, 0, 0), (1e-9, 0.01, 0.2), (0.1, 0.1, 0.1)]
#: A code, the noise that it is compiled for, and the noise of its shots.
GRAPHS = {
    "regular": ("gb_126_28", 0.04, 0.05),
    "low noise": (FIVE_QUBIT, 1e-7, 0.2),
    "three labels": (scrambled(load_code(np.vstack([GB, GB[0] ^ GB[-1]])).check_matrix, seed=1), 0.05, 0.08),
    "every kind of qubit": (FIVE_QUBIT, MIXED, 0.3),
    "checks of one edge and none": (["ZZII", "IZZI", "IIII", "IIIZ"], (0.1, 0, 0), 0.3),
}
NAMES = [
    *(f"sagms-bits{bits}" for bits in range(3, 17)),
    *("sagms-q8", "ms", "ms-bits8", "ms-bits4", "sms-a0.8-i20", "sms-bits5-i1", "bp4"),
    *("sagms-layered", "ms-bits8-layered", "ms-bits4-beliefs5-layered", "ms-bits9-beliefs9-layered"),
    *("ms-offset1", "sms-a0.9-offset0.5-bits6", "ms-offset16-bits3"),
    *("ms-bits3-beliefs3", "sagms-bits5-beliefs12", "ms-bits8-step0.015625", "ms-step0.3", "ms-bits6-step16"),
]


def syndromes_of(code, p, shots=150):
    errors = np.random.default_rng(3).choice(4, (shots, code.n), p=[1 - p, p / 3, p / 3, p / 3])
    return flips(code.check_matrix, errors)


def assert_equals_the_reference(decoder, graph):
    code, p, loudness = GRAPHS[graph]
    compiled = decoder.compile_decoder_for_code(code := load_code(code), p)
    reference = IntegerReference(compiled._method.graph, decoder._rule())
    syndromes = syndromes_of(code, loudness)
    expected = reference.decode(syndromes)
    # Without beliefs, the table of small errors answers too.
    for result in (compiled.decode_batch(syndromes), compiled.decode_batch(syndromes, beliefs=True)):
        assert np.array_equal(result.corrections, expected.corrections)
        assert np.array_equal(result.iterations, expected.iterations)
        assert np.array_equal(result.converged, expected.converged)
    linked = np.isin(np.arange(code.n), reference.graph.edge_qubit)
    computed = syndromes.any(axis=1)[:, None, None] & reference.format.has_belief & linked[:, None]
    assert np.array_equal(result.beliefs[computed], expected.beliefs[computed] * reference.format.step)


@pytest.mark.slow
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_kernel_equals_the_reference(graph):
    for name in NAMES:
        assert_equals_the_reference(decoder_from_name(name), graph)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("bits", [6, 16])
@pytest.mark.slow
def test_it_does_so_with_any_table_of_gains(bits, graph):
    table = np.random.default_rng(0).random((5, 9, 2)).round(1)
    assert_equals_the_reference(SagmsDecoder(gain=table, bits=bits), graph)


@pytest.mark.parametrize("name", ["sagms", "sms-a0.7", "ms-offset1", "sagms-layered", "bp4", "sagms-q8"])
@pytest.mark.parametrize(("code", "p"), [("gb_126_28", 0.04), (FIVE_QUBIT, (0.02, 0.05, 0.1))])
def test_every_belief_follows_float64(name, code, p):
    """The gains of the second iteration depend on the first estimate, so those must agree."""
    code, step = load_code(code), 1 / 4 if "q8" in name else 1 / 64
    syndromes = np.random.default_rng(2).random((40, code.num_checks)) < 0.3
    first, second = (
        [
            decoder_from_name(f"{each}-i{iterations}")
            .compile_decoder_for_code(code, p)
            .decode_batch(syndromes, beliefs=True)
            for each in (name, name.removesuffix("-q8") + "-plain")
        ]
        for iterations in (1, 2)
    )
    agree = (first[0].corrections == first[1].corrections).all(axis=1)
    # Each edge may add a step of rounding, and the prior one more. BP4 rounds at each of its joins too.
    steps = (code.check_matrix.nnz / code.n + 1) * (2 if name == "bp4" else 1)
    assert agree.mean() > 0.5
    assert abs(first[0].beliefs - first[1].beliefs).max() <= steps * step
    assert abs(second[0].beliefs - second[1].beliefs)[agree].max() <= 2 * steps * step
