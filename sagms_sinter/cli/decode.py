"""Predict observable flips from detection events, streamed, with the flags of `sinter predict`.

examples:
  sagms decode --dem model.dem --dets events.b8 --dets_format b8 --obs_out flips.01 --decoder sagms-auto
  stim detect --shots 1000 --in memory.stim | sagms decode --circuit memory.stim
"""

import argparse
import contextlib
import io
import sys
import warnings
from pathlib import Path
from typing import cast

import numpy as np
import sinter
import stim

from sagms_sinter.cli import arguments
from sagms_sinter.formats.files import blaming
from sagms_sinter.formats.programs import read_circuit, read_model
from sagms_sinter.formats.shots import FORMATS, ShotWriter, read_shots
from sagms_sinter.formats.sources import load_code
from sagms_sinter.models.errors import model_of_circuit
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.plugin.sampler import FUSED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=Path, help="a detector error model")
    model.add_argument("--circuit", type=Path, help="a Stim circuit")
    parser.add_argument(
        "--decoder",
        default="sagms-relay",
        metavar="NAME",
        help="sagms-auto is the fastest (default: %(default)s)",
    )
    parser.add_argument("--matrix", metavar="CODE", help=arguments.MATRIX_HELP)
    for flag, words in (
        ("--dets", "the detection events (default: standard input)"),
        ("--obs_out", "the predictions for the shots that are kept (default: standard output)"),
        ("--discards_out", "a bit for each shot: whether it was discarded"),
    ):
        parser.add_argument(flag, type=Path, metavar="FILE", help=words)
        parser.add_argument(f"{flag}_format", choices=FORMATS, default="01", help="default: %(default)s")
    parser.add_argument(
        "--confidence_out",
        type=Path,
        metavar="FILE",
        help="a line for each prediction: its confidence, in nats",
    )
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="the events come from `stim detect --append_observables`",
    )
    parser.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        action="store_true",
        help="discard shots in which one fires",
    )


def run(options: argparse.Namespace) -> None:
    if options.decoder.lower().endswith(FUSED):
        raise ValueError(f"{options.decoder} draws its own shots; use {options.decoder.removesuffix(FUSED)}")
    decoder = decoder_or_sampler(
        options.decoder, matrix=load_code(options.matrix) if options.matrix else None
    )
    assert isinstance(decoder, sinter.Decoder)
    postselect = options.postselect_detectors_with_non_zero_4th_coord
    if (postselect or decoder._discards.any) and options.discards_out is None:
        raise ValueError(
            "discarded shots get no prediction, so --discards_out must name a file to mark them in"
        )
    arguments.require_distinct(
        [options.obs_out, options.discards_out, options.confidence_out],
        [options.dets, options.dem, options.circuit],
    )
    dem = _model(options)
    mask = sinter.post_selection_mask_from_4th_coord(dem) if postselect else np.zeros(1, np.uint8)
    from_pipe = options.dets in (None, Path("-"))
    unconverged = 0
    with contextlib.ExitStack() as stack:
        source = sys.stdin.buffer if from_pipe else stack.enter_context(options.dets.open("rb"))
        blocks = read_shots(
            cast(io.BufferedReader, source),
            options.dets_format,
            dem.num_detectors,
            dem.num_observables,
            options.in_includes_appended_observables,
        )
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        flips_file = stack.enter_context(arguments.output(options.obs_out))
        flips = stack.enter_context(
            ShotWriter(flips_file, options.obs_out_format, observables=dem.num_observables)
        )
        if options.discards_out:
            discards_file = stack.enter_context(arguments.output(options.discards_out))
            discards = stack.enter_context(
                ShotWriter(discards_file, options.discards_out_format, detectors=1)
            )
        if options.confidence_out:
            confidence_file = stack.enter_context(arguments.output(options.confidence_out))
        confident = bool(options.confidence_out) or decoder._discards.min_confidence is not None
        with blaming("standard input" if from_pipe else options.dets):
            for events in blocks:
                discarded = np.asarray((events & mask).any(axis=1))
                result = compiled.decode_batch(
                    events[~discarded], bit_packed=True, corrections=False, confidence=confident
                )
                dropped = decoder._discards.of(~result.converged, result.confidence)
                discarded[~discarded] = dropped
                unconverged += int(np.count_nonzero(~result.converged & ~dropped))
                flips.write(result.packed_observables[~dropped])
                if options.confidence_out and result.confidence is not None:
                    np.savetxt(confidence_file, result.confidence[~dropped], "%.4f")
                if options.discards_out:
                    discards.write(discarded[:, None].view(np.uint8))
    if unconverged:
        warnings.warn(
            f"{unconverged:,} shots did not converge; -discard after the decoder's name marks them",
            stacklevel=1,
        )


def _model(options: argparse.Namespace) -> stim.DetectorErrorModel:
    if options.dem:
        return read_model(options.dem)
    circuit = read_circuit(options.circuit)
    with blaming(options.circuit):
        return model_of_circuit(circuit)
