"""Prints the figures of docs/noise.md: long memories, heralds, bias, gauge detectors and confidence."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stim
from scipy import stats

from benchmarks import peers
from benchmarks.examples import (
    bacon_shor_memory,
    model_of,
    rotated_surface_code,
    surface_memory,
    with_heralds,
)
from benchmarks.speed.timing import timed
from benchmarks.tasks import BATCH, load_task
from sagms_sinter import (
    SagmsAutoDecoder,
    SagmsRelayDecoder,
    StabilizerCode,
    code_capacity_circuit,
    load_code,
    memory_circuit,
)
from sagms_sinter.codes.stabilizer import X, Z, flipped_by
from sagms_sinter.decoding.auto import Chooser
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.report.rates import Rate


class WholeDecoder(SagmsAutoDecoder):
    @property
    def _chooser(self) -> Chooser:
        return Chooser(windowed=False)


def _report(label: str, circuit: stim.Circuit, batches: int, decoder: Any = None, rounds: int = 1) -> None:
    dem, sampler = model_of(circuit), circuit.compile_detector_sampler(seed=2026)
    began = time.process_time()
    predict = peers.from_sinter(decoder or SagmsAutoDecoder(), dem)
    compiling, errors, seconds = time.process_time() - began, 0, 0.0
    for batch in range(batches):
        events, flips = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
        if batch == 0:
            predict(events[:64])
        began = time.process_time()
        errors += int((predict(events) != flips).any(axis=1).sum())
        seconds += time.process_time() - began
    rate, each = Rate(errors, batches * BATCH), seconds / batches / BATCH / rounds * 1e6
    times = f"{each:.3g} µs a {'round' if rounds > 1 else 'shot'}, compiled in {compiling:.1f} s"
    print(f"{label}: {errors} / {rate.shots}, {rate}, {times}", flush=True)


def _megabytes(circuit: stim.Circuit) -> float:
    dem = model_of(circuit)
    tracemalloc.start()
    SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode(np.zeros(dem.num_detectors, bool))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def long_memories(_: argparse.Namespace) -> None:
    families: list[tuple[str, Callable[[int], stim.Circuit], dict[int, int]]] = [
        ("surface d=3, p=0.001", lambda r: surface_memory(3, 0.001, r), {12: 400, 100: 60, 1000: 6}),
        ("surface d=5, p=0.002", lambda r: surface_memory(5, 0.002, r), {12: 160, 100: 20, 1000: 2}),
        ("gross, p=0.003", lambda r: memory_circuit("gross", 0.003, rounds=r), {12: 8, 100: 1}),
    ]
    for name, circuit_of, batches in families:
        for rounds, count in batches.items():
            _report(f"{name}, {rounds} rounds", circuit_of(rounds), count, rounds=rounds)
        if name.startswith("surface"):
            _report(f"{name}, 100 rounds, whole", circuit_of(100), batches[100], WholeDecoder(), 100)
    for rounds in (100, 1000):
        print(f"surface d=5, {rounds} rounds: {_megabytes(surface_memory(5, 0.002, rounds)):.0f} MB")


def long_bicycle(_: argparse.Namespace) -> None:
    """At a noise where the gross code fails often enough to compare."""
    circuit = memory_circuit("gross", 0.005, rounds=32)
    for label, decoder in (("windows", SagmsAutoDecoder()), ("whole", WholeDecoder())):
        _report(f"gross, p=0.005, 32 rounds, {label}", circuit, 30, decoder, 32)


def erasure_optimum(code: StabilizerCode, p: float, trials: int) -> float:
    """With r independent logical operators on the erased qubits, any decoder fails 1 - 2^-r of the time."""
    checks, logicals = (
        [gf2.rows_as_integers(flipped_by(rows, pauli)) for pauli in (X, Z)]
        for rows in (code.check_matrix, code.logical_operators)
    )
    rng, total = np.random.default_rng(0), 0.0
    for _ in range(trials):
        syndromes, hidden = gf2.Span(), gf2.Span()
        for qubit in np.flatnonzero(rng.random(code.n) < p).tolist():
            for pauli in (0, 1):
                hidden.add(syndromes.add(checks[pauli][qubit], logicals[pauli][qubit]) or 0)
        total += 1 - 0.5 ** len(hidden)
    return total / trials


def heralds(_: argparse.Namespace) -> None:
    code = load_code("gross")
    circuit = with_heralds(code_capacity_circuit(code, 0), "DEPOLARIZE1", "HERALDED_ERASE(0.3)")
    _report("gross, erasure 0.3", circuit, 200)
    print(f"the optimum is {erasure_optimum(code, 0.3, 60_000):.2e}")
    for label, base, after, channel, batches in (
        (
            "gross, erasure 0.15, depolarizing 0.03",
            code_capacity_circuit(code, 0.03),
            "DEPOLARIZE1",
            "HERALDED_ERASE(0.15)",
            20,
        ),
        (
            "surface d=5, p=0.001, erasure 0.01",
            surface_memory(5, 0.001),
            "DEPOLARIZE2",
            "HERALDED_ERASE(0.01)",
            20,
        ),
        (
            "[[72,12,6]], p=0.001, erasure 0.004",
            memory_circuit("bb_72_12", 0.001, rounds=6),
            "DEPOLARIZE2",
            "HERALDED_ERASE(0.004)",
            10,
        ),
    ):
        _report(label, with_heralds(base, after, channel), batches)
        _report(f"{label}, heralds dropped", with_heralds(base, after, channel, heralded=False), batches)


def bias(_: argparse.Namespace) -> None:
    import stimbposd

    circuit = code_capacity_circuit(rotated_surface_code(11), (0, 0.35, 0))
    _report("surface d=11, Y alone at 0.35", circuit, 150)
    print(f"the optimum is {stats.binom.sf(60, 121, 0.35):.2e}")
    circuit = code_capacity_circuit(rotated_surface_code(7), (0.0005, 0.1, 0.0005))
    for name, decoder in (
        ("sagms-auto", None),
        ("sagms-relay", SagmsRelayDecoder()),
        ("stimbposd with its defaults", stimbposd.SinterDecoder_BPOSD()),
    ):
        _report(f"surface d=7, Y at 0.1, X and Z at 0.0005, {name}", circuit, 20, decoder)


def gauge(_: argparse.Namespace) -> None:
    for label, gauge_detectors in (("gauge detectors", True), ("stabilizers", False)):
        _report(f"Bacon-Shor d=5, p=0.002, {label}", bacon_shor_memory(5, 0.002, gauge_detectors), 500)


def confidence(options: argparse.Namespace) -> None:
    for task in map(load_task, options.tasks):
        decode = partial(
            SagmsAutoDecoder().compile_decoder_for_dem(dem=task.dem).decode_batch, corrections=False
        )
        events, flips = task.circuit.compile_detector_sampler(seed=2026).sample(
            options.shots, separate_observables=True
        )
        result = decode(events, confidence=True)
        plain, confident = (timed(partial(decode, events[:4096], confidence=each)) for each in (False, True))
        failed, bands = (
            (result.observables != flips).any(axis=1),
            np.digitize(np.asarray(result.confidence), [1, 3, 6, 12]),
        )
        counts = " | ".join(
            f"{failed[bands == band].sum():,} / {(bands == band).sum():,}" for band in range(5)
        )
        print(f"| `{task.name}` | {counts} | {confident / plain:.1f}× |", flush=True)


def cliff(_: argparse.Namespace) -> None:
    for rounds, batches in ((24, 10), (120, 2)):
        _report(
            f"[[72,12,6]], p=0.003, {rounds} rounds",
            memory_circuit("bb_72_12", 0.003, rounds=rounds),
            batches,
            rounds=rounds,
        )


if __name__ == "__main__":
    sections = {
        each.__name__: each for each in (long_memories, long_bicycle, cliff, heralds, bias, gauge, confidence)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=sections, default=list(sections))
    parser.add_argument(
        "--tasks",
        nargs="+",
        default=["surface_d5@0.005", "bb_72_12*6@0.003", "gb_126_28@0.05"],
        help="for confidence",
    )
    parser.add_argument("--shots", type=int, default=50_000, help="for confidence")
    arguments = parser.parse_args()
    for section in arguments.sections:
        sections[section](arguments)
