"""Stabilizer codes and their families: mathematics, and no files."""
