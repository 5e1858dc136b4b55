"""The kernels of the two-sided engine, which decodes binary columns on one or two coupled graphs."""
