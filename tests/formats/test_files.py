import io
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import FIVE_QUBIT, HAMMING, shared

from sagms_sinter import StabilizerCode, load_code
from sagms_sinter.formats.programs import read_circuit, read_model

STEANE, FIVE = StabilizerCode.from_css(HAMMING, HAMMING), load_code(FIVE_QUBIT)


def lines_of(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def alist(matrix, values=False, pad=True):
    def listed(rows, entries):
        width = max(np.count_nonzero(row) for row in rows) * pad
        return [[*entries(row), *[0] * (width - np.count_nonzero(row))] for row in rows]

    degrees = [np.count_nonzero(matrix, axis=axis) for axis in (0, 1)]
    rows = [matrix.shape[::-1], [max(each) for each in degrees], *degrees]
    for side in (matrix.T, matrix):
        rows += listed(side, lambda row: np.flatnonzero(row) + 1)
    for side in (matrix, matrix.T) if values else ():
        rows += listed(side, lambda row: row[row != 0])
    return lines_of(rows)


def saved(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


#: Each holds the Hamming matrix.
BINARY_TEXTS = {
    "padded.alist": alist(HAMMING),
    "unpadded.alist": alist(HAMMING, pad=False),
    "alist.txt": alist(HAMMING),
    "sparse.mtx": saved(scipy.io.mmwrite, sparse.coo_array(HAMMING)).decode(),
    "dense.mtx": saved(scipy.io.mmwrite, HAMMING.astype(float)).decode(),
    "pattern.mtx": saved(scipy.io.mmwrite, sparse.coo_array(HAMMING), field="pattern").decode(),
    "spaces.txt": lines_of(HAMMING),
    "joined.txt": lines_of(HAMMING, ""),
    "savetxt.txt": saved(np.savetxt, HAMMING).decode(),
    "commas.csv": lines_of(HAMMING, ","),
    "semicolons.csv": lines_of(HAMMING.astype(float), ";"),
}
#: Each holds the five-qubit code.
CODE_TEXTS = {
    "gf4.alist": alist(FIVE.check_matrix.toarray(), values=True),
    "gf4.csv": lines_of(FIVE.check_matrix.toarray(), ","),
    "paulis.txt": "# perfect code\n+XZZXI\n-_xzzx  # second\nXIXZZ\nZ X I X Z\n",
}
BINARY_ARCHIVES = {
    "dense.npy": saved(np.save, HAMMING),
    "fortran.npy": saved(np.save, np.asfortranarray(HAMMING, ">f4")),
    "dense.npz": saved(np.savez_compressed, HAMMING.astype(bool)),
    "csr.npz": saved(sparse.save_npz, sparse.csr_matrix(HAMMING)),
    "coo.npz": saved(sparse.save_npz, sparse.coo_matrix(HAMMING), compressed=False),
}
HABITS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "a title": lambda text: ("Parity checks of code 7, März 2026\n" + text).encode("cp1252"),
    "decimals": lambda text: text.replace(" 1 ", " 1.0 ").encode(),
}


def load(path, data):
    path.write_bytes(data)
    return load_code(path) if path.name.lower() in CODE_TEXTS else load_code(f"{path},{path}")


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("name", BINARY_TEXTS | CODE_TEXTS)
def test_text_as_people_save_it(tmp_path, name, habit):
    data = HABITS[habit]((BINARY_TEXTS | CODE_TEXTS)[name])
    assert load(tmp_path / name.upper(), data) == (FIVE if name in CODE_TEXTS else STEANE)


@pytest.mark.parametrize("name", BINARY_ARCHIVES)
def test_numpy_files(tmp_path, name):
    assert load(tmp_path / name, BINARY_ARCHIVES[name]) == STEANE


def test_one_archive_with_both_halves_keeps_x_and_z_apart(tmp_path):
    np.savez(tmp_path / "code.npz", H_Z=HAMMING[:2], H_X=HAMMING)
    assert load_code(tmp_path / "code.npz") == StabilizerCode.from_css(HAMMING, HAMMING[:2])


def test_column_names_are_skipped(tmp_path):
    assert load(tmp_path / "h.csv", ("q0,q1,q2,q3,q4,q5,q6\n" + lines_of(HAMMING, ",")).encode()) == STEANE


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("GB_126_28_H_98", (126, 28, 98)),
        ("GB_126_28_H_504", (126, 28, 504)),
        ("GB_48_6_H_48", (48, 6, 48)),
        ("toric_72_2_H_216", (72, 2, 216)),
    ],
)
def test_published_alists(name, size):
    code = load_code(shared(f"data/matrices/{name}.alist"))
    assert (code.n, code.k, code.num_checks) == size


MARKET = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h.txt", "1 0 1\n\n1 1\n", "line 3: it has 2 entries but line 1 has 3"),
        ("h.txt", "1 O 1 1\n0 1 1 0\n", "line 1: entry 2: 'O' is not a whole number"),
        ("h.txt", "1 1\n1 0.5\n", "line 2: entry 2: '0.5'"),
        ("h.csv", "1,1,0\n1,,1\n", "line 2: entry 2: it is empty"),
        ("h.csv", "0,1,2\n1,1,0\n", "line 1: entry 3 is 2"),
        ("h.csv", "1,1,0\n#N/A,1,1\n", "line 2: entry 1: '#N/A'"),
        ("h.csv", "roughly 1,1,0,0\n0,0,1,1\n", "line 1: entry 1: 'roughly'"),
        ("paulis.txt", "the first check: XXXX\nZZZZ\n", "line 1: 'T' is not a Pauli"),
        ("h.txt", "# nothing\n", "holds no checks"),
        ("h.txt", "XX\nZZ\n", "holds a whole code"),
        ("h.alist", alist(HAMMING)[:-9], "line 13: the file ends within the column numbers"),
        (
            "h.alist",
            alist(HAMMING).replace("1 3 5 7", "1 3 5 6"),
            "line 11: row 1, column 7 is not listed by both",
        ),
        (
            "h.alist",
            alist(HAMMING).replace("1 3 5 7", "1 3 5 8"),
            "line 12: the column numbers must be from 1 to 7",
        ),
        ("h.alist", "99999999999 5\n1 1\n", "past the limit"),
        ("h.mtx", MARKET + "2 2 2\n1 1 1\n", "line 3: the file has 1 entries but line 2 promises 2"),
        ("h.mtx", MARKET + "2 2 2\n1 1 1\n1 1 1\n", "line 4: .* listed twice"),
        ("h.mtx", MARKET + "2 2 1\n0 1 1\n", "line 3: .* count from 1"),
        ("h.mtx", MARKET + "2 9999999999 0\n", "past the limit"),
        ("paulis.txt", "XZZQI\nIXZZX\n", "line 1: 'Q' is not a Pauli"),
        ("paulis.txt", "XX\n# two\nZZ\nZI\n", "line 4: this check does not commute with that of line 1"),
        ("gf4.csv", lines_of(HAMMING), "could be H_X, H_Z or a symplectic form"),
        ("gf4.alist", CODE_TEXTS["gf4.alist"].rstrip()[:-3] + "3 3", "has another value in its row"),
    ],
)
def test_broken_file_names_itself_the_line_and_the_cause(tmp_path, name, text, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        load(tmp_path / name, text.encode())


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("save", [np.save, np.savez, lambda file, array: pickle.dump(array, file)])
def test_nothing_is_unpickled(tmp_path, save):
    with pytest.raises(ValueError, match="pickle"):
        load(tmp_path / "h.npy", saved(save, np.array([Trap(tmp_path / "sprung")])))
    assert not (tmp_path / "sprung").exists()


def test_archive_that_lies_is_refused(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    huge = saved(np.lib.format.write_array_header_1_0, header)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("h.npy", huge)
    with pytest.raises(ValueError, match="past the limit"):
        load_code(tmp_path / "huge.npz")
    stray = saved(np.savez, format="csr", shape=(1, 2), data=[1], indices=[10**6], indptr=[0, 1])
    with pytest.raises(ValueError, match="ind"):
        load(tmp_path / "stray.npz", stray)


FILES = {name: text.encode() for name, text in (BINARY_TEXTS | CODE_TEXTS).items()} | BINARY_ARCHIVES
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 6),
        st.binary(max_size=3) | st.text("0129 ,\n-.eX", max_size=9).map(str.encode),
    ),
    min_size=1,
    max_size=3,
)


def edited(data, edits):
    for where, length, new in edits:
        start = int(where * len(data))
        data = data[:start] + new + data[start + length :]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@given(edits=EDITS)
def test_damage_gives_a_code_or_an_error_that_names_the_file(tmp_path_factory, name, edits):
    try:
        code = load(tmp_path_factory.getbasetemp() / name, edited(FILES[name], edits))
    except ValueError as error:
        assert name in str(error)
    else:
        assert 0 <= code.k <= code.n


@pytest.mark.parametrize("name", ["padded.alist", "gf4.alist", "sparse.mtx", "dense.npy", "csr.npz"])
def test_format_that_states_its_size_notices_every_cut(tmp_path, name):
    whole = load(tmp_path / name, FILES[name])
    for length in range(len(FILES[name])):
        try:
            code = load(tmp_path / name, FILES[name][:length])
        except ValueError:
            continue
        assert code == whole


PROGRAMS = {
    read_circuit: b"X_ERROR(0.1) 0\nREPEAT 2 {\nM[tag] 0\n}\nDETECTOR rec[-1]\n",
    read_model: b"error(0.1) D0 ^ L0\nrepeat 2 {\nshift_detectors 1\n}\n",
}


@pytest.mark.parametrize("read", PROGRAMS)
@given(edits=EDITS)
def test_damaged_stim_file_is_read_or_named(tmp_path_factory, read, edits):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(edited(PROGRAMS[read], edits))
    try:
        assert len(read(path)) > 0
    except ValueError as error:
        assert "damaged" in str(error)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_model, "repeat 1000000 {\nrepeat 1000000 {\nerror(0.1) D0\n}\n}", "past the limit"),
        (read_model, "error(0.1) D4000000000", "past the limit"),
        (read_model, "error(0.1) D0\n\nerror(2) D1", "line 3"),
        (read_circuit, "REPEAT 99999999999 {\nH 0\n}", "past the limit"),
        (read_circuit, "REPEAT 2 {\nH 0\n}\nHH 0", "line 4"),
    ],
)
def test_bad_stim_file(tmp_path, read, text, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ValueError, match=f"bad.*{message}"):
        read(tmp_path / "bad")
