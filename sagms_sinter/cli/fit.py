"""Fit a model's probabilities to detection events. It needs no observables.

examples:
  sagms fit --circuit guess.stim --dets events.b8 --dets_format b8 --out fitted.dem
  stim m2d --circuit ideal.stim --in records.01 | sagms fit --dem guess.dem --out fitted.dem
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

from sagms_sinter.analyses.distance.gates import gates_behind
from sagms_sinter.analyses.fitting.agreement import detection_rates
from sagms_sinter.analyses.fitting.changes import largest_changes
from sagms_sinter.analyses.fitting.fit_model import fit_model
from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.cli import arguments, shots
from sagms_sinter.collect.progress import ProgressLine
from sagms_sinter.models.dem.errors import listed_errors
from sagms_sinter.report import plots
from sagms_sinter.report.detections import detection_figure

_LISTED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shots.add_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DEM", help="the fitted model; the plot goes beside it"
    )
    parser.add_argument(
        "--no-pool-rounds", action="store_true", help="fit each round by itself, with no help from the others"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(options: argparse.Namespace) -> None:
    if options.out.is_dir() or options.out.suffix.lower() == ".png" or options.out == Path("-"):
        raise ValueError("--out names the model's file, such as fitted.dem; the plot goes beside it")
    picture = options.out.with_suffix(".png")
    arguments.require_distinct([options.out, picture], shots.paths(options))
    dem, circuit = shots.model_of(options)
    if circuit and has_loss(circuit):
        warnings.warn(
            "the fit knows nothing of lost atoms, and takes their events for other errors; "
            "give it only the shots with no loss",
            stacklevel=1,
        )
    with shots.events_of(options, dem, circuit) as blocks, ProgressLine(options.quiet) as line:
        packed = [np.zeros((0, (dem.num_detectors + 7) // 8), np.uint8), *blocks]

        def show(share: float) -> None:
            if time.monotonic() >= line.next_time or share == 1:
                line.show(f"Fitting to {sum(map(len, packed)):,} shots: {share:.0%}", last=share == 1)

        fitted = fit_model(
            dem,
            np.concatenate(packed),
            bit_packed=True,
            pool_rounds=not options.no_pool_rounds,
            progress=show,
        )
    with arguments.output(options.out) as file:
        file.write(f"{fitted}\n".encode())
    fired = sum(
        np.unpackbits(block, axis=1, count=dem.num_detectors, bitorder="little").sum(axis=0)
        for block in packed
    )
    rates = {
        "given model": detection_rates(listed_errors(dem)),
        "fitted model": detection_rates(listed_errors(fitted)),
    }
    plots.save(detection_figure(np.asarray(fired), sum(map(len, packed)), rates), picture)
    changes = largest_changes(dem, fitted, _LISTED)
    names = [change.symptoms for change in changes]
    print("The largest changes:" if changes else "No probability changed.")
    for change, name in zip(
        changes, gates_behind(circuit, names) if circuit and names else names, strict=True
    ):
        print(f"  {change.given:.3g} -> {change.fitted:.3g}  {name}")
    print(f"Model: {options.out}\nPlot: {picture}")
