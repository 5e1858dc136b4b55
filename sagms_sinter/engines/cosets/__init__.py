"""The engine of `sagms-coset`: the total probability of each logical class, for the shots that are in doubt.

Another engine decodes first. For a doubted shot, members propose solutions and pick the likely errors. A
sweep then takes those errors in order, and keeps the `width` heaviest ways to explain the detectors so
far, adding up the ways that leave the same thing unexplained. What is left at the end is the classes.
"""
