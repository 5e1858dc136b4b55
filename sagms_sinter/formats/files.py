"""Reading codes from files, each known by its content."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sagms_sinter.codes.stabilizer import NonCommutingChecksError, StabilizerCode, integer_matrix
from sagms_sinter.formats import archives, market
from sagms_sinter.formats.alist import read_alist
from sagms_sinter.formats.challenge import read_challenge
from sagms_sinter.formats.rows import holds_paulis, read_rows
from sagms_sinter.formats.text import Line, content_lines, decoded, fields_of, read_bytes


class _Content(NamedTuple):
    matrices: list[Any]
    #: Whether the format itself says that the entries are Paulis.
    is_gf4: bool = False
    row_lines: list[Line] | None = None
    #: Whether the format holds a whole code, and never one of H_X and H_Z.
    is_whole: bool = False


class AmbiguousMatrixError(ValueError):
    pass


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Puts a file's name before the message of a `ValueError`."""
    try:
        yield
    except ValueError as error:
        kind = AmbiguousMatrixError if isinstance(error, AmbiguousMatrixError) else ValueError
        raise kind(f"{source}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def code_from_file(path: Path, kind: type[StabilizerCode]) -> StabilizerCode:
    with blaming(path):
        content = _read(path, largest=3, kind=kind)
        if len(content.matrices) == 2:
            return kind.from_css(*content.matrices)
        try:
            return (
                kind._of_paulis(content.matrices[0])
                if content.is_gf4
                else code_from_matrix(content.matrices[0], kind)
            )
        except NonCommutingChecksError as error:
            if content.row_lines is None:
                raise
            first, second = (content.row_lines[row] for row in error.pair)
            raise second.error(
                f"this check does not commute with that of line {first.number}: {error}"
            ) from None


def code_from_matrix(source: Any, kind: type[StabilizerCode]) -> StabilizerCode:
    matrix = integer_matrix(source, "the matrix", largest=3)
    if matrix.data.max(initial=0) <= 1:
        raise AmbiguousMatrixError(
            "one matrix of 0 and 1 could be H_X, H_Z or a symplectic form; give the pair H_X and H_Z "
            "(hx.txt,hz.txt), Pauli strings, or a GF(4) matrix with 1 = X, 2 = Z and 3 = Y, or use "
            "StabilizerCode.from_symplectic"
        )
    return kind(matrix)


def binary_matrix_from_file(path: Path) -> Any:
    with blaming(path):
        content = _read(path, largest=1)
        matrix = integer_matrix(content.matrices[0], "the matrix", largest=3)
        if (
            len(content.matrices) == 2
            or content.is_whole
            or (content.is_gf4 and (content.row_lines or matrix.data.max(initial=0) > 1))
        ):
            raise ValueError("it holds a whole code and not one binary matrix; give it alone")
        return integer_matrix(matrix, "the matrix", largest=1)


def _read(path: Path, largest: int, kind: type[StabilizerCode] = StabilizerCode) -> _Content:
    data = read_bytes(path)
    if data.startswith(archives.MAGIC):
        return _Content(archives.read_archive(data))
    text = decoded(data)
    if "\0" in text or path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(
            "it is neither text nor a NumPy file; save it as text, .npy or .npz (pickles are never loaded)"
        )
    if text.lstrip().startswith("{") and ":" in text:
        return _Content([read_challenge(text, kind)._given], True, is_whole=True)
    lines = content_lines(text)
    if not lines:
        raise ValueError("it holds no checks")
    for start, line in enumerate(lines[:2]):
        if line.text.lower().startswith(market.BANNER):
            matrix, is_complex = market.read_matrix_market(lines[start:], largest)
            return _Content([matrix], is_complex, is_whole=is_complex)
    if path.suffix.lower() == ".mtx":
        raise lines[0].error("a Matrix Market file starts with %%MatrixMarket")
    if path.suffix.lower() == ".alist" or _looks_like_alist(lines):
        matrix, is_gf4 = read_alist(lines)
        return _Content([matrix], is_gf4)
    matrix, row_lines = read_rows(lines, largest)
    return _Content([matrix], holds_paulis(lines), row_lines)


def _looks_like_alist(lines: list[Line]) -> bool:
    """Two lines of two numbers and then a longer one, perhaps after a title."""
    widths = [len(fields_of(line)) for line in lines[:4]]
    starts = (widths[start : start + 3] for start in (0, 1))
    return not holds_paulis(lines) and any(
        len(three) == 3 and three[:2] == [2, 2] and three[2] > 2 for three in starts
    )
