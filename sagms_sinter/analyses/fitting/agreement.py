"""Holding a model to the shots: how often each detector fires, and each pair of them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import rel_entr

from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.models.dem.errors import IndependentErrors

Floats = NDArray[np.float64]

#: Bounds the probability that a true model is said to disagree.
_FALSE_ALARMS = 0.005
#: Past this many pairs, only the detectors whose numbers are near are paired.
_MOST_PAIRS, _PAIRS_AT_ONCE = 1 << 23, 1 << 18
_NAMED = 3


def detection_rates(errors: IndependentErrors) -> Floats:
    rates = -np.expm1(_log_biases(errors) @ errors.flips) / 2
    return np.where(_usually_fire(errors), 1 - rates, rates)


def disagreement(errors: IndependentErrors, shots: DetectorBits) -> str | None:
    """The worst detectors and pairs, in words, if any are further from the model than probability allows."""
    findings = [*_wrong_rates(errors, shots), *_wrong_pairs(errors, shots)]
    if not findings:
        return None
    return (
        f"the fitted model disagrees with the shots: {'; '.join(findings)}. "
        "Each is the shots' value against the model's. The guess may lack errors that the device has there, "
        "or the noise may change from shot to shot"
    )


def _wrong_rates(errors: IndependentErrors, shots: DetectorBits) -> Iterator[str]:
    seen, expected = shots.fired / shots.count, detection_rates(errors)
    surprises = _surprises(seen, expected, shots.count)
    wrong = np.flatnonzero(surprises > _threshold(len(seen)))
    if len(wrong):
        worst = wrong[np.argsort(-surprises[wrong], kind="stable")[:_NAMED]]
        named = ", ".join(f"D{each} at {seen[each]:.3g} against {expected[each]:.3g}" for each in worst)
        yield f"the rates of {len(wrong):,} of {len(seen):,} detectors are off, most of all {named}"


def _wrong_pairs(errors: IndependentErrors, shots: DetectorBits) -> Iterator[str]:
    """A pair is judged by its covariance, so that one wrong rate does not spoil all of a detector's pairs."""
    count, flips, logs = errors.num_detectors, errors.flips, _log_biases(errors)
    # Each detector is taken so that it seldom fires, which makes joint counts as telling as they can be.
    mostly = 2 * shots.fired > shots.count
    signs, shots = np.where(mostly == _usually_fire(errors), 1, -1), shots.inverted(mostly)
    rates, own = shots.fired / shots.count, logs @ flips
    shared = sparse.csr_array(flips.T @ flips.multiply(logs[:, None]))
    reach = min(count - 1, _MOST_PAIRS // max(count, 1))
    threshold, step = _threshold(count * reach), max(_PAIRS_AT_ONCE // max(reach, 1), 1)
    wrong, worst = 0, list[tuple[float, str]]()
    for start in range(0, count - 1, step):
        first, offset = np.divmod(np.arange(start * reach, min(start + step, count) * reach), reach)
        first, second = first[first + offset + 1 < count], (first + offset + 1)[first + offset + 1 < count]
        apart, both = own[first] + own[second], np.ravel(shared[first, second])
        covariances = signs[first] * signs[second] * (np.exp(apart - 2 * both) - np.exp(apart)) / 4
        seen, by_chance = shots.fired_together(first, second) / shots.count, rates[first] * rates[second]
        expected = np.maximum(by_chance + covariances, 0)
        surprises = _surprises(seen, expected, shots.count)
        found = np.flatnonzero(surprises > threshold)
        wrong += len(found)
        worst += [
            (
                surprises[pair],
                f"D{first[pair]} D{second[pair]} at {excess:.3g} against {covariances[pair]:.3g}",
            )
            for pair in found[np.argsort(-surprises[found], kind="stable")[:_NAMED]]
            for excess in [seen[pair] - by_chance[pair]]
        ]
    if wrong:
        named = ", ".join(text for _, text in sorted(worst, reverse=True)[:_NAMED])
        yield f"the covariances of {wrong:,} pairs are off, most of all {named}"


def _log_biases(errors: IndependentErrors) -> Floats:
    """Of each error's |1 - 2p|. That of a fair coin is kept finite, so that it can be taken off again."""
    rare = np.minimum(errors.probabilities, 1 - errors.probabilities)
    return np.log1p(-2 * np.minimum(rare, 0.5 - 1e-13))


def _usually_fire(errors: IndependentErrors) -> NDArray[np.bool_]:
    return (errors.probabilities > 0.5).astype(np.int64) @ errors.flips % 2 == 1


def _surprises(seen: Floats, expected: Floats, shots: int) -> Floats:
    """Chernoff's bound on a binomial tail, in nats."""
    expected = np.clip(expected, 1e-12, 1 - 1e-12)
    return shots * (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected))


def _threshold(tests: int) -> float:
    """For two tails of each of two kinds of test."""
    return float(np.log(4 * max(tests, 1) / _FALSE_ALARMS))
