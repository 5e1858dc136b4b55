"""Predict observable flips from events or measurements, streamed, with the flags of `sinter predict`.

examples:
  sagms decode --dem model.dem --dets events.b8 --dets_format b8 --obs_out flips.01 --decoder sagms-auto
  stim detect --shots 1000 --in memory.stim | sagms decode --circuit memory.stim
  sagms decode --circuit device.stim --measurements records.01 --sweep sweep.01 --decoder sagms-coset
  sagms decode --circuit atoms.stim --measurements records.01 --lost flags.01
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sinter
import stim

from sagms_sinter.circuits.loss import has_loss
from sagms_sinter.cli import arguments, shots
from sagms_sinter.collect.advice import mention_auto
from sagms_sinter.decoding.results import BatchResult
from sagms_sinter.formats.shots import ShotWriter
from sagms_sinter.formats.sources import load_code
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.plugin.base import BaseDecoder
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.plugin.sampler import FUSED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shots.add_arguments(parser)
    shots.add_file(parser, "--lost", "a bit for each of --measurements: whether its atom was lost")
    parser.add_argument(
        "--decoder",
        metavar="NAME",
        help="sagms-auto is the fastest (default: sagms-relay; sagms-auto with --lost)",
    )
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
    name = options.decoder or ("sagms-auto" if options.lost else "sagms-relay")
    if name.lower().endswith(FUSED):
        raise ValueError(f"{name} draws its own shots; use {name.removesuffix(FUSED)}")
    decoder = decoder_or_sampler(name, matrix=load_code(options.matrix) if options.matrix else None)
    assert isinstance(decoder, BaseDecoder)
    known = AnyDecoder.of(decoder)
    if options.lost and not (options.measurements and known.picks_its_method):
        raise ValueError(
            "--lost goes with --measurements, and with sagms-auto or sagms-coset and no --matrix"
        )
    postselect = options.postselect_detectors_with_non_zero_4th_coord
    if (postselect or known.discards.any) and options.discards_out is None:
        raise ValueError(
            "discarded shots get no prediction, so --discards_out must name a file to mark them in"
        )
    arguments.require_distinct(
        [options.obs_out, options.discards_out, options.confidence_out],
        [*shots.paths(options), options.lost],
    )
    dem, circuit = shots.model_of(options)
    if circuit is not None and not options.lost and has_loss(circuit):
        dem = known.model_of(circuit)
        warnings.warn(
            "the circuit's atom loss is taken as Pauli noise; --measurements with --lost decodes far better",
            stacklevel=1,
        )
    if options.decoder is None and not (options.matrix or options.lost):
        mention_auto([dem], "--decoder")
    mask = sinter.post_selection_mask_from_4th_coord(dem) if postselect else np.zeros(1, np.uint8)
    unconverged = 0
    with contextlib.ExitStack() as stack:
        blocks = stack.enter_context(shots.blocks_of(options, dem, circuit))
        decode = _decoding(decoder, dem, circuit if options.lost else None)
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
        confident = bool(options.confidence_out) or known.discards.min_confidence is not None
        for block in blocks:
            discarded = np.asarray((block.events & mask).any(axis=1))
            kept = shots.Block._make(None if each is None else each[~discarded] for each in block)
            result = decode(kept, bit_packed=True, corrections=False, confidence=confident)
            dropped = known.discards.of(~result.converged, result.confidence)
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


def _decoding(
    decoder: BaseDecoder, dem: stim.DetectorErrorModel, flagged: stim.Circuit | None
) -> Callable[..., BatchResult]:
    """`flagged` is the circuit, if its records come with flags."""
    if flagged is None:
        decode_batch = decoder.compile_decoder_for_dem(dem=dem).decode_batch
        return lambda block, **options: decode_batch(block.events, **options)
    decode_records = decoder.compile_decoder_for_circuit(flagged).decode_measurements
    return lambda block, **options: decode_records(block.records, block.sweep, lost=block.lost, **options)
