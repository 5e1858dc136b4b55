"""Distances: a proof raises the lower bound (`gf2/distance/`), and a random search lowers the upper one."""
