"""A detector error model or a code as arrays, and its rewritings: merging, components, halves, windows."""
