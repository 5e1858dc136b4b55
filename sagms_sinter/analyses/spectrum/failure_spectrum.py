"""The spectrum of one decoder, from Python."""

from collections.abc import Callable, Iterable
from typing import Any

import stim
from numpy.typing import ArrayLike

from sagms_sinter.analyses.spectrum.estimates import Spectrum
from sagms_sinter.analyses.spectrum.search import Goal, SpectrumSearch, run_searches
from sagms_sinter.analyses.spectrum.splitting import SplitSearch
from sagms_sinter.analyses.spectrum.subjects import Subject
from sagms_sinter.analyses.spectrum.weights import WeightSearch
from sagms_sinter.circuits.capacity import Noise, code_capacity_circuit
from sagms_sinter.collect.decoders import any_decoder
from sagms_sinter.collect.workers import workers_at
from sagms_sinter.decoding.settings import real_number, whole_number
from sagms_sinter.formats.sources import load_code
from sagms_sinter.formats.statistics import FRAME_ERRORS, SPLITTING
from sagms_sinter.models.dem.errors import model_of_circuit
from sagms_sinter.sampling.selection import selection_of
from sagms_sinter.sampling.sites import sites_of_circuit, sites_of_code

METHODS: dict[str, Callable[..., SpectrumSearch]] = {"weights": WeightSearch, SPLITTING: SplitSearch}


def checked_goal(at: Iterable[float], max_seconds: float, precision: float) -> Goal:
    strengths = [real_number("each value of at", p, 0, 1, above_low=True) for p in at]
    if not strengths:
        raise ValueError("at is empty; give the strengths at which the rate is wanted")
    seconds = real_number("max_seconds", max_seconds, 0, 1e9, above_low=True)
    return Goal(list(dict.fromkeys(strengths)), seconds, real_number("precision", precision, 0, 1))


def failure_spectrum(
    source: Any,
    p: Noise,
    *,
    decoder: Any,
    at: Iterable[float],
    frame_errors: bool = False,
    max_seconds: float = 60,
    precision: float = 0.05,
    threads: int = 1,
    seed: int | None = None,
    method: str = "weights",
    postselect: ArrayLike | None = None,
    postselect_observables: ArrayLike | None = None,
) -> Spectrum:
    """Measures the share of the errors of each weight that a decoder gets wrong, and so its rate at any p.

    Args:
        source: A `stim.Circuit`, or for code capacity anything that `load_code` takes.
        p: The noise that the decoder is compiled for. For a circuit, the strength that it was made with.
        decoder: A name, ours or one of sinter's own, or any `sinter.Decoder`. If it discards shots, rates
            are among the others.
        at: The strengths at which the rate should be precise.
        frame_errors: Whether an unconverged shot is a failure even if its observables are right.
        max_seconds: It stops after this long,
        precision: or when every interval lies within this share of its rate.
        threads: How many decode at once.
        seed: Repeats the errors that are drawn. How many are drawn depends on the clock.
        method: `"weights"` samples each weight. `"splitting"` runs Markov chains down from a p where
            failures can be sampled, and reaches the low rates of large circuits.
        postselect: True for each detector that discards a shot by firing, or those bits packed as in
            sinter's `postselection_mask`. Rates are then among the shots that are kept.
        postselect_observables: The same for each observable that discards a shot by being mispredicted.

    Examples:
        >>> code = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
        >>> spectrum = failure_spectrum(code, 0.01, decoder="sagms-auto", at=[1e-6])
        >>> spectrum.shares[1].high, spectrum.shares[2].low, f"{spectrum.at(1e-6).rate:.1e}"
        (0.0, 1.0, '1.0e-11')
    """
    goal, threads = checked_goal(at, max_seconds, precision), whole_number("threads", threads, 1, 4096)
    if method not in tuple(METHODS):
        raise ValueError(f"method is {method!r} but must be {' or '.join(map(repr, METHODS))}")
    decoder = any_decoder(decoder)
    if isinstance(source, stim.Circuit):
        dem = decoder.model_of(source)
        sites = sites_of_circuit(source, model_of_circuit(source), real_number("p", p, 0, 1, above_low=True))
    else:
        code = load_code(source)
        dem, sites = decoder.model_of(code_capacity_circuit(code, p)), sites_of_code(code, p)
    decoder.warn_unless_suited(dem)
    selection = selection_of(postselect, postselect_observables, dem)
    subject = Subject(decoder, dem, sites, FRAME_ERRORS if frame_errors else None, selection)
    search = METHODS[method](subject, goal, seed)
    with workers_at(threads) as workers:
        run_searches([search], goal, workers)
    return search.spectrum
