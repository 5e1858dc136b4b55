"""The paper's decoders, and the relay on them.

Min-sum or product-sum runs over GF(4), a shot in each lane, with a gain that follows the share of
unsatisfied checks. The relay gives the shots that this leaves unsolved to chains with memory, then to
ordered statistics, and elects one of their solutions.
"""
