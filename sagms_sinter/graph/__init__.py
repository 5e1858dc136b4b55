"""From a detector error model or a code to a Tanner graph."""
