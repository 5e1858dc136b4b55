"""Predict observable flips from events or measurements, streamed, with the flags of `sinter predict`.

examples:
  sagms decode --dem model.dem --dets events.b8 --dets_format b8 --obs_out flips.01 --decoder sagms-auto
  stim detect --shots 1000 --in memory.stim | sagms decode --circuit memory.stim
  sagms decode --circuit device.stim --measurements records.01 --sweep sweep.01 --decoder sagms-coset
"""

import argparse
import contextlib
import warnings
from pathlib import Path

import numpy as np
import sinter

from sagms_sinter.cli import arguments, shots
from sagms_sinter.formats.shots import ShotWriter
from sagms_sinter.formats.sources import load_code
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.plugin.sampler import FUSED
from sagms_sinter.study.advice import mention_auto


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shots.add_arguments(parser)
    parser.add_argument("--decoder", metavar="NAME", help="sagms-auto is the fastest (default: sagms-relay)")
    parser.add_argument("--matrix", metavar="CODE", help=arguments.MATRIX_HELP)
    shots.add_file(
        parser, "--obs_out", "the predictions for the shots that are kept (default: standard output)"
    )
    shots.add_file(parser, "--discards_out", "a bit for each shot: whether it was discarded")
    parser.add_argument(
        "--confidence_out",
        type=Path,
        metavar="FILE",
        help="a line for each prediction: its confidence, in nats",
    )
    parser.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        action="store_true",
        help="discard shots in which one fires",
    )


def run(options: argparse.Namespace) -> None:
    name = options.decoder or "sagms-relay"
    if name.lower().endswith(FUSED):
        raise ValueError(f"{name} draws its own shots; use {name.removesuffix(FUSED)}")
    decoder = decoder_or_sampler(name, matrix=load_code(options.matrix) if options.matrix else None)
    assert isinstance(decoder, sinter.Decoder)
    postselect = options.postselect_detectors_with_non_zero_4th_coord
    if (postselect or decoder._discards.any) and options.discards_out is None:
        raise ValueError(
            "discarded shots get no prediction, so --discards_out must name a file to mark them in"
        )
    arguments.require_distinct(
        [options.obs_out, options.discards_out, options.confidence_out],
        shots.paths(options),
    )
    dem, circuit = shots.model_of(options)
    if options.decoder is None and not options.matrix:
        mention_auto([dem], "--decoder")
    mask = sinter.post_selection_mask_from_4th_coord(dem) if postselect else np.zeros(1, np.uint8)
    unconverged = 0
    with contextlib.ExitStack() as stack:
        blocks = stack.enter_context(shots.events_of(options, dem, circuit))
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
