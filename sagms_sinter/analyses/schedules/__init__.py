"""The search for a good gate schedule.

Decoding is far too slow to steer a search, so tables are judged by a *score*: a union bound on the error
rate, summed over a pool of light logical operators (`operators.py`, `scoring.py`). Annealing with prices on
hooks makes valid tables (`prices.py`, `improving.py`), also with the code's symmetries (`symmetry.py`), and
small changes that lower the score polish them. `population.py` shares the time between the two, and
`find_schedule.py` decodes the few best to choose one.
"""
