"""The paper's decoders on a card, against the integer reference and the CPU, bit for bit."""

import pickle

import numpy as np
import pytest
from support import FIVE_QUBIT, flips, scrambled

from sagms_sinter import SagmsDecoder, decoder_from_name, load_code, on_gpu
from sagms_sinter.engines.gf4.reference import IntegerReference

GB = load_code("gb_46_2").check_matrix.toarray()
OVERCOMPLETE = scrambled(load_code(np.vstack([GB, GB[0] ^ GB[-1]])).check_matrix, seed=1)
MIXED = [(0.05, 0, 0), (0.02, 0, 0.1), (0, 0, 0), (1e-9, 0.01, 0.2), (0.1, 0.1, 0.7)]
LAW = np.random.default_rng(0).random((5, 9, 2)).round(1)
#: A decoder, a code, the noise that it is compiled for, and the noise of its shots. Each is a build.
CASES = {
    "the paper's": ("sagms", "gb_126_28", 0.05, 0.05),
    "sums that saturate": ("ms-bits4-beliefs5-layered", OVERCOMPLETE, 0.05, 0.08),
    "a law and an offset": (SagmsDecoder(gain=LAW, bits=6, offset=0.5), OVERCOMPLETE, 0.05, 0.08),
    "every kind of qubit": ("sms-a0.8-i20", FIVE_QUBIT, MIXED, 0.3),
    "product-sum": ("bp4", OVERCOMPLETE, 0.05, 0.08),
    "checks of one edge and none": ("sagms-q8", ["ZZII", "IZZI", "IIII", "IIIZ"], (0.1, 0, 0), 0.3),
}


def compiled_pair(case):
    decoder, code, p, loudness = CASES[case]
    decoder, code = decoder_from_name(decoder) if isinstance(decoder, str) else decoder, load_code(code)
    errors = np.random.default_rng(3).choice(4, (400, code.n), p=[1 - loudness, *[loudness / 3] * 3])
    cpu, gpu = (each.compile_decoder_for_code(code, p) for each in (decoder, on_gpu(decoder)))
    return decoder, cpu, gpu, flips(code.check_matrix, errors)


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_answers_of_the_cpu_and_the_reference(case):
    decoder, cpu, gpu, syndromes = compiled_pair(case)
    expected, found = cpu.decode_batch(syndromes), gpu.decode_batch(syndromes)
    for field in ("corrections", "observables", "converged", "iterations"):
        assert np.array_equal(getattr(found, field), getattr(expected, field)), field
    graph = cpu._method.graph
    known = IntegerReference(graph, decoder._rule()).decode(syndromes ^ graph.likeliest_syndrome)
    assert np.array_equal(found.corrections, known.corrections ^ graph.likeliest)
    assert np.array_equal(found.iterations, known.iterations) and found.iterations.max() > 1


def test_the_rest_of_a_compiled_decoder_works():
    _, cpu, gpu, syndromes = compiled_pair("the paper's")
    expected = cpu.decode_batch(syndromes, beliefs=True)
    assert np.array_equal(gpu.decode_batch(syndromes, beliefs=True).beliefs, expected.beliefs)
    assert np.array_equal(gpu.decode_batch(syndromes, threads=3).corrections, expected.corrections)
    assert np.array_equal(
        pickle.loads(pickle.dumps(gpu)).decode(syndromes[5]).correction, expected.corrections[5]
    )
    assert gpu.decode_batch(syndromes[:0]).corrections.shape == (0, 126)
    with pytest.raises(ValueError, match="no confidence"):
        gpu.decode(syndromes[0], confidence=True)


@pytest.mark.parametrize("name", ["sagms-gpu", "sms-a0.3-i32-gpu", "ms-bits6-layered-gpu", "sagms-auto-gpu"])
def test_a_name_spells_its_decoder(name):
    decoder = decoder_from_name(name.upper())
    assert decoder.name == name and pickle.loads(pickle.dumps(decoder)) == decoder
    assert decoder == on_gpu(decoder_from_name(name.removesuffix("-gpu")))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sagms-plain-gpu", "CPU only"),
        ("sagms-auto-conf4-gpu", "no confidence"),
        *((name, "takes no -gpu") for name in ("sagms-relay-gpu", "sagms-coset-gpu", "sagms-gpu-gpu")),
        *((name, "takes no -gpu") for name in ("sagms-auto-gaps-gpu", "sagms-auto-gpu-gaps")),
    ],
)
def test_what_a_card_cannot_do_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        decoder_from_name(name)
