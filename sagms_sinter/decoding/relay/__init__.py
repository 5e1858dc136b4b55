"""The engine of `sagms-relay`: SAGMS over GF(4), with memory and restarts."""
