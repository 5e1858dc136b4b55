"""`fit_model`."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sagms_sinter.analyses.fitting.pools import pools_of
from sagms_sinter.analyses.fitting.readings import FitProblem
from sagms_sinter.analyses.fitting.shots import DetectorBits
from sagms_sinter.analyses.fitting.signs import nearest_errors, usual_errors
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.hashes import distinct_rows
from sagms_sinter.gf2.parities import even_sets
from sagms_sinter.models.dem.errors import IndependentErrors, distinct_errors, listed_errors
from sagms_sinter.models.dem.heralds import heralds_of
from sagms_sinter.models.dem.pivots import reduced

_ERROR_LINE = re.compile(r"^(error(?:\[[^\]]*\])?)\(([^)]*)\)", re.MULTILINE)
#: The guess for the error of an inverted detector. A certain one would not be fitted.
_NEARLY_CERTAIN = 1 - 1e-6
#: The factor on a smaller guess could overflow.
_IMPOSSIBLE = 1e-60
#: Errors that exclude each other are fitted only while their herald is rarer than not.
_LOUD_HERALD = 0.49


def fit_model(
    dem: stim.DetectorErrorModel,
    events: ArrayLike,
    *,
    bit_packed: bool = False,
    pool_rounds: bool = True,
    progress: Callable[[float], None] | None = None,
) -> stim.DetectorErrorModel:
    """The flattened model, with its probabilities fitted to detection events. It needs no observables.

    A probability moves only as far as the shots show that it should. Those of 0, 0.5 and 1, and of errors
    that flip no detector, stay. Errors with the same detectors move together. It warns, naming
    the worst detectors, if the fitted model's rates or pair correlations disagree with the shots'. It also
    warns if the fit does not settle, or if a detector's wrong sign leaves an observable's in doubt.
    The errors of a herald are fitted as excluding each other, as they do in a circuit.

    Args:
        dem: A guess at the noise.
        events: `[shot][detector]` bits.
        bit_packed: Whether each row is packed little-endian into uint8, as Stim packs them.
        pool_rounds: Whether an error shares evidence with its copies in other rounds, as far as they agree.
        progress: Called now and then with the share of the work that is done.

    Examples:
        >>> guess = stim.DetectorErrorModel("error(0.01) D0 L0")
        >>> round(fit_model(guess, [[1], [0], [0], [0], [0]] * 2000)[0].args_copy()[0], 2)
        0.2
    """
    listed, report = listed_errors(dem), progress or (lambda _: None)
    given, detectors = listed.probabilities, listed.num_detectors
    shots = DetectorBits.from_events(events, detectors, bit_packed)
    # The fit sees only errors that are rarer than not: what usually occurs is taken off the shots.
    usual, rare = given > 0.5, np.minimum(given, 1 - given)
    symptoms, rest = _without_gauges(listed, shots.inverted(_flipped_by(listed.flips, usual)))
    lines = np.flatnonzero(
        (rare > _IMPOSSIBLE) & (rare < 0.5) & (np.diff(symptoms[:, :detectors].indptr) > 0)
    )
    # Of the lines that the detectors cannot tell apart, the likeliest stands for all.
    lines = lines[np.argsort(-rare[lines], kind="stable")]
    firsts, places = distinct_rows(symptoms[lines][:, :detectors])
    leaders, logs = lines[firsts], np.log1p(-2 * rare[lines])
    flips, guesses = symptoms[leaders][:, :detectors], -np.expm1(np.bincount(places, logs)) / 2

    signs = usual_errors(symptoms[leaders], rest)
    if signs.inverted.any():
        added = (f"error({_NEARLY_CERTAIN!r}) D{detector}" for detector in np.flatnonzero(signs.inverted))
        dem = dem.flattened() + stim.DetectorErrorModel("\n".join(added))
        return fit_model(dem, events, bit_packed=bit_packed, pool_rounds=pool_rounds, progress=progress)
    to_fit = distinct_errors(IndependentErrors(detectors, symptoms[lines], rare[lines]))
    heralds = list(heralds_of(to_fit, excluded=np.zeros(0, np.intp)))
    doubts = _loud_heralds(heralds, to_fit.probabilities @ to_fit.flips, rest)
    rest = rest.inverted(_flipped_by(flips, signs.turned))
    _require_possible(flips, rest)
    pools = pools_of(dem, listed.flips[leaders]) if pool_rounds and len(lines) else None
    now_usual = usual.copy()
    now_usual[leaders[signs.turned]] ^= True

    problem = FitProblem(listed, now_usual, lines, places, flips, guesses, pools, shots, rest)
    reading = problem.best_reading(heralds, report)
    turned, competitor = nearest_errors(
        symptoms[leaders], detectors, signs, guesses, reading.fitted, usual[leaders]
    )
    doubts += _doubts_of_observables(listed, leaders, turned, competitor, usual[leaders])
    for words in filter(None, [*doubts, *reading.doubts, reading.disagreement]):
        warnings.warn(words, stacklevel=2)
    usual[leaders[turned]] ^= True
    probabilities = np.where(usual, 1 - reading.rare, reading.rare)
    report(1.0)
    each = iter(probabilities.tolist())
    text = _ERROR_LINE.sub(lambda line: f"{line[1]}({next(each)!r})", str(dem.flattened()))
    return stim.DetectorErrorModel(text)


def _flipped_by(symptoms: sparse.csr_array, errors: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return errors.astype(np.int64) @ symptoms % 2 == 1


def _without_gauges(listed: IndependentErrors, shots: DetectorBits) -> tuple[sparse.csr_array, DetectorBits]:
    """The errors' symptoms and the shots, on parities of detectors that no fair coin flips."""
    detectors, fair = listed.num_detectors, np.flatnonzero(listed.probabilities == 0.5)
    if len(fair) == 0:
        return listed.symptoms, shots
    gauges = reduced(IndependentErrors(detectors, listed.symptoms[fair], listed.probabilities[fair]))
    singles = gf2.matrix_from_supports(([each] for each in range(detectors)), listed.symptoms.shape[1])
    parities = gauges.without_gauges(singles)[:, :detectors].T.tocsr()
    return gauges.without_gauges(listed.symptoms), shots.parities(parities)


def _require_possible(flips: sparse.csr_array, shots: DetectorBits) -> None:
    impossible = shots.parities(even_sets(flips)).with_any_event()
    if len(impossible):
        raise ValueError(
            f"the model cannot produce {len(impossible):,} of the {shots.count:,} shots, "
            f"such as shot {impossible[0]}; check that they come from its circuit, "
            "or add the errors that it lacks"
        )


def _loud_heralds(heralds: list[int], guessed: NDArray[np.float64], shots: DetectorBits) -> list[str]:
    loud = [each for each in heralds if max(guessed[each], shots.fired[each] / shots.count) > _LOUD_HERALD]
    if not loud:
        return []
    return [
        f"{len(loud):,} heralds, such as D{loud[0]}, fire in about half of the shots or more, by the "
        "guess or in fact. The fit cannot allow for that, so do not trust the probabilities of errors "
        "at or beside them"
    ]


def _doubts_of_observables(
    listed: IndependentErrors,
    lines: NDArray[np.intp],
    turned: NDArray[np.bool_],
    competitor: NDArray[np.bool_] | None,
    guessed_usual: NDArray[np.bool_],
) -> list[str]:
    """The masks are over the lines. An error that the guess wrongly took for usual raises no doubt."""

    def named(errors: NDArray[np.bool_]) -> str:
        return ", ".join(map(listed.describe, lines[errors][:3].tolist())) + ", ..." * int(errors.sum() > 3)

    def flipped(errors: NDArray[np.bool_]) -> str:
        observables = np.flatnonzero(_flipped_by(listed.observables[lines], errors))
        return ", ".join(f"L{each}" for each in observables)

    new = turned & ~guessed_usual
    start = "some detectors have the wrong sign, which is put down to errors that usually occur"
    start += f" ({named(new)})."
    if flipped(new):
        return [
            f"{start} Those flip {flipped(new)}, and no detector can confirm it: if the "
            "detectors alone are inverted, every prediction will be too. Correct the circuit to be sure"
        ]
    if competitor is not None and new.any():
        return [
            f"{start} Others ({named(competitor & ~turned)}) explain the shots equally, but would flip "
            f"{flipped(competitor ^ turned)}, and no detector can tell which is right: if they are, every "
            "prediction will be inverted. Correct the circuit to be sure"
        ]
    return []
