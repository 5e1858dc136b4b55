"""Linear algebra over GF(2): bits, hashes, elimination and light logical operators."""
