"""Exact answers for the smallest parts of a model.

When it is compiled, the probability of every syndrome and class is summed, a qubit at a time. A shot then
looks up its likeliest class, that class's true odds, and the likeliest error in it.
"""
