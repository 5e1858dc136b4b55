"""Decoding lost atoms, late heralds, and wrong bits that feed back."""

import itertools
import pickle
import re

import numpy as np
import pymatching
import pytest
import sinter
import stim
from support import failures

from benchmarks.examples import model_of, surface_memory, with_late_heralds
from benchmarks.loss import Shots, circuit_of
from sagms_sinter import SagmsAutoDecoder, SagmsCosetDecoder, SagmsRelayDecoder, memory_circuit
from sagms_sinter.decoding.loss import LossPriors
from sagms_sinter.gf2 import spans as gf2
from sagms_sinter.gf2.words import words_of
from sagms_sinter.models.dem.errors import independent_errors, listed_errors
from sagms_sinter.models.dem.heralds import heralds_of
from sagms_sinter.models.dem.sources import record_symptoms
from sagms_sinter.models.loss.envelopes import Envelopes
from sagms_sinter.plugin.any_decoder import AnyDecoder
from sagms_sinter.presets import loss as presets
from sagms_sinter.sampling.loss import sample_with_loss

#: An atom that controls three others. Lost before a gate, it leaves the later targets as they are.
FAN_OUT = """
    RX 0
    I_ERROR[loss](0.1) 0
    CX 0 1
    I_ERROR[loss](0.2) 0
    CX 0 2
    I_ERROR[loss](0.3) 0
    CX 0 3
    M 0 1 2 3
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-4] rec[-1]
"""


def priors_of(text, flags, events):
    """The chance of each error, by the numbers of its symptoms."""
    circuit = stim.Circuit(text)
    priors = LossPriors(Envelopes(circuit), listed_errors(circuit.detector_error_model()))
    chances = priors.probabilities(*(words_of(np.array([bits], bool)) for bits in (flags, events))).toarray()[
        0
    ]
    return {tuple(priors.symptoms[[row]].indices): chances[row] for row in np.flatnonzero(chances)}


def test_the_flags_alone_give_each_place_its_share(monkeypatch):
    monkeypatch.setattr(presets, "ITERATIONS", 0)
    total, priors = 0.1 + 0.9 * 0.2 + 0.9 * 0.8 * 0.3, priors_of(FAN_OUT, [1, 0, 0, 0], [0, 0])
    assert priors == pytest.approx({(0,): 0.18 / total / 2, (1,): 0.216 / total / 2, (2,): 0.5})


def test_places_exclude_each_other(monkeypatch):
    monkeypatch.setattr(presets, "CAUTION", 0)
    priors = priors_of(FAN_OUT, [1, 0, 0, 0], [1, 0])
    # The first detector shows the second place. Its error's own prior is that given the other detector.
    assert priors[1,] < 0.01 and priors[0,] == pytest.approx(0.18 / (0.1 + 0.18 + 0.108) / 2, rel=0.01)


def test_atoms_lost_together_show_the_place(monkeypatch):
    monkeypatch.setattr(presets, "ITERATIONS", 0)
    text = FAN_OUT.replace("I_ERROR[loss](0.2) 0", "II_ERROR[loss](0.2) 0 4") + "M 4"
    assert (0,) not in priors_of(text, [1, 0, 0, 0, 0], [0, 0])
    assert priors_of(text, [1, 0, 0, 0, 1], [0, 0])[0,] == pytest.approx(0.5, rel=0.01)


def with_loss(circuit, chance, extra=""):
    lines = []
    for line in circuit.flattened():
        lines.append(str(line))
        if line.name in ("CX", "CZ", "H", "MPP"):
            qubits = " ".join(str(each.value) for each in line.targets_copy() if not each.is_combiner)
            lines += [f"I_ERROR[loss]({chance}) {qubits}", extra.format(qubits)]
    return stim.Circuit("\n".join(lines))


def generated(task, rounds=2):
    return stim.Circuit.generated(task, distance=3, rounds=rounds)


def routed(circuit, swap):
    """Each CX becomes a gate that also swaps its qubits, and a SWAP that puts them back."""
    return stim.Circuit(re.sub(r"CX ([\d ]+)", rf"{swap} \1\nSWAP \1", str(circuit.flattened())))


@pytest.mark.parametrize(
    "circuit",
    [
        with_loss(generated("surface_code:rotated_memory_x"), 0.02),
        with_loss(generated("surface_code:rotated_memory_z"), 0.02, "Y {}"),
        with_loss(generated("color_code:memory_xyz", 3), 0.02),
        with_loss(stim.Circuit(str(generated("repetition_code:memory", 3)).replace("MR", "M")), 0.05),
        with_loss(
            memory_circuit(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], 0, rounds=2, noise="phenomenological"), 0.03
        ),
        routed(with_loss(generated("surface_code:rotated_memory_z"), 0.02), "CXSWAP"),
    ],
    ids=["surface", "echoes", "not CSS", "no resets", "products", "swaps"],
)
def test_the_envelopes_of_the_flagged_atoms_explain_every_shot(circuit, monkeypatch):
    monkeypatch.setattr(presets, "ITERATIONS", 0)
    records, lost = sample_with_loss(circuit, 150, seed=1)
    symptoms = circuit.compile_m2d_converter().convert(measurements=records, append_observables=True)
    priors = LossPriors(Envelopes(circuit), listed_errors(circuit.detector_error_model()))
    chances, errors = (
        priors.probabilities(words_of(lost), words_of(symptoms)),
        gf2.rows_as_integers(priors.symptoms),
    )
    assert symptoms.any(axis=1).sum() > 20
    for shot, seen in enumerate(
        gf2.rows_as_integers(gf2.matrix_from_supports(map(np.flatnonzero, symptoms), symptoms.shape[1]))
    ):
        span = gf2.Span()
        for vector in [
            *(errors[each] for each in chances[[shot]].indices),
            *gf2.rows_as_integers(priors.errors.symptoms),
        ]:
            span.add(vector, 0)
        assert span.split(seen)[0] == 0


@pytest.fixture(scope="module")
def shots():
    return Shots(circuit_of("surface:3", 3, 0.001, 0.006), 6000)


@pytest.mark.slow
def test_flags_beat_the_ramp_and_the_ramp_beats_no_flags():
    shots = Shots(circuit_of("color:5", 4, 0.0005, 0.007), 3000)
    assert shots.with_flags(SagmsAutoDecoder()) < 0.9 * shots.with_ramp() < 0.6 * shots.without_flags()


@pytest.mark.slow
@pytest.mark.parametrize("decoder", [SagmsAutoDecoder(), SagmsCosetDecoder()], ids=lambda each: each.name)
def test_options_change_no_answer_and_lost_bits_only_ties(shots, decoder):
    records, lost, compiled = (
        shots.records[:600],
        shots.lost[:600],
        decoder.compile_decoder_for_circuit(shots.circuit),
    )
    result = compiled.decode_measurements(records, lost=lost, confidence=True, corrections=True)
    wrong = (result.observables != shots.flips[:600]).any(axis=1)
    assert result.confidence[wrong].mean() < result.confidence[~wrong].mean() / 2
    matrix = compiled.check_matrix.toarray().astype(int)
    flipped = (result.corrections & 1) @ (matrix >> 1).T + (result.corrections >> 1) @ (matrix & 1).T
    assert np.array_equal(flipped % 2, shots.events[:600])
    other = records | lost
    packed = [np.packbits(each, axis=1, bitorder="little") for each in (other, lost)]
    again = compiled.decode_measurements(packed[0], lost=packed[1], bit_packed=True, threads=2)
    flips = shots.circuit.compile_m2d_converter().convert(measurements=other, separate_observables=True)[1]
    sure = result.confidence > 1
    assert ((again.observables != flips).any(axis=1) != wrong)[sure].sum() <= 1 and sure.sum() > 500
    assert compiled.decode_measurements(records[:0], lost=lost[:0]).observables.shape == (0, 1)


def test_a_memory_that_lost_every_atom_fails_half_of_the_time():
    shots = Shots(
        stim.Circuit(
            "I_ERROR[loss](1) 0 1 \n M 0 1 \n DETECTOR rec[-1] rec[-2] \n OBSERVABLE_INCLUDE(0) rec[-1]"
        ),
        400,
    )
    compiled = SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit)
    result = compiled.decode_measurements(shots.records, lost=shots.lost, confidence=True)
    assert 160 < shots.failures(result) < 240 and result.confidence.max() < 0.5


def test_flags_with_flip_chances(shots):
    rng, compiled = np.random.default_rng(1), SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit)
    chances = 0.999 * (rng.random((1500, shots.records.shape[1])) < 0.05)
    records, lost = shots.records[:1500] ^ (chances > 0), shots.lost[:1500]
    flips = shots.circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)[1]
    told, untold = (compiled.decode_measurements(records, None, each, lost=lost) for each in (chances, None))
    clean = compiled.decode_measurements(shots.records[:1500], lost=lost).observables != shots.flips[:1500]
    assert (told.observables != flips).sum() < 1.2 * clean.sum() < (untold.observables != flips).sum() / 1.5


@pytest.mark.slow
def test_windows_decode_as_the_whole():
    shots, results = Shots(circuit_of("surface:3", 60, 0.001, 0.0003), 400), []
    for windowed in (True, False):
        compiled = SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit)
        compiled._chooser = type(compiled._chooser)(windowed=windowed)
        results.append(compiled.decode_measurements(shots.records, lost=shots.lost, confidence=True))
        assert (compiled._with_loss._own.settings["windows"] > 1) == windowed
    # A lost data atom leaves a distance of 2, and so many ties.
    sure = results[1].confidence > 1.5
    assert (sure & shots.lost[:, -9:].any(axis=1)).sum() > 20
    assert (results[0].observables != results[1].observables)[sure].sum() <= 2


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ([[0, 0, 0]], r"lost has shape \(1, 3\)"),
        ([[0] * 5] * 2, "lost has 2 shots"),
        ([[0, 0, 0, 0, 2]], "lost must be booleans"),
        ([[0, 1, 0, 0, 0]], "shot 0 flags measurement 1 as lost, but no I_ERROR"),
        ([[1, 0, 0, 0, 0]], "measurement 0 as lost, but no loss fits"),
        ([[0, 0, 0, 0, 1]], "measurement 4 as lost, but no loss fits"),
    ],
)
def test_flags_that_cannot_be(flags, says):
    compiled = SagmsAutoDecoder().compile_decoder_for_circuit(stim.Circuit(FAN_OUT + "M 0"))
    with pytest.raises(ValueError, match=says):
        compiled.decode_measurements([[0] * 5], lost=flags)


def test_a_certain_loss_must_be_flagged():
    text = "MPAD" + " 0" * 64 + "\nI_ERROR[loss](0.3) 0 1\nM 0\nI_ERROR[loss](1) 0\nI_ERROR[loss](0.1) 0\n"
    circuit = stim.Circuit(text + "MR 0 1\nM 0\nDETECTOR rec[-3]")
    compiled = SagmsAutoDecoder().compile_decoder_for_circuit(circuit)
    records, lost = sample_with_loss(circuit, 50, seed=1)
    assert compiled.decode_measurements(records, lost=lost).converged.all()
    lost[7] = False
    with pytest.raises(ValueError, match="shot 7 does not flag measurement 65"):
        compiled.decode_measurements(records, lost=lost)


def matching_failures(dem, shots):
    return (pymatching.Matching(dem).decode_batch(shots.events) != shots.flips).any(axis=1).sum()


@pytest.mark.slow
def test_without_flags_it_does_no_harm_to_know_of_the_loss():
    """With the envelopes' errors at their average chances, sagms-auto fails twice as often."""
    shots = Shots(circuit_of("surface:7", 7, 0.0005, 0.004), 4000)
    plain = shots.circuit.detector_error_model(decompose_errors=True)
    unaware = SagmsAutoDecoder().compile_decoder_for_dem(dem=plain).decode_batch(shots.events)
    assert shots.without_flags() < 1.2 * shots.failures(unaware)
    told = AnyDecoder.of(sinter.Decoder()).model_of(shots.circuit)
    assert matching_failures(told, shots) < 1.1 * matching_failures(plain, shots)


def test_without_flags_a_circuit_with_loss_alone_is_decoded():
    shots = Shots(with_loss(generated("surface_code:rotated_memory_z", 3), 0.003), 3000)
    result = SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit).decode_batch(shots.events)
    matched = matching_failures(AnyDecoder.of(sinter.Decoder()).model_of(shots.circuit), shots)
    assert result.converged.all() and max(shots.failures(result), matched) < 0.4 * shots.flips.sum()


def test_without_flags_an_atom_that_is_often_lost_is_suspected():
    circuit = stim.Circuit(
        "I_ERROR[loss](0.2) 0\nX_ERROR(0.02) 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\n"
        "OBSERVABLE_INCLUDE(0) rec[-2]"
    )
    result = SagmsCosetDecoder().compile_decoder_for_circuit(circuit).decode([1], confidence=True)
    assert result.observables[0] and result.confidence == pytest.approx(np.log(49 / 9), abs=0.05)


@pytest.mark.parametrize("decoder", [SagmsAutoDecoder(), SagmsRelayDecoder()], ids=lambda each: each.name)
def test_without_flags_every_way_in_has_one_model(sagms, shots, decoder):
    shots.circuit.to_file("c.stim")
    records, events = shots.records[:1500], shots.events[:1500]
    stim.write_shot_data_file(data=records, path="m.01", format="01", num_measurements=records.shape[1])
    output = sagms("decode", "--circuit", "c.stim", "--measurements", "m.01", "--decoder", decoder.name)[1]
    compiled = pickle.loads(pickle.dumps(decoder.compile_decoder_for_circuit(shots.circuit)))
    assert compiled.dem == AnyDecoder.of(decoder).model_of(shots.circuit)
    with pytest.warns(UserWarning, match="without lost="):
        predicted = compiled.decode_measurements(records).observables
    assert output.split() == [str(int(bit)) for (bit,) in predicted]
    assert np.array_equal(compiled.decode_batch(events).observables, predicted)


def test_a_loss_that_no_flag_shows_flips_with_half_its_chance():
    """The manual's example of a limit: here each loss flips the observable."""
    circuit = stim.Circuit("X 0\nI_ERROR[loss](0.05) 0\nCX 0 1\nR 0\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert Envelopes(circuit).unflagged_errors.probabilities == pytest.approx([0.025])
    assert Shots(circuit, 10_000).flips.mean() == pytest.approx(0.05, abs=0.007)


def test_flags_are_not_dropped_in_silence(shots):
    with pytest.raises(ValueError, match="need sagms-auto"):
        SagmsRelayDecoder().compile_decoder_for_circuit(shots.circuit).decode_measurements(
            shots.records, lost=shots.lost
        )
    with pytest.warns(UserWarning, match="without lost="):
        SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit).decode_measurements(shots.records[:1])


@pytest.mark.slow
def test_collect_samples_the_loss_and_keeps_old_rows_apart(sagms, tmp_path, shots):
    shots.circuit.to_file("p=0.001.stim")
    dem = shots.circuit.detector_error_model(decompose_errors=True)
    old = sinter.Task(
        circuit=shots.circuit, detector_error_model=dem, decoder="sagms-auto", json_metadata={"p": 0.001}
    )
    row = sinter.TaskStats(
        strong_id=old.strong_id(), decoder=old.decoder, json_metadata=old.json_metadata, shots=10**6
    )
    (tmp_path / "s.csv").write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")
    flags = ["--max-shots", 3000, "--max-errors", 3000, "--workers", 1, "--out", "s.csv"]
    names = ["sagms-auto", "sagms-auto-gaps-fused", "pymatching"]
    code, output, errors = sagms("collect", "--circuits", "p=0.001.stim", "--decoders", *names, *flags)
    assert code == 0 and "atom loss was sampled" in output and "not added to" in errors
    rows = {each.decoder: each for each in sinter.read_stats_from_csv_files("s.csv") if each.shots == 3000}
    assert all(25 < rows[name].errors < 0.9 * rows["pymatching"].errors < 300 for name in names[:2])


def test_decode_takes_a_file_of_flags(sagms, shots):
    shots.circuit.to_file("c.stim")
    for path, bits in (("m.01", shots.records[:300]), ("l.b8", shots.lost[:300])):
        stim.write_shot_data_file(data=bits, path=path, format=path[2:], num_measurements=bits.shape[1])
    command = ["decode", "--circuit", "c.stim", "--measurements", "m.01"]
    code, output, errors = sagms(*command, "--lost", "l.b8", "--lost_format", "b8")
    compiled = SagmsAutoDecoder().compile_decoder_for_circuit(shots.circuit)
    expected = compiled.decode_measurements(shots.records[:300], lost=shots.lost[:300]).observables
    assert (code, errors, output.split()) == (0, "", [str(int(bit)) for (bit,) in expected])
    assert "--lost decodes far better" in sagms(*command, "--decoder", "sagms-auto")[2]
    assert "--lost goes with" in sagms(*command, "--lost", "l.b8", "--decoder", "sagms")[2]


@pytest.mark.parametrize(
    "base", [surface_memory(3, 0.002), surface_memory(5, 0, 2), memory_circuit("color:5", 0.001, rounds=2)]
)
def test_late_heralds_are_recognised(base):
    circuit = with_late_heralds(base, itertools.cycle([0.01, 0.004, 0.02, 0.007, 0.01]))
    found = heralds_of(independent_errors(model_of(circuit)), np.zeros(0, int))
    assert len(found) == circuit.num_detectors - base.num_detectors


def test_late_heralds_lower_the_error_rate():
    circuit = with_late_heralds(surface_memory(3, 0.001), itertools.repeat(0.01))
    dem, counts = model_of(circuit), []
    events, flips = circuit.compile_detector_sampler(seed=1).sample(4000, separate_observables=True)
    heralds = list(heralds_of(independent_errors(dem), np.zeros(0, int)))
    checks = np.setdiff1d(np.arange(dem.num_detectors), heralds)
    errors = independent_errors(dem)
    blind = SagmsAutoDecoder().compile_decoder_for_matrix(
        errors.flips[:, checks].T, errors.probabilities, errors.observables.T
    )
    counts = (
        failures(SagmsAutoDecoder().compile_decoder_for_dem(dem=dem), events, flips),
        failures(blind, events[:, checks], flips),
    )
    assert counts[0] < 0.7 * counts[1]


@pytest.mark.parametrize("rests", [["D{0}"], ["D{0}", "D{1}"], ["D{0}", "D{1}", "D{0} D{1}"]])
def test_a_boundary_check_with_a_heralds_errors_is_no_herald(rests):
    """As at the boundary of a honeycomb code: checks that hang off a chain, and can fire alone."""
    lines = [f"error(0.01) D{check} D{check + 1}" for check in range(19)]
    for index in range(8):
        lines += [
            f"error(0.01) D{20 + index} {rest.format(2 * index, 2 * index + 1)}" for rest in ["", *rests]
        ]
    assert heralds_of(independent_errors(stim.DetectorErrorModel("\n".join(lines))), np.zeros(0, int)) == {}


@pytest.mark.parametrize(
    "feedback", ["CX rec[-1] 0", "CY rec[-1] 0", "XCZ 0 rec[-1]", "H 0\nCZ 0 rec[-1]\nH 0"]
)
def test_a_wrong_bit_follows_its_feedback(feedback):
    rounds = (
        f"REPEAT 3 {{\nM(0.1) 0\n{feedback}\nDETECTOR rec[-1]\n}}\nM(0.1) 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    circuit = stim.Circuit(rounds)
    assert record_symptoms(circuit).toarray().tolist() == [
        [1, 1, 0, 0],
        [0, 1, 1, 0],
        [0, 0, 1, 1],
        [0, 0, 0, 1],
    ]
