"""Correlated minimum-weight matching, by sparse blossom."""
