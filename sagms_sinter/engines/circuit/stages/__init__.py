"""A module for each kind of stage. `plan.py` lists those that a model gets."""
