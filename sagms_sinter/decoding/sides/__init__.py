"""The two-sided engine of `sagms-auto`."""
