"""The decoders with `-gpu` after their names. Each is a sampler too, so that it draws its own shots."""

import warnings
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import sinter
import stim

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.decoding.card import CardShare, StaysOnCpu, card_share
from sagms_sinter.decoding.measurements import CircuitDecoder
from sagms_sinter.decoding.method import Method
from sagms_sinter.engines.card.paper import PaperOnCard
from sagms_sinter.engines.gf4.engine import VectorEngine
from sagms_sinter.formats.statistics import GPU
from sagms_sinter.gpu.loading import open_card
from sagms_sinter.models.qubits.tanner import TannerGraph
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.base import BaseDecoder, MakePriors
from sagms_sinter.plugin.decoders import (
    Bp4Decoder,
    MsDecoder,
    PaperDecoder,
    SagmsDecoder,
    SagmsQ8Decoder,
    SmsDecoder,
)
from sagms_sinter.plugin.sampler import FusedSampler

_LOSES_ATOMS = "has atom loss, which gives each shot its own priors"


@dataclass(frozen=True, kw_only=True)
class GpuDecoder(BaseDecoder, sinter.Sampler):
    @property
    def name(self) -> str:
        return super().name + GPU

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return FusedSampler(self).compiled_sampler_for_task(task)

    def vet(self, circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> None:
        """Gives the warning that compiling would, and needs no card. A copy that is made later is silent."""


@dataclass(frozen=True, kw_only=True)
class PaperOnGpu(GpuDecoder, PaperDecoder):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain_kernel:
            raise ValueError(f"the plain kernel runs on the CPU only; drop -plain or {GPU}")

    def _for_code(self, graph: TannerGraph) -> Method:
        rule = self._rule()
        return Method(graph, PaperOnCard(open_card(), graph, rule, partial(VectorEngine, graph, rule)))


@dataclass(frozen=True, kw_only=True)
class SagmsOnGpu(PaperOnGpu, SagmsDecoder):
    pass


@dataclass(frozen=True, kw_only=True)
class SagmsQ8OnGpu(PaperOnGpu, SagmsQ8Decoder):
    pass


@dataclass(frozen=True, kw_only=True)
class SmsOnGpu(PaperOnGpu, SmsDecoder):
    pass


@dataclass(frozen=True, kw_only=True)
class MsOnGpu(PaperOnGpu, MsDecoder):
    pass


@dataclass(frozen=True, kw_only=True)
class Bp4OnGpu(PaperOnGpu, Bp4Decoder):
    pass


@dataclass(frozen=True, kw_only=True)
class AutoOnGpu(GpuDecoder, SagmsAutoDecoder):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_confidence is not None:
            raise ValueError(f"a GPU finds no confidence; drop -conf or {GPU}")

    def compile_decoder_for_circuit(self, circuit: stim.Circuit) -> CircuitDecoder:
        if isinstance(circuit, stim.Circuit) and has_loss(circuit) and self._takes_the_model_as_it_is:
            open_card()
            self._warn_once(_LOSES_ATOMS)
            return SagmsAutoDecoder(**_settings_of(self)).compile_decoder_for_circuit(circuit)
        return super().compile_decoder_for_circuit(circuit)

    def vet(self, circuit: stim.Circuit, dem: stim.DetectorErrorModel) -> None:
        if has_loss(circuit):
            self._warn_once(_LOSES_ATOMS)
        elif "_warned" not in vars(self):
            self._share(dem, super()._for_dem(dem))

    def _for_dem(self, dem: stim.DetectorErrorModel) -> Method:
        card, cpu = open_card(), super()._for_dem(dem)
        share = self._share(dem, cpu)
        return cpu if share is None else share.method(card, cpu)

    def _for_code(self, graph: TannerGraph) -> Method:
        open_card()
        self._warn_once("is a code, and no circuit")
        return super()._for_code(graph)

    def _for_matrix(self, graph: TannerGraph) -> tuple[Method, MakePriors]:
        open_card()
        self._warn_once("is a matrix, and no circuit")
        return super()._for_matrix(graph)

    def _share(self, dem: stim.DetectorErrorModel, cpu: Method) -> CardShare | None:
        try:
            if not self._takes_the_model_as_it_is:
                raise StaysOnCpu("gives way to the prior or the code that was set")
            return card_share(dem, cpu)
        except StaysOnCpu as reason:
            self._warn_once(str(reason))
            return None

    def _warn_once(self, reason: str) -> None:
        if "_warned" not in vars(self):
            object.__setattr__(self, "_warned", True)
            warnings.warn(
                f"this model {reason}, so {self.name} decodes it on the CPU, as sagms-auto does", stacklevel=1
            )


_ON_GPU: dict[type[BaseDecoder], type[GpuDecoder]] = {
    SagmsAutoDecoder: AutoOnGpu,
    SagmsDecoder: SagmsOnGpu,
    SagmsQ8Decoder: SagmsQ8OnGpu,
    SmsDecoder: SmsOnGpu,
    MsDecoder: MsOnGpu,
    Bp4Decoder: Bp4OnGpu,
}


def _settings_of(decoder: BaseDecoder) -> dict[str, Any]:
    return {field.name: getattr(decoder, field.name) for field in fields(decoder)}


def on_gpu(decoder: BaseDecoder) -> BaseDecoder:
    """The same decoder on a GPU, for settings that no name can spell. sinter takes it as a sampler.

    Examples:
        >>> on_gpu(SagmsDecoder(max_iter=4)).name
        'sagms-i4-gpu'
    """
    if not isinstance(decoder, BaseDecoder):
        raise TypeError(f"expected a decoder such as SagmsDecoder(), not {decoder!r}")
    if type(decoder) not in _ON_GPU:
        raise ValueError(
            f"{decoder.name} takes no {GPU}; use sagms-auto{GPU}, or {GPU} after sagms, sms, ms or bp4"
        )
    return _ON_GPU[type(decoder)](**_settings_of(decoder))
