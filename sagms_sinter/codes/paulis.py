"""Paulis as two bits, so that a product is an XOR. A change here expires kernels' caches."""

X, Z, Y = 1, 2, 3
PAULI_LETTERS = "IXZY"
