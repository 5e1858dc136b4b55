"""Decoding on a GPU, where a team of threads takes each shot. The kernels are the C++ files in `kernels/`.

`paper.py` is the integer reference, bit for bit. `circuit.py` has a greedy predecoder, and then min-sum on
two sides with second opinions. A solution stands only if nothing speaks against it, and the CPU gets the
other shots.
"""
