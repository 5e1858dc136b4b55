"""The paper's four decoders, and `sagms-relay`."""

import abc
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import stim

from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.settings import require_order, require_stable_gain
from sagms_sinter.engines.gf4.engine import PlainEngine, QuantizedEngine, Schedule, VectorEngine
from sagms_sinter.engines.gf4.plan import RelayPlan, relay_plan
from sagms_sinter.engines.gf4.relay import RelayEngine
from sagms_sinter.models.qubits.model import is_code_capacity
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.plugin.base import BaseDecoder


@dataclass(frozen=True, kw_only=True)
class PaperDecoder(BaseDecoder):
    """A decoder of the paper. It suits code-capacity noise, and warns once when given anything else.

    Args:
        max_iter: The most message updates. The estimate is checked after each.
        plain_kernel: Whether to decode in float64, a shot at a time, which is far slower.
    """

    max_iter: int = 8
    plain_kernel: bool = False

    @abc.abstractmethod
    def _schedule(self) -> Schedule: ...

    def _for_code(self, graph: TannerGraph) -> Method:
        return Method(graph, (PlainEngine if self.plain_kernel else VectorEngine)(graph, self._schedule()))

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
class SagmsDecoder(PaperDecoder):
    """Min-sum over GF(4), with a gain that falls as the share γ of unsatisfied checks rises.

    It also takes `max_iter=8`, `prior`, `code`, `discard_unconverged` and `plain_kernel`.

    Args:
        alpha_min: The gain at γ = 1.
        alpha_max: The gain at γ = 0.
        eta_unsat: The factor on the gain of a check that is unsatisfied.

    Examples:
        >>> SagmsDecoder(max_iter=4, prior=0.1).name
        'sagms-i4-p0.1'
    """

    _family = "sagms"

    alpha_min: float = 0.3
    alpha_max: float = 0.5
    eta_unsat: float = 1.1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_order("alpha_min", self.alpha_min, "alpha_max", self.alpha_max)
        require_stable_gain("alpha_max", self.alpha_max, self.eta_unsat)

    def _schedule(self) -> Schedule:
        return Schedule(self.max_iter, self.alpha_min, self.alpha_max, self.eta_unsat)


@dataclass(frozen=True, kw_only=True)
class SagmsQ8Decoder(SagmsDecoder):
    """`SagmsDecoder` with each message and belief in 8 bits, in steps of 1/4. It has the same settings."""

    _family = "sagms-q8"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain_kernel:
            raise ValueError("the plain kernel is not quantized; use SagmsDecoder(plain_kernel=True)")

    def _for_code(self, graph: TannerGraph) -> Method:
        return Method(graph, QuantizedEngine(graph, self._schedule()))


@dataclass(frozen=True, kw_only=True)
class SmsDecoder(PaperDecoder):
    """Min-sum with the constant gain `alpha`. Its other settings are `SagmsDecoder`'s."""

    _family = "sms"

    alpha: float = 0.5

    def _schedule(self) -> Schedule:
        return Schedule(self.max_iter, self.alpha, self.alpha)


@dataclass(frozen=True, kw_only=True)
class MsDecoder(PaperDecoder):
    """Min-sum with a gain of 1. Its settings are `SagmsDecoder`'s, but for the gains."""

    _family = "ms"

    def _schedule(self) -> Schedule:
        return Schedule(self.max_iter)


@dataclass(frozen=True, kw_only=True)
class Bp4Decoder(PaperDecoder):
    """Belief propagation (product-sum) over GF(4). Its settings are `SagmsDecoder`'s, but for the gains."""

    _family = "bp4"

    def _schedule(self) -> Schedule:
        return Schedule(self.max_iter, product_sum=True)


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
        max_iter: The updates in a leg, which is a run with its own memory strengths.
        quick_iter: The updates of a first try without memory. A shot that it solves is done.
        legs: The legs in a chain. Each keeps the beliefs of the last.
        chains: The most chains for one shot.
        osd: The most further tries, of one leg and then OSD, for a shot that is still undecided.
        agreement: The lead in solutions that decides a shot for one logical class.
        layered: Whether a check sees the messages that earlier checks sent in the same update.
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
