"""Our decoders on the circuits of Tesseract's scoreboard, with their confidence, all on the same shots."""

import argparse
import csv
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import special

from benchmarks import peers
from benchmarks.tasks import BATCH
from sagms_sinter import decoder_from_name

AUTO, MATCHING, TESSERACT = "sagms-auto", "PyMatching correlated", "Tesseract here"
COUNTS = ["circuit", "decoder", "shots", "errors", "auto_errors", "seconds"]
BINS = ["circuit", "decoder", "confidence", "shots", "errors", "foretold"]
#: Bit-packed events in; bit-packed observables out, and the confidence if there is one.
Decode = Callable[[peers.Bits], tuple[peers.Bits, NDArray[np.float64] | None]]


def _decoder(name: str, circuit: stim.Circuit) -> Decode:
    dem = circuit.detector_error_model()
    if name in (MATCHING, TESSERACT):
        predict = peers.pymatching(circuit, True) if name == MATCHING else peers.tesseract(dem, "long")
        return lambda events: (predict(events), None)
    compiled = decoder_from_name(name).compile_decoder_for_dem(dem=dem)

    def decode(events: peers.Bits) -> tuple[peers.Bits, NDArray[np.float64] | None]:
        result = compiled.decode_batch(events, bit_packed=True, corrections=False, confidence=name != AUTO)
        return result.packed_observables, result.confidence

    return decode


def _measure(
    path: Path, name: str, options: argparse.Namespace, auto_errors: list[int], files: list[Any]
) -> None:
    """`auto_errors` has those of `sagms-auto` in each batch, and grows as far as any decoder gets."""
    circuit = stim.Circuit.from_file(path)
    decode, auto = _decoder(name, circuit), _decoder(AUTO, circuit)
    size = 1 if name == TESSERACT else BATCH
    if name != TESSERACT:
        decode(circuit.compile_detector_sampler(seed=0).sample(BATCH // 2, bit_packed=True))
    sampler, failed, confidences, seconds, errors = (
        circuit.compile_detector_sampler(seed=2026),
        [],
        [],
        0.0,
        0,
    )
    while seconds < options.seconds and errors < options.errors:
        events, flips = sampler.sample(size, bit_packed=True, separate_observables=True)
        began = time.process_time()
        predicted, confidence = decode(events)
        seconds += time.process_time() - began
        failed.append((predicted != flips).any(axis=1))
        errors += int(failed[-1].sum())
        confidences += [] if confidence is None else [confidence]
        if len(failed) > len(auto_errors) and name != TESSERACT:
            auto_errors.append(
                int(((predicted if name == AUTO else auto(events)[0]) != flips).any(axis=1).sum())
            )
    wrong = np.concatenate(failed)
    beside = "" if name == TESSERACT else sum(auto_errors[: len(failed)])
    csv.writer(files[0], lineterminator="\n").writerow(
        [path.stem, name, len(wrong), wrong.sum(), beside, round(seconds, 2)]
    )
    if confidences:
        nats = np.concatenate(confidences)
        bins = np.clip(np.floor(nats), 0, 14).astype(int)
        for low in np.unique(bins):
            own = bins == low
            row = [
                path.stem,
                name,
                low,
                own.sum(),
                wrong[own].sum(),
                f"{special.expit(-nats[own]).sum():.4g}",
            ]
            csv.writer(files[1], lineterminator="\n").writerow(row)
    for file in files:
        file.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", nargs="+", type=Path)
    parser.add_argument("--decoders", nargs="+", default=[AUTO, "sagms-coset", MATCHING])
    parser.add_argument("--seconds", type=float, default=60, help="for each circuit and decoder")
    parser.add_argument("--errors", type=int, default=1500, help="or until so many")
    parser.add_argument("--out", type=Path, default=Path(), help="a folder, to whose two files it appends")
    options = parser.parse_args()
    with (
        (options.out / "scoreboard.csv").open("a") as counts,
        (options.out / "calibration.csv").open("a") as bins,
    ):
        for file, header in ((counts, COUNTS), (bins, BINS)):
            if file.tell() == 0:
                print(*header, sep=",", file=file)
        for path in options.circuits:
            auto_errors: list[int] = []
            for name in options.decoders:
                if name != MATCHING or path.stem.startswith("surface"):
                    _measure(path, name, options, auto_errors, [counts, bins])


if __name__ == "__main__":
    main()
