"""Text with one check a line: as numbers, or as a Pauli string."""

import re

import numpy as np
from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.codes.stabilizer import pauli_row
from sagms_sinter.formats.text import Line, fields_of, is_whole_number, whole_numbers

_PAULIS, _DIGITS = "[IXYZ_ixyz]", "[0-3]"


def holds_paulis(lines: list[Line]) -> bool:
    sample = "".join(line.text[:1000] for line in lines[1:][-20:] or lines)
    return len(re.findall(_PAULIS, sample)) > len(re.findall(r"\d", sample))


def read_rows(lines: list[Line], largest: int) -> tuple[sparse.coo_array, list[Line]]:
    """Returns the matrix, and the line of each of its rows."""
    paulis = holds_paulis(lines)
    if len(lines) > 1 and _is_title(lines[0], lines[1], paulis):
        lines = lines[1:]
    rows: list[np.ndarray] = []
    for line in lines:
        if paulis:
            try:
                row = pauli_row(re.sub("[\"',;]", "", line.text), len(rows[0]) if rows else None)
            except ValueError as error:
                raise line.error(str(error)) from None
        else:
            row = _numbers(line, largest)
            if rows and len(row) != len(rows[0]):
                raise line.error(f"it has {len(row)} entries but line {lines[0].number} has {len(rows[0])}")
        require_code_size(len(lines), len(row))
        rows.append(row)
    return sparse.coo_array(np.array(rows)), lines


def _is_title(line: Line, following: Line, paulis: bool) -> bool:
    """A first row with a slip in it must be an error: to skip it would give another code."""
    fields, width = fields_of(line), len(fields_of(following))
    if not paulis and len(fields) > 1 and all(re.fullmatch(r"[^\W\d]+_?\d+", field) for field in fields):
        return True  # column names
    alphabet = _PAULIS if paulis else _DIGITS
    if width == 1:
        holds_a_row = re.search(f"{alphabet}{{{max(len(following.text) - 1, 2)}}}", line.text) is not None
    else:
        holds_a_row = sum(bool(re.fullmatch(rf"{alphabet}(\.0*)?", field)) for field in fields) >= width - 1
    characters = re.sub(r"[\s,;.\"'+\-\[\]]", "", line.text)
    has_words = re.search(r"[^\W\d]", characters) is not None and not all(map(is_whole_number, fields))
    return has_words and not holds_a_row and len(re.findall(alphabet, characters)) <= len(characters) / 2


def _numbers(line: Line, largest: int) -> np.ndarray:
    fields = fields_of(line)
    row = whole_numbers(line, list(fields[0]) if len(fields) == 1 and "." not in fields[0] else fields)
    if len(wrong := np.flatnonzero((row < 0) | (row > largest))):
        raise line.error(f"entry {wrong[0] + 1} is {row[wrong[0]]} but must be from 0 to {largest}")
    return row.astype(np.uint8)
