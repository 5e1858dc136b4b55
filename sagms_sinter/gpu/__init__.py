"""Running C++ kernels on a GPU, or on the host in its place: nothing of decoding.

A `Program` is source text with its arrays. A `Card` builds and runs it, and a `LoadedProgram` is one on a
card. `team.cuh` says how a kernel is written. Only `open_card` imports CuPy.
"""
