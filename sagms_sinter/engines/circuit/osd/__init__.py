"""Localized ordered-statistics decoding, and the competing classes that it finds."""
