import itertools

import numpy as np
import pytest
import sinter
import stim
from support import FIVE_QUBIT

from sagms_sinter import decoder_from_name, failure_spectrum

CHANCES = np.array([0.05, 0.02, 0.08, 0.03, 0.05, 0.04, 0.06, 0.1])
#: A repetition code on seven qubits, and an eighth qubit whose observable hides behind the first detector.
DETECTORS = [[0, 1, 7], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6]]
OBSERVABLES = [[0], [7]]
CIRCUIT = stim.Circuit(
    "".join(f"X_ERROR({p}) {q}\nM {q}\n" for q, p in enumerate(CHANCES))
    + "".join(f"DETECTOR {' '.join(f'rec[{q - 8}]' for q in own)}\n" for own in DETECTORS)
    + "".join(f"OBSERVABLE_INCLUDE({index}) rec[{q - 8}]\n" for index, (q,) in enumerate(OBSERVABLES))
)


def exactly(name, detectors, observables):
    """The rate among kept shots and their share, by sinter's rules, over every error."""
    errors = np.array(list(itertools.product((0, 1), repeat=8)))
    events, flips = (
        np.column_stack([errors[:, own].sum(axis=1) % 2 for own in sets]) for sets in (DETECTORS, OBSERVABLES)
    )
    decoder = decoder_from_name(name).compile_decoder_for_dem(dem=CIRCUIT.detector_error_model())
    answers = decoder.decode_shots_bit_packed(
        bit_packed_detection_event_data=np.packbits(events, axis=1, bitorder="little")
    )
    missed = np.unpackbits(answers[:, :1], axis=1, bitorder="little", count=2) != flips
    kept = ~(
        events[:, detectors].any(axis=1) | missed[:, observables].any(axis=1) | answers[:, 1:].any(axis=1)
    )
    chances = np.where(errors, CHANCES, 1 - CHANCES).prod(axis=1)
    return chances @ (kept & missed.any(axis=1)) / (chances @ kept), chances @ kept


CASES = [
    ("sagms-auto", [0, 3], []),
    ("sagms-auto", list(range(6)), []),
    ("sagms-auto", [], [1]),
    ("sagms-auto-conf2", [], []),
    ("sagms-auto-conf2", [4], [1]),
]


def spectrum_of(name, detectors, observables, **options):
    masks = {
        "postselect": np.isin(range(6), detectors),
        "postselect_observables": np.isin(range(2), observables),
    }
    return failure_spectrum(CIRCUIT, 0.05, decoder=name, at=[0.05], seed=1, **masks, **options)


@pytest.mark.parametrize("case", CASES)
def test_against_the_sum_over_every_error(case):
    spectrum, (rate, kept) = spectrum_of(*case, precision=0), exactly(*case)
    assert rate > 0 and kept < 0.99
    assert (*spectrum.at(0.05), *spectrum.kept(0.05)) == pytest.approx([rate] * 3 + [kept] * 3, rel=1e-9)


@pytest.mark.parametrize("case", CASES[::3])
def test_by_splitting(case):
    """The clock sizes the populations, so this allows four standard errors."""
    found = spectrum_of(*case, method="splitting", precision=0.1, max_seconds=120).at(0.05)
    assert found.is_within(0.1) and abs(np.log(found.rate / exactly(*case)[0])) < np.log(
        found.high / found.low
    )


def test_a_code_that_only_detects():
    """Of the five-qubit code's 30 logical operators of weight 3, each has the chance (p / 3)^3."""
    options = {"decoder": "sagms", "at": [1e-4], "precision": 0}
    found = failure_spectrum(FIVE_QUBIT, 0.01, postselect=np.array([15], np.uint8), **options)
    assert found.at(1e-4).rate == pytest.approx(30 * (1e-4 / 3) ** 3, rel=1e-3, abs=0)
    assert found.at(1e-4) == failure_spectrum(FIVE_QUBIT, 0.01, postselect=[True] * 4, **options).at(1e-4)


def test_a_decoder_that_discards_every_shot():
    assert spectrum_of("sagms-auto-conf30", [], [], precision=0).at(0.05) == (0, 0, 1)


@pytest.mark.parametrize(
    "mask", [[0, 3], [True] * 5, np.array([64], np.uint8), "all", [[True] * 6], [0.5] * 6]
)
def test_bad_masks(mask):
    with pytest.raises(ValueError, match=r"postselect .* 6 detectors"):
        failure_spectrum(CIRCUIT, 0.05, decoder="sagms-auto", at=[0.05], postselect=mask)


@pytest.mark.slow
def test_the_command_keeps_each_selection_apart_and_resumes(sagms, tmp_path):
    CIRCUIT.to_file(tmp_path / "c.stim")
    command = (
        "spectrum --circuits c.stim --p 0.05 --at 0.05 --precision 0 --workers 1 --out s.csv --curve c.csv"
    )
    flags = ["--postselected_detectors_predicate", "index in (0, 3)"]
    for own, detectors, seconds in [(flags, [0, 3], 60), ([], [], 60), (flags, [0, 3], 1e-9)]:
        code, output, _ = sagms(*command.split(), *own, "--max-seconds", seconds)
        curve = np.loadtxt(tmp_path / "c.csv", delimiter=",", skiprows=1, usecols=(2, 3, 4))
        assert (code, "shots kept" in output) == (0, bool(own))
        assert curve == pytest.approx([exactly("sagms-auto", detectors, [])[0]] * 3)
    assert any(row.discards for row in sinter.read_stats_from_csv_files(tmp_path / "s.csv"))
