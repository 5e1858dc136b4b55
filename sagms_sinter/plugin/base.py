"""What every decoder shares: checked settings, a name, and the way from a model to a graph."""

import abc
import copy
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar

import sinter
import stim
from numpy.typing import ArrayLike

from sagms_sinter.circuits.capacity import Noise, capacity_circuit, noise_of_qubits
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.decoding.compiled import CompiledDecoder, Discards, Parts
from sagms_sinter.decoding.measurements import CircuitDecoder
from sagms_sinter.decoding.method import Method
from sagms_sinter.decoding.shot_priors import ShotPriors
from sagms_sinter.formats.sources import load_code
from sagms_sinter.models.dem.errors import independent_errors, model_of_circuit
from sagms_sinter.models.dem.matrices import qubits_of_matrix
from sagms_sinter.models.loss.envelopes import Envelopes
from sagms_sinter.models.qubits.model import QubitModel, qubits_of_code, qubits_of_errors, with_assumed_noise
from sagms_sinter.models.qubits.overlay import qubits_of_matched_code
from sagms_sinter.models.qubits.tanner import TannerGraph, tanner_graph
from sagms_sinter.plugin.spelling import SETTINGS, spelled

#: Compiles for probabilities that come with each shot, when they first do. None where a decoder takes none.
MakePriors = Callable[[], ShotPriors] | None


@dataclass(frozen=True, kw_only=True)
class BaseDecoder(sinter.Decoder, abc.ABC):
    """The settings that every decoder has.

    Args:
        prior: The probability of an error on each qubit that the decoder assumes, in place of the model's.
        code: A check matrix to decode on, in any form that `load_code` takes. It is verified against
            the model. Rows that the circuit does not measure must be products of rows that it does.
        discard_unconverged: Whether sinter discards a shot whose syndrome was not explained.
    """

    _family: ClassVar[str]

    prior: float | None = None
    code: Any = None
    discard_unconverged: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, SETTINGS[field.name].check(field.name, value))

    @property
    def name(self) -> str:
        """The key to give sinter. It spells each setting that is not at its default."""
        changed = self._changed_settings()
        return "-".join(
            [self._family, *(spelled(name, changed[name]) for name in SETTINGS if name in changed)]
        )

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """A decoder of this model's detection events."""
        return CompiledDecoder(self._parts_for_dem(dem))

    def compile_decoder_for_circuit(self, circuit: stim.Circuit) -> CircuitDecoder:
        """A decoder of this circuit's detection events, which has `decode_measurements` for its records."""
        if not isinstance(circuit, stim.Circuit):
            raise TypeError(
                f"expected a stim.Circuit, not a {type(circuit).__name__}; "
                "read a file with stim.Circuit.from_file"
            )
        circuit, dem = circuit.copy(), model_of_circuit(circuit)
        envelopes = Envelopes(circuit) if has_loss(circuit) else None
        parts = self._parts_for_dem(
            dem if envelopes is None else model_of_circuit(envelopes.flagless_circuit())
        )
        parts = parts._replace(recipe=partial(self.compile_decoder_for_circuit, circuit))
        return CircuitDecoder(parts, circuit, dem, self._record_chooser, envelopes)

    def compile_decoder_for_code(self, code: Any, p: Noise | ArrayLike) -> CompiledDecoder:
        """A decoder of this code's syndromes, whose observables are the code's logical operators.

        Args:
            code: Anything that `load_code` takes.
            p: The strength of depolarizing noise, or the probabilities `(px, py, pz)`, or a list with
                either for each qubit. Three numbers are always `(px, py, pz)`.
        """
        code = load_code(code)
        noise = noise_of_qubits(p, code.n)
        if self.code is not None and self.code != code:
            dem = capacity_circuit(code, noise).detector_error_model(approximate_disjoint_errors=True)
            return self.compile_decoder_for_dem(dem=dem)
        method = self._for_code(self._graph(qubits_of_code(code, noise)))
        recipe = partial(self.compile_decoder_for_code, code, copy.deepcopy(p))
        return CompiledDecoder(Parts(method, self._discards, recipe))

    def compile_decoder_for_matrix(
        self, h: Any, priors: ArrayLike, observables: Any = None
    ) -> CompiledDecoder:
        """A decoder of the syndromes `h @ error % 2`. A correction is 0 or 1 for each column of `h`.

        Args:
            h: A binary matrix, dense or sparse, with a row for each check.
            priors: The probability of each column's error, or one for all.
            observables: A binary matrix with a row for each observable.
        """
        if self.code is not None:
            raise ValueError("a decoder with code= decodes on that matrix, so it takes no other; drop code=")
        method, own = self._for_matrix(self._graph(qubits_of_matrix(h, priors, observables)))
        recipe = partial(self.compile_decoder_for_matrix, *copy.deepcopy((h, priors, observables)))
        return CompiledDecoder(Parts(method, self._discards, recipe, own))

    def decode_via_files(self, **paths_and_sizes: Any) -> None:
        """What `sinter.predict_observables` and `sinter predict` call."""
        if self._discards.any:
            raise ValueError(
                f"{self.name} discards shots, and sinter's files of predictions cannot mark them; use a name "
                "that discards none, or `sagms decode --discards_out`, or `decode_batch`"
            )
        super().decode_via_files(**paths_and_sizes)

    @property
    def _discards(self) -> Discards:
        return Discards(self.discard_unconverged, None)

    def _changed_settings(self) -> dict[str, Any]:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def _graph_of_dem(self, dem: stim.DetectorErrorModel) -> TannerGraph:
        errors = independent_errors(dem)
        return self._graph(
            qubits_of_errors(errors) if self.code is None else qubits_of_matched_code(errors, self.code)
        )

    def _graph(self, model: QubitModel) -> TannerGraph:
        return tanner_graph(model if self.prior is None else with_assumed_noise(model, self.prior))

    def _parts_for_dem(self, dem: stim.DetectorErrorModel) -> Parts:
        method, dem = self._for_dem(dem), dem.copy()
        return Parts(
            method,
            self._discards,
            partial(self.compile_decoder_for_dem, dem=dem),
            self._priors(method, dem),
            dem,
        )

    def _for_dem(self, dem: stim.DetectorErrorModel) -> Method:
        return self._for_code(self._graph_of_dem(dem))

    def _for_matrix(self, graph: TannerGraph) -> tuple[Method, MakePriors]:
        return self._for_code(graph), None

    def _priors(self, method: Method, dem: stim.DetectorErrorModel) -> MakePriors:
        return None

    @property
    def _record_chooser(self) -> Chooser | None:
        """What compiles for probabilities and flags that come with the records, if this decoder takes any."""
        return None

    @abc.abstractmethod
    def _for_code(self, graph: TannerGraph) -> Method: ...
