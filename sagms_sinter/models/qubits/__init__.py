"""Noise as qubits with four Paulis each, for the decoders over GF(4)."""
