"""Stabilizer codes, their families and files, and their circuits."""
