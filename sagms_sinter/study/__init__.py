"""Sweeps, the experiments of the paper, figures and the cluster runner."""
