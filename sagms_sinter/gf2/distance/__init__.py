"""Proves the fewest faults that flip an observable and no detector, by ruling out one weight after another.

The outline is that of tropidist (github.com/Fanerst/tropidist, `docs/note.md`). `sectors.py` splits the
problem into its bases, and `proof.py` lets the methods of `methods.py` race on each: shortest cycles, a
search of the faults themselves, or one of the far fewer that are left when `collapse.py` has added up each
check's detectors. A search starts from one fault of each orbit (`symmetries.py`), and ends in `tables.py`.

Hashes, heuristics and hints only choose what to try. Each step that a bound rests on is checked bit for bit.
"""
