"""The vector kernel alone: against the size of the code, this CPU's limit, and other CPUs."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks import peers
from benchmarks.speed.timing import CODE, best_of, in_new_process, model_and_shots, timed
from benchmarks.tasks import BATCH
from sagms_sinter import SagmsDecoder, StabilizerCode, generalized_bicycle_code, load_code
from sagms_sinter.plugin.decoders import SagmsQ8Decoder
from sagms_sinter.simd.vectors import LANES, aligned_rows, load, minimum, store

#: Counted from the source, for the main code with AVX2: 13 for an edge, 63 for a qubit and 26 for a check.
_OPERATIONS_PER_EDGE = 22
_TARGETS = {
    "AVX2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+popcnt"},
    "generic x86-64": {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""},
}


def _edge_timer(code: StabilizerCode, kind: type = SagmsDecoder) -> Callable[[], float]:
    """Seconds for each shot, edge and iteration. Random syndromes never converge, so no lane rests."""
    decoder, edges = kind().compile_decoder_for_code(code, 0.05), code.check_matrix.nnz
    syndromes = (
        np.random.default_rng(0).random((max(20_000_000 // edges // 32, 1) * 32, code.num_checks)) < 0.3
    )
    decode = partial(
        decoder.decode_batch,
        np.packbits(syndromes, axis=1, bitorder="little"),
        bit_packed=True,
        corrections=False,
    )
    work = edges * int(decode().iterations.sum())
    return lambda: timed(decode) / work


def scaling() -> None:
    exponents = np.random.default_rng(0).choice(5000, (2, 5), replace=False).tolist()
    codes = load_code(CODE), load_code("gb_900_50"), generalized_bicycle_code(5000, *exponents)
    best = best_of(25, {f"n = {code.n}": _edge_timer(code) for code in codes})
    for name, seconds in best.items():
        print(f"{name}: {seconds * 1e9:.3f} ns an edge and iteration, {seconds / best['n = 126']:.2f}×")


@numba.njit
def _spin(rows: Any, turns: int) -> None:
    """Twelve independent chains of the cheapest operations, with no memory traffic: 24 a turn."""
    a, b, c, d, e, f = (
        load(rows, 0),
        load(rows, 1),
        load(rows, 2),
        load(rows, 3),
        load(rows, 4),
        load(rows, 5),
    )
    g, h, i, j, k, m = (
        load(rows, 6),
        load(rows, 7),
        load(rows, 8),
        load(rows, 9),
        load(rows, 10),
        load(rows, 11),
    )
    x, y = load(rows, 12), load(rows, 13)
    for _ in range(turns):
        a, b, c, d = minimum(a, x) ^ y, minimum(b, x) ^ y, minimum(c, x) ^ y, minimum(d, x) ^ y
        e, f, g, h = minimum(e, x) ^ y, minimum(f, x) ^ y, minimum(g, x) ^ y, minimum(h, x) ^ y
        i, j, k, m = minimum(i, x) ^ y, minimum(j, x) ^ y, minimum(k, x) ^ y, minimum(m, x) ^ y
    store(rows, 0, a ^ b ^ c ^ d ^ e ^ f ^ g ^ h ^ i ^ j ^ k ^ m)


def operations_per_second() -> float:
    turns = 2_000_000
    return 24 * turns / best_of(25, {"": partial(timed, partial(_spin, aligned_rows(14), turns))})[""]


def limit() -> None:
    peak, code = operations_per_second(), load_code(CODE)
    print(f"this core does {peak / 1e9:.1f} vector operations a ns")
    for kind, lanes in ((SagmsDecoder, LANES), (SagmsQ8Decoder, 2 * LANES)):
        edge = best_of(15, {"": _edge_timer(code, kind)})[""] * lanes
        share = _OPERATIONS_PER_EDGE / (edge * peak)
        print(f"{kind().name}: an edge takes {edge * 1e9:.2f} ns on {lanes} lanes; {share:.0%} of the limit")


def seconds_per_shot() -> float:
    dem, events, _ = model_and_shots(0.01, 256 * BATCH)
    predict = peers.from_sinter(SagmsDecoder(), dem)
    batches = np.split(events, 256)
    return min(timed(lambda: list(map(predict, batches))) for _ in range(60)) / len(events)


def other_cpus() -> None:
    with tempfile.TemporaryDirectory() as cache:
        targets = {"this CPU": {}, **_TARGETS}
        runs = {
            name: partial(in_new_process, seconds_per_shot, NUMBA_CACHE_DIR=cache, **env)
            for name, env in targets.items()
        }
        best = best_of(2, runs)
    for name, seconds in best.items():
        print(
            f"{name}: {seconds * 1e6:.3f} µs a shot at p = 0.01, {best['this CPU'] / seconds:.2f}× the speed"
        )
