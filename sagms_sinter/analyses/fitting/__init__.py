"""Fitting a model's probabilities to detection events. No shot is decoded.

The probability of each pattern on a few detectors has a closed form in the probabilities, whatever the graph.
So each error is fitted by the exact likelihood of the patterns around it (`neighbourhoods`), and shrunk
towards the guess as far as the noise of that demands (`shrinkage`), with its copies in other rounds
(`pools`). Before that come the detectors that usually fire (`signs`), and after it a check (`agreement`).
A herald's errors exclude each other (`channels`, `readings`), and noise may change over a run (`drift`).
"""
