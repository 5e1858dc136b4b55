"""A code, a schedule and a noise model become a Stim circuit."""
