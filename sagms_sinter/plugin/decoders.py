"""The paper's four decoders, and `sagms-relay`."""

import abc
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import stim

from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.settings import require_order, require_stable_gain
from sagms_sinter.engines.gf4.engine import PlainEngine, VectorEngine
from sagms_sinter.engines.gf4.fixed_point import fixed_point
from sagms_sinter.engines.gf4.gains import gain_law
from sagms_sinter.engines.gf4.plan import RelayPlan, relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.engines.gf4.rules import MessagePassing, WordLengths
from sagms_sinter.models.qubits.model import is_code_capacity
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.plugin.base import BaseDecoder


@dataclass(frozen=True, kw_only=True)
class PaperDecoder(BaseDecoder):
    """A decoder of the paper. It suits code-capacity noise, and warns once when given anything else.

    Args:
        max_iter: The most iterations. The estimate is checked after each.
        plain_kernel: Whether to decode in float64, a shot at a time, which is far slower.
    """

    max_iter: int = 8
    plain_kernel: bool = False

    @abc.abstractmethod
    def _rule(self) -> MessagePassing: ...

    def _for_code(self, graph: TannerGraph) -> Method:
        return Method(graph, (PlainEngine if self.plain_kernel else VectorEngine)(graph, self._rule()))

    def _graph_of_dem(self, dem: stim.DetectorErrorModel) -> TannerGraph:
        graph = super()._graph_of_dem(dem)
        if self.code is None and "_warned" not in vars(self) and not is_code_capacity(graph.model):
            object.__setattr__(self, "_warned", True)
            warnings.warn(
                f"{self.name} is made for code-capacity Pauli noise, and this model does not look like that; "
                "it may fail most shots. Use sagms-auto (SagmsAutoDecoder) or sagms-relay.",
                stacklevel=5,
            )
        return graph


@dataclass(frozen=True, kw_only=True)
class MinSumDecoder(PaperDecoder):
    """A min-sum decoder of the paper, with the choices that a hardware design has.

    Args:
        bits: Of each message, its sign included, from 3 to 16. None is 16.
        belief_bits: Of each belief, from `bits` to 16. None is 3 more, but only 8 for 6 to 8 bits.
        step: The worth of the last bit, in nats. None takes it from the priors.
        offset: Taken off each message's size after the gain, in nats.
        layered: Whether a check sees the messages that earlier checks sent in the same iteration.
    """

    bits: int | None = None
    belief_bits: int | None = None
    step: float | None = None
    offset: float = 0.0
    layered: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain_kernel and self._words != WordLengths():
            raise ValueError(
                "the plain kernel is not quantized; drop plain_kernel, or use SagmsDecoder, SmsDecoder or "
                "MsDecoder without bits, belief_bits and step"
            )
        if self.belief_bits is not None and self.belief_bits < self._words.bits:
            raise ValueError(
                f"belief_bits is {self.belief_bits} but must be from bits, which is {self._words.bits}, "
                "to 16; change either"
            )

    @property
    def _words(self) -> WordLengths:
        return WordLengths(self.bits or 16, self.belief_bits, self.step)

    def _rule(self) -> MessagePassing:
        return MessagePassing(self.max_iter, layered=self.layered, offset=self.offset, words=self._words)

    def _for_code(self, graph: TannerGraph) -> Method:
        if (self.offset or self.step) and not self.plain_kernel:
            numbers = fixed_point(graph, self._words)
            priors = numbers.priors[np.isfinite(graph.priors) & (graph.priors > 0)]
            for what, is_lost in (
                (f"the offset of {self.offset:g}", self.offset and not numbers.steps(self.offset)),
                ("every prior", priors.size and not priors.any()),
            ):
                if is_lost:
                    warnings.warn(
                        f"{what} rounds to 0 in steps of {numbers.step:.3g} nats; set a finer step",
                        stacklevel=3,
                    )
        return super()._for_code(graph)


@dataclass(frozen=True, kw_only=True)
class SagmsDecoder(MinSumDecoder):
    """Min-sum over GF(4), with a gain that falls as the share γ of unsatisfied checks rises.

    It also takes `max_iter=8`, `prior`, `code`, `discard_unconverged`, `plain_kernel`, `bits`,
    `belief_bits`, `step`, `offset` and `layered`.

    Args:
        alpha_min: The gain at γ = 1.
        alpha_max: The gain at γ = 0.
        eta_unsat: The factor on the gain of a check that is unsatisfied.
        gain: A law in place of those three: a function of `(iteration, gamma, unsatisfied)` whose
            iterations count from 0, a table with those axes, or `"ramp"`. It is kept as a table.

    Examples:
        >>> SagmsDecoder(max_iter=4, prior=0.1).name
        'sagms-i4-p0.1'
        >>> SagmsDecoder(bits=6, gain=lambda iteration, gamma, unsatisfied: 0.4 + 0.2 * unsatisfied).name
        'sagms-gain986e093c146d-bits6'
    """

    _family = "sagms"

    alpha_min: float = 0.3
    alpha_max: float = 0.5
    eta_unsat: float = 1.1
    gain: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order("alpha_min", self.alpha_min, "alpha_max", self.alpha_max)
        require_stable_gain("alpha_max", self.alpha_max, self.eta_unsat)
        if self.gain is not None:
            object.__setattr__(self, "gain", gain_law(self.gain, self.max_iter))
            if clashing := {"alpha_min", "alpha_max", "eta_unsat"} & self._changed_settings().keys():
                raise ValueError(f"{min(clashing)} does nothing beside gain, which replaces it; drop one")

    def _rule(self) -> MessagePassing:
        law = {name: getattr(self, name) for name in ("alpha_min", "alpha_max", "eta_unsat", "gain")}
        return replace(super()._rule(), **law)


@dataclass(frozen=True, kw_only=True)
class SagmsQ8Decoder(SagmsDecoder):
    """`SagmsDecoder` with `bits=8`: each message and belief is a byte. It takes the other settings."""

    _family = "sagms-q8"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bits is not None:
            raise ValueError(f"sagms-q8 has 8 bits, so it takes no bits; use sagms-bits{self.bits}")

    @property
    def _words(self) -> WordLengths:
        return replace(super()._words, bits=8)


@dataclass(frozen=True, kw_only=True)
class SmsDecoder(MinSumDecoder):
    """Min-sum with the constant gain `alpha`. Its other settings are `SagmsDecoder`'s."""

    _family = "sms"

    alpha: float = 0.5

    def _rule(self) -> MessagePassing:
        return replace(super()._rule(), alpha_min=self.alpha, alpha_max=self.alpha)


@dataclass(frozen=True, kw_only=True)
class MsDecoder(MinSumDecoder):
    """Min-sum with a gain of 1. Its settings are `SagmsDecoder`'s, but for the gains."""

    _family = "ms"


@dataclass(frozen=True, kw_only=True)
class Bp4Decoder(PaperDecoder):
    """Belief propagation (product-sum) over GF(4).

    It takes `max_iter=8`, `prior`, `code`, `discard_unconverged` and `plain_kernel`.
    """

    _family = "bp4"

    def _rule(self) -> MessagePassing:
        return MessagePassing(self.max_iter, product_sum=True)


@dataclass(frozen=True, kw_only=True)
class SagmsRelayDecoder(BaseDecoder):
    """SAGMS with memory and restarts, then ordered-statistics decoding (OSD). It suits any model.

    A setting left at None is derived from the graph. It also takes `prior`, `code` and
    `discard_unconverged`.

    Args:
        alpha_min: As in `SagmsDecoder`.
        alpha_max: As in `SagmsDecoder`.
        eta_unsat: As in `SagmsDecoder`.
        memory_min: The least share of a qubit's last belief that goes into its prior.
        memory_max: The most.
        max_iter: The iterations in a leg, which is a run with its own memory strengths.
        quick_iter: The iterations of a first try without memory. A shot that it solves is done.
        legs: The legs in a chain. Each keeps the beliefs of the last.
        chains: The most chains for one shot.
        osd: The most further tries, of one leg and then OSD, for a shot that is still undecided.
        agreement: The lead in solutions that decides a shot for one logical class.
        layered: Whether a check sees the messages that earlier checks sent in the same iteration.
        weigh_classes: Whether the likeliest logical class wins, and not the likeliest solution.

    Examples:
        >>> SagmsRelayDecoder(chains=32, osd=0).name
        'sagms-relay-chains32-osd0'
    """

    _family = "sagms-relay"

    alpha_min: float | None = None
    alpha_max: float | None = None
    eta_unsat: float | None = None
    memory_min: float | None = None
    memory_max: float | None = None
    max_iter: int | None = None
    quick_iter: int | None = None
    legs: int | None = None
    chains: int | None = None
    osd: int | None = None
    agreement: int | None = None
    layered: bool = True
    weigh_classes: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order("alpha_min", self.alpha_min, "alpha_max", self.alpha_max)
        require_order("memory_min", self.memory_min, "memory_max", self.memory_max)
        require_stable_gain("alpha_max", self.alpha_max, self.eta_unsat)
        require_stable_gain("alpha_min", self.alpha_min, self.eta_unsat)

    def settings_for_dem(self, *, dem: stim.DetectorErrorModel) -> dict[str, Any]:
        """The settings that it would use on this model, derived ones included."""
        return asdict(self._plan(self._graph_of_dem(dem)))

    def _plan(self, graph: TannerGraph) -> RelayPlan:
        given = {name: getattr(self, name) for name in RelayPlan.__dataclass_fields__}
        return relay_plan(graph, **{name: value for name, value in given.items() if value is not None})

    def _for_code(self, graph: TannerGraph) -> Method:
        return Method(graph, RelayEngine(graph, self._plan(graph)))
