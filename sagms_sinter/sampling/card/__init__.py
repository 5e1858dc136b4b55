"""Drawing and counting shots on a GPU, around the kernels of an engine there."""
