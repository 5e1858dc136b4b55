"""Speed and accuracy beside other decoders. Run a module with `python -m benchmarks.<name>`."""
