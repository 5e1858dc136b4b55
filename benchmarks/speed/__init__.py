"""Speed and memory, as ratios to a peer in the same run. Each module is a section that prints its figures."""
