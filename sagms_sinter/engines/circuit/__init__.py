"""The two-sided engine of `sagms-auto`.

Each error is a binary column on one side, or one on each, and min-sum runs on both sides in turn. A
solution that is in doubt gets second opinions from an ensemble, which are fused with it cluster by cluster.
A long model is decoded window by window.
"""
