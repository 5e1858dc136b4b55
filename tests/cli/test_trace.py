import re

import numpy as np
import pytest
from support import flips

from sagms_sinter import SagmsDecoder, decoder_from_name, load_code

CODE = load_code("gb_126_28")


def read_hex(path):
    """As `$readmemh` does, into the register that the file declares."""
    shape, declaration, *words = path.read_text().splitlines()
    bits = int(re.search(r"\[(\d+):0\]", declaration)[1]) + 1
    values = np.array([int(word, 16) for word in words])
    assert values.max() < 1 << bits
    if "signed" in declaration:
        values -= (values >> (bits - 1)) << bits
    return values.reshape([int(size) for size in re.findall(r"\d+", shape)])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sagms-i3", "ms-offset1-bits5-i4-layered"])
def test_vectors_are_the_kernels_answers_in_both_formats(sagms, tmp_path, name):
    assert (
        sagms("trace", "--decoder", name, "--shots", 9, "--p", 0.03, "--npz", "v.npz", "--hex", "v")[0] == 0
    )
    vectors = dict(np.load(tmp_path / "v.npz"))
    files = {path.stem: read_hex(path) for path in (tmp_path / "v").glob("*.hex")}
    assert files.keys() == {key for key, values in vectors.items() if values.ndim}
    assert all(np.array_equal(values, vectors[key]) for key, values in files.items())
    assert f"MESSAGE_LIMIT = {vectors['message_limit']};" in (tmp_path / "v" / "parameters.vh").read_text()

    compiled = decoder_from_name(name).compile_decoder_for_code(CODE, 0.03)
    result = compiled.decode_batch(vectors["syndromes"], beliefs=True)
    assert np.array_equal(vectors["syndromes"], flips(CODE.check_matrix, vectors["errors"]))
    for key in ("corrections", "converged", "iterations"):
        assert np.array_equal(vectors[key], getattr(result, key))
    ran = np.flatnonzero(result.iterations)
    last = vectors["beliefs"][ran, result.iterations[ran] - 1]
    assert np.array_equal(last * vectors["step"], result.beliefs[ran])
    trace = compiled.decode(vectors["syndromes"][ran[0]], trace=True).trace
    assert np.array_equal(vectors["messages"][ran[0], : len(trace)] * trace.step, trace.messages)
    assert np.array_equal(
        vectors["gains"][ran[0], : len(trace)], trace.gains * 2 ** (vectors["sum_bits"] - 1)
    )


@pytest.mark.slow
def test_vectors_say_which_paulis_are_possible_and_keep_no_stale_errors(sagms, tmp_path):
    assert sagms("trace", "--p", "0,0,0.03", "--hex", "v")[0] == 0
    assert (read_hex(tmp_path / "v" / "has_belief.hex") == [0, 1, 0]).all()
    (tmp_path / "quiet.01").write_text("0" * 126 + "\n")
    assert sagms("trace", "--dets", "quiet.01", "--hex", "v")[0] == 0
    assert not (tmp_path / "v" / "errors.hex").exists()


@pytest.mark.slow
def test_each_way_to_give_a_shot(sagms, tmp_path):
    code, output, _ = sagms("trace", "--error", "x3", "Z3,", "Z40", "--out", "one.png")
    assert (code, "right class" in output, output.count("Y3 Z40")) == (0, True, 2)
    assert (tmp_path / "one.png").read_bytes()[1:4] == b"PNG"
    assert "not converged after 8" in sagms("trace", "--failing")[1]
    (tmp_path / "quiet.01").write_text("0" * 126 + "\n")
    np.save(tmp_path / "law.npy", table := np.full((2, 3, 2), 0.4))
    output = sagms("trace", "--dets", "quiet.01", "--gain", "law.npy")[1]
    assert output.startswith(SagmsDecoder(gain=table).name) and "converged after 0" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--decoder sagms-auto", "has no trace"),
        ("--decoder sagms-bits2", "bits is 2 but must be from 3 to 16"),
        ("--decoder sagms-plain --hex v", "drop -plain"),
        ("--error X126", "a qubit from 0 to 125"),
        ("--error X1 --shots 3", "take one way"),
        ("--shot 1", "must be from 0 to 0"),
        ("--out v.npz", "names the picture"),
        ("--gain empty", "as numpy.save writes"),
        ("--p 0 --failing", "no shot fails"),
        ("--dets empty", "holds no shot"),
        ("--decoder sagms-i1000000 --npz v.npz", "fewer shots or iterations"),
    ],
)
def test_bad_input(sagms, tmp_path, arguments, message):
    (tmp_path / "empty").touch()
    code, _, errors = sagms("trace", *arguments.split())
    assert (code, message in errors, len(list(tmp_path.iterdir()))) == (2, True, 1)
