"""What a decoder of this engine does, before it meets a graph."""

from dataclasses import dataclass

from sagms_sinter.engines.gf4.gains import GainLaw


@dataclass(frozen=True)
class WordLengths:
    """The fixed-point format. What is None gets a default in `fixed_point.py`."""

    bits: int = 16  # of a message, its sign included
    belief_bits: int | None = None
    step: float | None = None  # in nats


@dataclass(frozen=True)
class MessagePassing:
    """The iterations that one job runs. MS and SMS are SAGMS with equal gains and no boost."""

    max_iter: int
    alpha_min: float = 1.0
    alpha_max: float = 1.0
    eta_unsat: float = 1.0
    product_sum: bool = False
    layered: bool = False
    legs: int = 1
    memory_min: float = 0.0
    memory_max: float = 0.0
    gain: GainLaw | None = None  # in place of the three numbers of the paper's law
    offset: float = 0.0  # in nats
    words: WordLengths = WordLengths()
