"""CSS subsystem codes. Stored results depend on the stabilizers and logical operators chosen here."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sagms_sinter.codes.paulis import X, Z
from sagms_sinter.codes.stabilizer import StabilizerCode, anticommuting_rows, from_parts, symplectic
from sagms_sinter.gf2 import spans as gf2


class SubsystemCode(StabilizerCode):
    """A CSS subsystem code. Each constructor takes its gauge operators, which need not commute.

    Its checks are the stabilizers that those generate, and its `logical_operators` are the bare ones. So an
    error that is a gauge operator is no failure, and its distance is the dressed one.

    Examples:
        >>> SubsystemCode.from_paulis(["XIXI", "IXIX", "ZZII", "IIZZ"])
        <SubsystemCode [[4,1]] with 1 gauge qubit and 2 checks>
    """

    def _adopt(self, matrix: sparse.csr_array) -> None:
        if 0 in matrix.shape:
            raise ValueError(f"the matrix has shape {matrix.shape}; it needs a gauge operator and a qubit")
        bits, n = symplectic(matrix), matrix.shape[1]
        if len(mixed := np.flatnonzero(np.diff(bits[:, :n].indptr) * np.diff(bits[:, n:].indptr))):
            raise ValueError(
                f"gauge operator {mixed[0]} (counted from 0) is neither all X nor all Z; a subsystem code "
                "must be CSS. For another, write its circuit in Stim"
            )
        self._gauges, measured = matrix, np.flatnonzero(np.diff(matrix.indptr))
        #: Binary `[product][measured gauge operator]`: each is a stabilizer, or the identity.
        self._products = _central_products(matrix[measured])
        made = gf2.odd_entries(self._products @ bits[measured])
        made = (
            made[np.flatnonzero(np.diff(made.indptr))] if made.nnz else gf2.matrix_from_supports([[]], 2 * n)
        )
        super()._adopt(from_parts(made[:, :n], made[:, n:]))

    @property
    def gauge_operators(self) -> sparse.csr_array:
        """A copy of the matrix that was given."""
        return self._gauges.copy()

    @cached_property
    def num_gauge_qubits(self) -> int:
        return (gf2.rank(symplectic(self._gauges)) - len(self._pivots)) // 2

    @property
    def k(self) -> int:
        """The number of logical qubits, without the gauge qubits."""
        return super().k - self.num_gauge_qubits

    @property
    def _given(self) -> sparse.csr_array:
        return self._gauges

    def _unpaired_logicals(self) -> list[int]:
        """Those that commute with every gauge operator, and are none."""
        bits, gauges, duals = symplectic(self._gauges), gf2.Span(), gf2.Span()
        swapped = sparse.hstack([bits[:, self.n :], bits[:, : self.n]], format="csr")
        for row, dual in zip(gf2.rows_as_integers(bits), gf2.rows_as_integers(swapped), strict=True):
            gauges.add(row)
            duals.add(dual)
        return [operator for operator in duals.complement(2 * self.n) if gauges.add(operator) is None]

    def __repr__(self) -> str:
        gauge_qubits = f"{self.num_gauge_qubits} gauge qubit{'s' * (self.num_gauge_qubits != 1)}"
        return f"<SubsystemCode [[{self.n},{self.k}]] with {gauge_qubits} and {self.num_checks} checks>"


def measured_operators(code: StabilizerCode) -> sparse.csr_array:
    """What a memory has an ancilla for: each check or gauge operator that is not empty."""
    return code._given[np.flatnonzero(np.diff(code._given.indptr))]


def _central_products(gauges: sparse.csr_array) -> sparse.csr_array:
    """A basis of the products of gauge operators that commute with all, each of one Pauli."""
    span, count = gf2.Span(), gauges.shape[0]
    clashes = gf2.rows_as_integers(anticommuting_rows(gauges, gauges))
    paulis, found = gauges.data[gauges.indptr[:-1]], []
    for row in (row for pauli in (X, Z) for row in np.flatnonzero(paulis == pauli).tolist()):
        if (product := span.add(clashes[row], 1 << row)) is not None:
            found.append(product)
    products = gf2.matrix_from_supports(map(gf2.set_bits, found), count)
    # A detector is flipped by faults on its gauges' ancillas and on its qubits, so both count.
    return _lightened(sparse.hstack([products, gf2.odd_entries(products @ symplectic(gauges))], "csr"))[
        :, :count
    ]


def _lightened(basis: sparse.csr_array) -> sparse.csr_array:
    """Adds one row to another for as long as that makes any lighter. Elimination leaves them heavy."""
    while True:
        rows, wide = gf2.rows_as_integers(basis), basis.astype(np.int64)
        overlaps = sparse.coo_array(wide @ wide.T)
        helps = (2 * overlaps.data > np.diff(basis.indptr)[overlaps.col]) & (overlaps.row != overlaps.col)
        if not helps.any():
            return basis
        for row, other in sorted(
            zip(overlaps.row[helps].tolist(), overlaps.col[helps].tolist(), strict=True)
        ):
            rows[row] = min(rows[row], rows[row] ^ rows[other], key=int.bit_count)
        basis = gf2.matrix_from_supports(map(gf2.set_bits, rows), basis.shape[1])
