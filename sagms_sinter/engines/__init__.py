"""A folder for each engine, with the same names for the same jobs.

`graph.py` lays a model out as arrays, `plan.py` sets the effort, and `engine.py` drives the kernels. In
`kernels/`, `layout.py` names the arrays, `vector.py` is the fast kernel and `plain.py` its twin to read.
"""
