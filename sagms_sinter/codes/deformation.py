"""Codes that are CSS codes up to a Clifford gate on each qubit. Stored results depend on each choice here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sagms_sinter.codes.paulis import X, Z
from sagms_sinter.codes.stabilizer import StabilizerCode, css_rows


class Deformation(NamedTuple):
    #: The CSS code, with its checks in the same order.
    css: StabilizerCode
    #: For "X" and for "Z": the Pauli that stands for it on each qubit.
    paulis: dict[str, NDArray[np.uint8]]

    def logicals(self, basis: str) -> sparse.csr_array:
        """The CSS code's logical operators of one basis, in the deformed code's Paulis."""
        halves = css_rows(self.css.logical_operators)
        assert halves is not None
        operators = halves[basis]
        operators.data = self.paulis[basis][operators.indices]
        return operators


def deformation_of(code: StabilizerCode) -> Deformation | None:
    """None unless the gates make each check all X or all Z. The first check of a deformed code becomes X.

    Examples:
        >>> deformation_of(StabilizerCode.from_paulis(["XZYX", "ZXXY"])).css.check_matrix.toarray().tolist()
        [[1, 1, 1, 1], [2, 2, 2, 2]]
    """
    matrix, paulis = code.check_matrix, np.repeat(np.array([[X], [Z]], np.uint8), code.n, axis=1)
    if css_rows(matrix) is not None:
        return Deformation(code, dict(zip("XZ", paulis, strict=True)))
    checks, qubits = np.repeat(np.arange(code.num_checks), np.diff(matrix.indptr)), matrix.indices
    lowest, highest = np.full(code.n, 3, np.uint8), np.zeros(code.n, np.uint8)
    np.minimum.at(lowest, qubits, matrix.data)
    np.maximum.at(highest, qubits, matrix.data)
    is_other = matrix.data != lowest[qubits]
    if (is_other & (matrix.data != highest[qubits])).any():
        return None
    # Each check, and each qubit's lowest Pauli, has a node for being X and the next for being Z.
    ends = 2 * checks, 2 * (code.num_checks + qubits) + is_other
    edges = tuple(np.append(end, end ^ 1) for end in ends)
    graph = sparse.csr_array(
        (np.ones(2 * matrix.nnz, np.bool_), edges), (2 * (code.num_checks + code.n),) * 2
    )
    parts = connected_components(graph, directed=False)[1]
    as_x, as_z = np.unique(parts, return_index=True)[1][parts].reshape(-1, 2).T
    if (as_x == as_z).any():
        return None
    is_z, seen = (as_z < as_x)[checks], np.zeros(paulis.shape, np.bool_)
    paulis[is_z * 1, qubits], seen[is_z * 1, qubits] = matrix.data, True
    for side in (0, 1):  # where no check says which Pauli it is, any but the other one will do
        paulis[side, ~seen[side] & (paulis[0] == paulis[1])] ^= X ^ Z
    matrix.data = np.where(is_z, Z, X).astype(np.uint8)
    return Deformation(StabilizerCode._of_paulis(matrix), dict(zip("XZ", paulis, strict=True)))
