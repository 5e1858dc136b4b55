"""Drawing shots, at a noise level or at a fixed weight, and counting failures."""
