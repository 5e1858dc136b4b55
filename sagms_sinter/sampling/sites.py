"""Noise as independent sites, and the probability of each weight at any strength of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads its slower parts only when they are used
import stim
from numpy.typing import NDArray
from scipy import sparse, special

from sagms_sinter.circuits.capacity import Noise, pauli_probabilities
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.codes.stabilizer import PAULI_LETTERS, StabilizerCode, flipped_by
from sagms_sinter.models.dem.errors import describe_symptoms, distinct_errors, independent_errors
from sagms_sinter.sampling.channels import CircuitFaults, faults_of, has_disjoint_channels


@dataclass(frozen=True)
class Sites:
    """Another strength p multiplies every site's odds alike, so that the mean weight is in proportion to p.

    That leaves the distribution within each weight as it is. At code capacity it is exactly the noise
    of strength p; in a circuit it is so to first order in p.
    """

    p: float
    odds: NDArray[np.float64]  # [site]
    shares: NDArray[np.float64]  # [outcome], or [site][outcome] where they differ
    letters: str  # of the outcomes, where sites are qubits
    num_detectors: int
    symptoms: sparse.csr_array  # [site * outcomes + outcome][detectors, then observables]

    @property
    def outcomes(self) -> int:
        return self.shares.shape[-1]

    @property
    def site_shares(self) -> NDArray[np.float64]:
        return np.broadcast_to(self.shares, (len(self.odds), self.outcomes))

    @property
    def kind(self) -> str:
        """Tells apart the spectra of one model."""
        return "channels" if self.shares.ndim > 1 else self.letters

    def patterns(self, weight: int) -> int:
        return int(math.comb(len(self.odds), weight) * self.outcomes**weight)

    def mean_weight(self, p: float) -> float:
        mean = float(special.expit(np.log(self.odds)).sum()) * p / self.p
        if not 0 < mean < len(self.odds):
            raise ValueError(
                f"p is {p} but must be above 0, and below {p * len(self.odds) / mean if mean else 1:.3g}"
            )
        return mean

    def log_odds(self, mean_weight: float) -> NDArray[np.float64]:
        """Each site's, once they are shifted alike to give this mean."""
        own = np.log(self.odds)
        return own + scipy.optimize.brentq(
            lambda shift: special.expit(own + shift).sum() - mean_weight, -1500, 1500, xtol=1e-13
        )

    def log_factor(self, p: float) -> float:
        """Of the factor on every site's odds."""
        return float(self.log_odds(self.mean_weight(p))[0]) - math.log(self.odds[0])

    def probabilities(self, p: float) -> NDArray[np.float64]:
        return np.asarray(special.expit(np.log(self.odds) + self.log_factor(p)))

    def log_totals(self, heaviest: int) -> NDArray[np.float64]:
        """For each weight up to this, the log of the sum of the odds of its sets of sites."""
        known = self._log_totals
        if not known or len(known[0]) <= heaviest:
            totals = np.full(heaviest + 1, -np.inf)
            totals[0] = 0
            for log_odds in np.log(self.odds).tolist():
                totals[1:] = np.logaddexp(totals[1:], totals[:-1] + log_odds)
            known[:] = [totals]
        return known[0][: heaviest + 1]

    @cached_property
    def _log_totals(self) -> list[NDArray[np.float64]]:
        return []

    def weight_chances(self, p: float) -> tuple[NDArray[np.float64], float]:
        """The probability of each weight from 0 to far past the mean, and a bound on all heavier ones."""
        mean = self.mean_weight(p)
        heaviest = min(math.ceil(mean + 12 * math.sqrt(mean) + 40), len(self.odds))
        shift = self.log_factor(p)
        log_odds = np.log(self.odds) + shift
        logs = self.log_totals(heaviest) + shift * np.arange(heaviest + 1) - np.logaddexp(0, log_odds).sum()
        # The probabilities are log-concave, so beyond here they fall faster than by their last ratio.
        ratio = 0 if heaviest == len(self.odds) else math.exp(logs[-1] - logs[-2])
        return np.exp(logs), math.exp(logs[-1]) * ratio / (1 - ratio)

    def describe(self, pattern: list[int]) -> list[str]:
        if self.letters:
            return [
                f"{self.letters[error % len(self.letters)]}{error // len(self.letters)}"
                for error in sorted(pattern)
            ]
        return [
            describe_symptoms(self.symptoms[[error]].indices, self.num_detectors) for error in sorted(pattern)
        ]


def sites_of_code(code: StabilizerCode, p: Noise) -> Sites:
    """A site is a qubit, with the Paulis as its outcomes."""
    probabilities = pauli_probabilities(p)
    if not 0 < probabilities[0] < 1:
        raise ValueError(
            f"p is {p}, but a spectrum needs each qubit's probability of an error to be between 0 and 1"
        )
    paulis, total = (np.flatnonzero(probabilities[1:]) + 1).tolist(), float(probabilities[1:].sum())
    operators = sparse.vstack([code.check_matrix, code.logical_operators], format="csr")
    by_pauli = sparse.vstack([flipped_by(operators, pauli) for pauli in paulis], format="csr")
    by_site = by_pauli[np.arange(by_pauli.shape[0]).reshape(len(paulis), -1).T.ravel()]
    letters = "".join(PAULI_LETTERS[pauli] for pauli in paulis)
    return Sites(
        total,
        np.full(code.n, total / probabilities[0]),
        probabilities[paulis] / total,
        letters,
        code.num_checks,
        by_site,
    )


def sites_of_model(dem: stim.DetectorErrorModel, p: float) -> Sites:
    """A site is an error of the model, whose noise has the strength p."""
    errors = independent_errors(dem)
    _require_scalable(errors.probabilities, errors.probabilities, p)
    odds = errors.probabilities / (1 - errors.probabilities)
    return Sites(p, odds, np.ones(1), "", errors.num_detectors, errors.symptoms)


def sites_of_circuit(circuit: stim.Circuit, dem: stim.DetectorErrorModel, p: float) -> Sites:
    """Those of its model, but a channel whose outcomes exclude each other is one site."""
    require_no_loss(circuit)
    if not has_disjoint_channels(circuit):
        return sites_of_model(dem, p)
    return sites_of_faults(faults_of(circuit.without_tags()), p)[0]


def sites_of_faults(faults: CircuitFaults, p: float) -> tuple[Sites, NDArray[np.intp]]:
    """And each site's place among the channels, followed by the other errors once merged."""
    others, probabilities, symptoms = distinct_errors(faults.others), faults.probabilities, faults.symptoms
    outcomes, count = probabilities.shape[1], len(others.probabilities)
    probabilities = np.vstack([probabilities, np.outer(others.probabilities, np.arange(outcomes) == 0)])
    symptoms = sparse.vstack([symptoms, others.symptoms[np.repeat(np.arange(count), outcomes)]], format="csr")
    kept = np.flatnonzero(np.diff(symptoms.indptr).reshape(-1, outcomes).any(axis=1))
    totals, rows = probabilities[kept].sum(axis=1), (outcomes * kept[:, None] + np.arange(outcomes)).ravel()
    _require_scalable(totals, np.append(others.probabilities, totals / 2), p)
    return Sites(
        p,
        totals / (1 - totals),
        probabilities[kept] / totals[:, None],
        "",
        others.num_detectors,
        symptoms[rows],
    ), kept


def require_no_loss(circuit: stim.Circuit) -> None:
    if has_loss(circuit):
        raise ValueError(
            "the circuit loses qubits, which is no error of its model and would be left out; "
            "sample it with `sagms collect`"
        )


def _require_scalable(
    probabilities: NDArray[np.float64], flip_chances: NDArray[np.float64], p: float
) -> None:
    if not len(probabilities) or flip_chances.max() >= 0.5 or not p > 0:
        raise ValueError(
            "every error is scaled with the noise, so there must be some, and no error of probability 0.5 "
            "or more; give gauge checks as stabilizers, or use `sagms collect`"
        )
