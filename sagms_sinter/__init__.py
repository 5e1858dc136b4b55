"""Fast decoders for quantum LDPC codes, for Stim and sinter.

The names below are the public interface. Everything else is private.
"""

from sagms_sinter import _moved, theory
from sagms_sinter.analyses.budget.error_budget import Budget, error_budget
from sagms_sinter.analyses.comparison.compare_decoders import Comparison, compare_decoders
from sagms_sinter.analyses.distance.distance_bound import distance_bound
from sagms_sinter.analyses.fitting.fit_model import fit_model
from sagms_sinter.analyses.schedules.find_schedule import find_schedule
from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.failure_spectrum import failure_spectrum
from sagms_sinter.circuits.capacity import code_capacity_circuit
from sagms_sinter.circuits.memory import memory_circuit
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.families import bivariate_bicycle_code, generalized_bicycle_code
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.codes.subsystem import SubsystemCode
from sagms_sinter.decoding.compiled import CompiledDecoder
from sagms_sinter.decoding.results import BatchResult, Result
from sagms_sinter.formats.sources import load_code
from sagms_sinter.plugin.auto import SagmsAutoDecoder
from sagms_sinter.plugin.coset import SagmsCosetDecoder
from sagms_sinter.plugin.decoders import (
    Bp4Decoder,
    MsDecoder,
    SagmsDecoder,
    SagmsQ8Decoder,
    SagmsRelayDecoder,
    SmsDecoder,
)
from sagms_sinter.plugin.gpu import on_gpu
from sagms_sinter.plugin.names import decoder_from_name, sinter_decoders, sinter_samplers
from sagms_sinter.plugin.sampler import FusedSampler
from sagms_sinter.sampling.loss import sample_with_loss

_moved.keep_old_names()

__all__ = [
    "BatchResult",
    "Bp4Decoder",
    "Budget",
    "Comparison",
    "CompiledDecoder",
    "FusedSampler",
    "MsDecoder",
    "Result",
    "SagmsAutoDecoder",
    "SagmsCosetDecoder",
    "SagmsDecoder",
    "SagmsQ8Decoder",
    "SagmsRelayDecoder",
    "Schedule",
    "SmsDecoder",
    "Spectrum",
    "StabilizerCode",
    "SubsystemCode",
    "bivariate_bicycle_code",
    "code_capacity_circuit",
    "compare_decoders",
    "decoder_from_name",
    "distance_bound",
    "error_budget",
    "failure_spectrum",
    "find_schedule",
    "fit_model",
    "generalized_bicycle_code",
    "load_code",
    "memory_circuit",
    "on_gpu",
    "sample_with_loss",
    "sinter_decoders",
    "sinter_samplers",
    "theory",
]
