"""A detector error model as arrays, and its exact rewritings."""
