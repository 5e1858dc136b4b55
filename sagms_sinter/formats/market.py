"""Matrix Market files.

SciPy's reader is not used: it takes neither a title nor `1.0` as an index, and it adds up repeated entries.
"""

import re

import numpy as np
from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.formats.text import Line, whole_numbers

BANNER = "%%matrixmarket"


def read_matrix_market(lines: list[Line], largest: int) -> tuple[sparse.coo_array, bool]:
    """`lines` start with the banner. Also says if it is complex: QDistRnd's X part + i Z part."""
    banner, *rest = lines
    kind = banner.text.lower().split()[1:]
    choices = (
        ["matrix"],
        ["coordinate", "array"],
        ["integer", "real", "pattern", "unsigned-integer", "complex"],
        ["general", "symmetric"],
    )
    if len(kind) != 4 or any(word not in allowed for word, allowed in zip(kind, choices, strict=True)):
        raise banner.error(
            "the banner must go on with: " + ", then ".join(" or ".join(words) for words in choices)
        )
    is_array, is_symmetric = kind[1] == "array", kind[3] == "symmetric"
    is_complex = kind[2] == "complex"
    # QDistRnd reduces each entry modulo the order of its field.
    reduces = is_complex | _declares_gf2(rest)
    rest = [line for line in rest if not line.text.startswith("%")]
    if not rest:
        raise lines[-1].error("the file ends before the matrix's size; it may be cut short")
    header, *body = rest
    m, n, *declared = _exactly(header, 2 if is_array else 3)
    if min(m, n, *declared) < 0 or (is_symmetric and m != n):
        raise header.error("this is not the size of a " + kind[3] + " matrix")
    count = declared[0] if declared else n * (n + 1) // 2 if is_symmetric else m * n
    require_code_size(m, n, count)
    if len(body) != count:
        raise lines[-1].error(f"the file has {len(body)} entries but line {header.number} promises {count}")

    if is_array:
        columns, rows = np.triu_indices(n) if is_symmetric else np.divmod(np.arange(count), max(m, 1))
    cells: dict[tuple[int, int], int] = {}
    for index, line in enumerate(body):
        if is_array:
            row, column, *parts = rows[index] + 1, columns[index] + 1, *_exactly(line, 1 + is_complex)
        else:
            row, column, *parts = (
                [*_exactly(line, 2), 1] if kind[2] == "pattern" else _exactly(line, 3 + is_complex)
            )
        value = (
            parts[0] % 2 + 2 * (parts[1] % 2) if is_complex else 1 if reduces and parts[0] == -1 else parts[0]
        )
        if not (1 <= row <= m and 1 <= column <= n):
            raise line.error(f"row {row}, column {column} is outside the {m} × {n} matrix; count from 1")
        if not is_complex and not 0 <= value <= largest:
            raise line.error(f"the value is {value} but must be from 0 to {largest}")
        if (row, column) in cells:
            raise line.error(f"row {row}, column {column} is listed twice")
        cells[row, column] = value
        if is_symmetric:
            cells[column, row] = value
    places = np.array(list(cells), np.int64).reshape(-1, 2).T - 1
    return sparse.coo_array(
        (np.array(list(cells.values()), np.int64), tuple(places)), shape=(m, n)
    ), is_complex


def _declares_gf2(lines: list[Line]) -> bool:
    declared = [
        (line, found[1]) for line in lines if (found := re.match(r"%+\s*field\s*:\s*(\S+)", line.text, re.I))
    ]
    for line, field in declared:
        if field.upper() not in ("GF(2)", "GF(2^1)"):
            raise line.error(f"the field is {field}, but only qubit codes, over GF(2), can be decoded")
    return bool(declared)


def _exactly(line: Line, count: int) -> list[int]:
    numbers = whole_numbers(line, line.text.split())
    if len(numbers) != count:
        raise line.error(f"expected {count} numbers but found {len(numbers)}")
    return numbers.tolist()
