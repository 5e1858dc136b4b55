"""A stabilizer code as a GF(4) check matrix."""

import hashlib
import re
import warnings
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import stim
from scipy import sparse

from sagms_sinter.codes.limits import require_code_size
from sagms_sinter.codes.paulis import PAULI_LETTERS as PAULI_LETTERS
from sagms_sinter.codes.paulis import X as X
from sagms_sinter.codes.paulis import Y as Y
from sagms_sinter.codes.paulis import Z as Z
from sagms_sinter.gf2 import spans as gf2

_PAULI_VALUES = str.maketrans("I_XZY", "\0\0\1\2\3")


class StabilizerCode:
    """A stabilizer code, CSS or not, whose rows need not be independent.

    Args:
        check_matrix: A dense or sparse matrix with a row for each check and a column for each
            qubit. Entries are 0 = I, 1 = X, 2 = Z and 3 = Y.

    Examples:
        >>> StabilizerCode.from_paulis(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
        <StabilizerCode [[5,1]] with 4 checks>
    """

    def __init__(self, check_matrix: Any) -> None:
        self._adopt(integer_matrix(check_matrix, "the check matrix", largest=3))
        if self._given.data.max(initial=0) == X:
            warnings.warn(
                f"a matrix of only 0 and 1 is read as X checks on {self.n} qubits; for a symplectic matrix "
                "use StabilizerCode.from_symplectic, and for H_X and H_Z use StabilizerCode.from_css",
                stacklevel=2,
            )

    @classmethod
    def _of_paulis(cls, matrix: Any) -> "StabilizerCode":
        """For a matrix whose entries are known to be Paulis."""
        code = cls.__new__(cls)
        code._adopt(integer_matrix(matrix, "the check matrix", largest=3))
        return code

    def _adopt(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix
        if 0 in self._matrix.shape:
            raise ValueError(f"the check matrix has shape {self._matrix.shape}; it needs a check and a qubit")
        clashes = np.column_stack(sparse.triu(anticommuting_rows(self._matrix, self._matrix)).nonzero())
        if len(clashes):
            named = ", ".join(f"{a} and {b}" for a, b in sorted(clashes.tolist())[:3])
            raise NonCommutingChecksError(
                f"checks {named} (counted from 0) do not commute, of {len(clashes)} such pairs; "
                "a stabilizer code needs every pair to commute. If they are the gauge operators of a "
                "subsystem code, say so with --subsystem, or load_code(code, subsystem=True). Or fix a "
                "gauge: give its stabilizers together with as many gauge checks as commute, such as all "
                "the X ones",
                min(clashes.tolist()),
            )

    @classmethod
    def from_css(cls, hx: Any, hz: Any) -> "StabilizerCode":
        """The CSS code whose checks are the rows of binary `hx`, then those of `hz`."""
        x_checks, z_checks = integer_matrix(hx, "H_X", largest=1), integer_matrix(hz, "H_Z", largest=1)
        if x_checks.shape[1] != z_checks.shape[1]:
            raise ValueError(
                f"H_X has {x_checks.shape[1]} columns but H_Z has {z_checks.shape[1]}; "
                "both need one column for each qubit"
            )
        try:
            return cls._of_paulis(sparse.vstack([x_checks * X, z_checks * Z]))
        except NonCommutingChecksError as error:
            x_row, z_row = error.pair[0], error.pair[1] - x_checks.shape[0]
            raise ValueError(f"row {x_row} of H_X and row {z_row} of H_Z overlap oddly: {error}") from None

    @classmethod
    def from_symplectic(cls, matrix: Any) -> "StabilizerCode":
        """The code whose checks are the rows of the binary matrix `[X part | Z part]`.

        Examples:
            >>> StabilizerCode.from_symplectic([[1, 1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 1]])
            <StabilizerCode [[4,2]] with 2 checks>
        """
        bits = checked_entries(
            matrix, "the symplectic matrix", 1, lambda m, n, ones: require_code_size(m, n // 2, ones)
        )
        n, odd = divmod(bits.shape[1], 2)
        if odd:
            raise ValueError(
                f"the symplectic matrix has {bits.shape[1]} columns; it needs 2n, with no column of signs"
            )
        return cls._of_paulis(from_parts(bits[:, :n], bits[:, n:]))

    @classmethod
    def from_paulis(cls, checks: Iterable[str | stim.PauliString]) -> "StabilizerCode":
        """The code with these checks, such as `"XZZXI"`. Signs change no syndrome and are dropped."""
        checks = list(checks)
        rows: list[np.ndarray] = []
        # Stim drops the trailing identities of a string such as "X0*X1".
        width = max((len(check) for check in checks if isinstance(check, stim.PauliString)), default=0)
        for index, check in enumerate(checks):
            text = (
                str(check) + "_" * (width - len(check)) if isinstance(check, stim.PauliString) else str(check)
            )
            try:
                rows.append(pauli_row(text, len(rows[0]) if rows else None))
            except ValueError as error:
                raise ValueError(f"check {index}: {error}") from None
        return cls._of_paulis(np.array(rows) if rows else np.zeros((0, 0)))

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return int(self._matrix.shape[1])

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.n - len(self._pivots)

    @property
    def num_checks(self) -> int:
        return int(self._matrix.shape[0])

    @property
    def check_matrix(self) -> sparse.csr_array:
        """A copy of the check matrix."""
        return self._matrix.copy()

    @property
    def logical_operators(self) -> sparse.csr_array:
        """2k rows like the check matrix's. Row i anticommutes with row k + i and with no other."""
        return self._logical_operators.copy()

    @property
    def _given(self) -> sparse.csr_array:
        """The rows that define the code."""
        return self._matrix

    @cached_property
    def _pivots(self) -> frozenset[int]:
        span = gf2.Span()
        for row in gf2.rows_as_integers(symplectic(self._matrix)):
            span.add(row)
        return frozenset(span.pivots)

    @cached_property
    def _logical_operators(self) -> sparse.csr_array:
        # These rows end up in circuits, and so in the strong ids of stored results: any change to
        # the choice that this method makes would stop old CSV files from resuming.
        operators = _in_conjugate_pairs(self._unpaired_logicals(), self.n)
        bits = gf2.matrix_from_supports(map(gf2.set_bits, operators), 2 * self.n)
        return from_parts(bits[:, : self.n], bits[:, self.n :])

    def _unpaired_logicals(self) -> list[int]:
        """Each class of errors modulo the stabilizers has one member that is zero on the pivots."""
        syndromes = gf2.rows_as_integers(sparse.vstack([flipped_by(self._matrix, p) for p in (X, Z)]).tocsr())
        span = gf2.Span()
        found = (span.add(syndromes[bit], 1 << bit) for bit in range(2 * self.n) if bit not in self._pivots)
        return [operator for operator in found if operator is not None]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StabilizerCode) and digest(self) == digest(other)

    def __hash__(self) -> int:
        return hash(digest(self))

    def __repr__(self) -> str:
        return f"<StabilizerCode [[{self.n},{self.k}]] with {self.num_checks} checks>"


class NonCommutingChecksError(ValueError):
    def __init__(self, message: str, pair: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.pair = tuple(pair)


def digest(code: StabilizerCode) -> str:
    """Twelve hex digits that identify the checks, or the gauge operators. Stored names contain them."""
    matrix = code._given
    parts = (matrix.shape, matrix.indptr, matrix.indices, matrix.data)
    return hashlib.sha256(b"".join(np.asarray(part, "<i8").tobytes() for part in parts)).hexdigest()[:12]


def pauli_row(text: str, length: int | None) -> np.ndarray:
    """The GF(4) row that a string such as `-XZ_y` spells."""
    if re.fullmatch(r"[+\-−]i(?=.*[XYZ])[IXYZ_]+|[+-]i_+", text.strip()):
        raise ValueError(
            "it starts with an imaginary sign, which no check has; for the identity write I or _"
        )
    letters = re.sub(r"^[+\-−]", "", "".join(text.split())).upper()
    if stray := re.search(r"[^I_XZY]", letters):
        raise ValueError(f"{stray.group()!r} is not a Pauli; write one of I, _, X, Y and Z for each qubit")
    if length is not None and len(letters) != length:
        raise ValueError(f"it has {len(letters)} Paulis but the first check has {length}; pad it with I")
    return np.frombuffer(letters.translate(_PAULI_VALUES).encode(), np.uint8)


def flipped_by(matrix: sparse.csr_array, pauli: int) -> sparse.csr_array:
    """A binary `[qubit][row]` matrix: which rows this Pauli on each qubit anticommutes with."""
    flips = matrix.T.tocsr(copy=True)
    flips.data = (flips.data != pauli).astype(np.uint8)
    flips.eliminate_zeros()
    return flips


def parts_of(matrix: sparse.csr_array) -> list[sparse.csr_array]:
    """The binary X and Z components of a GF(4) matrix."""
    return [flipped_by(matrix, other).T.tocsr() for other in (Z, X)]


def from_parts(x_part: sparse.sparray, z_part: sparse.sparray) -> sparse.csr_array:
    """The GF(4) matrix with these binary X and Z components."""
    matrix = sparse.csr_array(x_part * X + z_part * Z, dtype=np.uint8)
    matrix.sort_indices()
    return matrix


def css_rows(matrix: sparse.csr_array) -> dict[str, sparse.csr_array] | None:
    """The rows of X alone and those of Z alone, as binary matrices, or None if a row is neither."""
    x_part, z_part = parts_of(matrix)
    has_x, has_z = np.diff(x_part.indptr) > 0, np.diff(z_part.indptr) > 0
    return (
        None
        if (has_x & has_z).any()
        else {"X": x_part[np.flatnonzero(has_x)], "Z": z_part[np.flatnonzero(has_z)]}
    )


def symplectic(matrix: sparse.csr_array) -> sparse.csr_array:
    """The binary form `[X component | Z component]`."""
    return sparse.hstack([flipped_by(matrix, Z).T, flipped_by(matrix, X).T]).tocsr()


def anticommuting_rows(a: sparse.csr_array, b: sparse.csr_array) -> sparse.csr_array:
    """A binary matrix that says whether row i of `a` anticommutes with row j of `b`."""
    # Overflow of uint8 keeps the parity.
    return gf2.odd_entries(flipped_by(a, X).T @ flipped_by(b, Z) + flipped_by(a, Z).T @ flipped_by(b, X))


def _in_conjugate_pairs(operators: list[int], n: int) -> list[int]:
    """Symplectic Gram-Schmidt. A CSS code's operators stay of pure X or Z type."""
    firsts, seconds = [], []
    low_half = (1 << n) - 1

    def dual(operator: int) -> int:
        return (operator >> n) | ((operator & low_half) << n)

    while operators:
        first = operators.pop(0)
        first_dual = dual(first)
        second = operators.pop(next(i for i, o in enumerate(operators) if (o & first_dual).bit_count() & 1))
        second_dual = dual(second)
        operators = [
            o ^ (first * ((o & second_dual).bit_count() & 1)) ^ (second * ((o & first_dual).bit_count() & 1))
            for o in operators
        ]
        firsts.append(first)
        seconds.append(second)
    return firsts + seconds


def integer_matrix(source: Any, name: str, largest: int) -> sparse.csr_array:
    return checked_entries(source, name, largest, require_code_size)


def checked_entries(
    source: Any, name: str, largest: int, require_size: Callable[[int, int, int], None]
) -> sparse.csr_array:
    if not sparse.issparse(source):
        try:
            source = np.asarray(source)
        except ValueError:
            raise ValueError(f"the rows of {name} differ in length; give each one entry a qubit") from None
    if source.ndim != 2 or source.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a 2-D matrix of numbers, but has shape {source.shape} and dtype {source.dtype}"
        )
    stored = source.nnz if sparse.issparse(source) else int(np.count_nonzero(source))
    require_size(source.shape[0], source.shape[1], stored)
    if source.dtype == np.float16 or not source.dtype.isnative:
        source = source.astype(np.float64)
    entries = sparse.coo_array(source).astype(np.float64)
    entries.sum_duplicates()
    wrong = np.flatnonzero(~np.isin(entries.data, range(largest + 1)))
    if len(wrong):
        allowed = "0 or 1" if largest == 1 else "0 (I), 1 (X), 2 (Z) or 3 (Y)"
        row, column, value = entries.row[wrong[0]], entries.col[wrong[0]], entries.data[wrong[0]]
        raise ValueError(f"{name} has {value:g} in row {row}, column {column}; entries must be {allowed}")
    matrix = sparse.csr_array(entries).astype(np.uint8)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
