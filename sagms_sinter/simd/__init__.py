"""The vector type, compiling and the cache: nothing of decoding."""
