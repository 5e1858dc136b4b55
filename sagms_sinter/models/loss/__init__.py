"""Where atoms may be lost, and the Pauli errors that stand for that."""
