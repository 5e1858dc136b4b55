"""Checked batches in, results out, and the choice of an engine."""
