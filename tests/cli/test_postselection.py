"""Post-selection, counts by confidence, and the model that `collect` decodes with."""

import collections
import csv
import pickle

import numpy as np
import pytest
import sinter
import stim
from sinter._command._main_collect import iter_file_paths_into_goals, parse_args
from support import assert_same_rate, surface_circuit

import sagms_sinter
from sagms_sinter import FusedSampler, SagmsAutoDecoder, decoder_from_name
from sagms_sinter.cli import collect
from sagms_sinter.collect.store import write_stats
from sagms_sinter.formats.detectors import read_detectors
from sagms_sinter.formats.statistics import by_confidence
from sagms_sinter.plugin.counting import as_sampler
from sagms_sinter.plugin.names import decoder_or_sampler
from sagms_sinter.report import plots
from sagms_sinter.report.discards import trade_offs

#: A repetition code whose first check is marked, beside a second observable that nothing protects.
MARKED = stim.Circuit("""
    X_ERROR(0.2) 0 1 2 3
    M 0 1 2 3
    DETECTOR(0, 0, 0, 1) rec[-4] rec[-3]
    DETECTOR(1, 0, 0, 0) rec[-3] rec[-2]
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")
#: Its one error, X on qubit 0 with Y on 1, flips no observable. Stim's decomposition says that it does.
MISDECOMPOSED = stim.Circuit("""
    RX 0 1
    CX 0 2 1 3
    PAULI_CHANNEL_2(0, 0, 0, 0, 0, 0.2, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1
    MXX 0 2 1 3
    MZZ 0 2 1 3
    DETECTOR rec[-3] rec[-4]
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]
""")


def counts_of(entry, task, shots):
    sampler, counts = as_sampler(entry).compiled_sampler_for_task(task), sinter.AnonTaskStats()
    while counts.shots < shots:
        counts += sampler.sample(shots - counts.shots)
    return counts


@pytest.fixture
def tasks_of(sagms, monkeypatch):
    """The tasks that `collect` would run."""

    def run(*arguments):
        def stop(tasks, *_, **__):
            seen.extend(tasks)
            raise KeyboardInterrupt

        seen = []
        monkeypatch.setattr(collect, "run_tasks", stop)
        return seen, sagms("collect", *arguments)[2]

    return run


@pytest.mark.parametrize(
    "flags",
    [
        ["--postselect_detectors_with_non_zero_4th_coord"],
        ["--postselected_detectors_predicate", "coords[0] < metadata['p']"],
        ["--postselected_detectors_predicate", "index > 9"],
        ["--postselected_observables_predicate", "index == 1"],
    ],
)
def test_task_ids_are_sinters(tasks_of, flags):
    flags = ["--circuits", "p=0.2.stim", "--decoders", "vacuous", *flags]
    MARKED.to_file("p=0.2.stim")
    options = parse_args([*flags, "--metadata_func", "auto"])
    predicates = options.postselected_detectors_predicate, options.postselected_observables_predicate
    (theirs,) = iter_file_paths_into_goals(options.circuits, options.metadata_func, *predicates)
    theirs.decoder, theirs.detector_error_model = (
        "vacuous",
        MARKED.detector_error_model(decompose_errors=True),
    )
    for spelled in (flags, [flag.replace("_", "-") for flag in flags]):
        (ours,), errors = tasks_of(*spelled)
        assert ours.strong_id() == theirs.strong_id()
        assert ("selects nothing" in errors) == ("index > 9" in flags)


@pytest.mark.parametrize(
    ("flag", "value", "says"),
    [
        ("--postselected-detectors-predicate", "coords[7]", "raised IndexError"),
        ("--postselected-observables-predicate", "index =", "no Python expression"),
        ("--postselected-detectors", "list.txt", "are 0 to 1"),
    ],
)
def test_faulty_flags(tasks_of, tmp_path, flag, value, says):
    MARKED.to_file("c.stim")
    (tmp_path / "list.txt").write_text("0 2")
    tasks, errors = tasks_of("--circuits", "c.stim", flag, value)
    assert not tasks and says in errors


@pytest.mark.parametrize("text", ["0 3 12\n", "detector\r\n0\r\n3\r\n12", "[0, 3, 12]", "D0 D3 # a\n12.0"])
def test_lists_of_detectors(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert read_detectors(tmp_path / "list") == [0, 3, 12]


@pytest.mark.parametrize("text", ["", "0 -1", "0 1.5", "0 L1", "0 1 1 0"])
def test_faulty_lists_of_detectors(tmp_path, text):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ValueError, match="list"):
        read_detectors(tmp_path / "list")


@pytest.mark.parametrize("name", ["sagms-auto", "sagms-auto-gaps", "sagms-coset-gaps-fused"])
def test_counts_among_kept_shots(name):
    masks = {"postselection_mask": np.uint8([1]), "postselected_observables_mask": np.uint8([2])}
    counts = counts_of(decoder_or_sampler(name), sinter.Task(circuit=MARKED, **masks), 20_000)
    # The first two bits agree with chance 0.68. Both are wrong with chance 0.04, and then the vote is.
    assert_same_rate(counts.discards, 20_000, 1e9 * (1 - 0.68 * 0.8), 1e9)
    assert_same_rate(counts.errors, 20_000, 1e9 * 0.04 * 0.8, 1e9)
    if "gaps" in name:
        # The unprotected observable alone has odds of 4 to 1.
        assert by_confidence(counts, "shots").keys() <= {0, 1}
        assert sum(by_confidence(counts, "shots").values()) == counts.shots - counts.discards
        assert sum(by_confidence(counts, "errors").values()) == counts.errors


def test_a_fused_sampler_decodes_no_discarded_shot(monkeypatch):
    decoder, sizes = SagmsAutoDecoder(), []
    method = decoder._for_dem(MARKED.detector_error_model())
    run = method.engine.run
    monkeypatch.setattr(method.engine, "run", lambda rows, out: sizes.append(len(rows)) or run(rows, out))
    monkeypatch.setattr(SagmsAutoDecoder, "_for_dem", lambda *_: method)
    counts = counts_of(
        FusedSampler(decoder), sinter.Task(circuit=MARKED, postselection_mask=np.uint8([3])), 900
    )
    assert sum(sizes) == 900 - counts.discards < 600


def test_one_run_gives_what_each_threshold_would():
    task = sinter.Task(circuit=surface_circuit(3, 0.01))
    samplers = [
        FusedSampler(decoder_from_name(name), seed=1) for name in ("sagms-auto-gaps", "sagms-auto-conf3")
    ]
    for sampler in samplers:
        sampler._new_stream = lambda _: np.random.default_rng(1)
    gaps, cut = (counts_of(sampler, task, 3000) for sampler in samplers)
    kept = [
        sum(count for n, count in by_confidence(gaps, kind).items() if n >= 3) for kind in ("shots", "errors")
    ]
    assert kept == [cut.shots - cut.discards, cut.errors] and 0 < cut.errors < gaps.errors


def test_any_name_works_in_sinter():
    names = ["sagms-auto-gaps", "sagms-auto-conf4.5", "sagms-coset-w9-conf2-gaps", "sagms-auto-gaps-fused"]
    for function in ("sinter_decoders", "sinter_samplers"):
        module = ["--custom_decoders_module_function", f"sagms_sinter:{function}"]
        given = parse_args(["--circuits", "c.stim", "--decoders", *names, *module]).custom_decoders
        for entries in pickle.loads(pickle.dumps((given, getattr(sagms_sinter, function)()))):
            assert [entries[name].name for name in names if name in entries] == names
            assert "pymatching" not in entries and isinstance(entries[names[0]], sinter.Sampler)
    with pytest.raises(ValueError, match="takes no -gaps"):
        decoder_from_name("sagms-relay-gaps")


def test_the_plot_of_errors_against_discards(sagms, tmp_path, monkeypatch):
    def row(decoder, custom):
        counts = {
            "shots": 1000,
            "discards": 500,
            "errors": 30,
            "custom_counts": sinter.AnonTaskStats().custom_counts,
        }
        counts["custom_counts"].update(custom)
        return sinter.TaskStats(strong_id=decoder, decoder=decoder, json_metadata={"d": 3}, **counts)

    figures, bins = [], {"shots@0": 50, "errors@0": 20, "shots@2": 150, "errors@2": 10, "shots@9": 300}
    monkeypatch.setattr(plots, "save", lambda figure, _: figures.append(figure))
    rows = [row("sagms-auto-gaps", bins), row("pymatching", {}), row("sagms-coset-gaps", {"shots@1": 7})]
    write_stats(tmp_path / "s.csv", rows)
    code, _, errors = sagms("plot", "s.csv", "--curve", "c.csv")
    assert code == 0 and "sagms-coset-gaps on d=3 is not drawn" in errors
    with (tmp_path / "c.csv").open() as file:
        points = [
            [each[key] for key in ("threshold", "errors", "kept", "discard_rate")]
            for each in csv.DictReader(file)
        ]
    assert [" ".join(point) for point in points] == [
        "0 30 500 0.5",
        "1 10 450 0.55",
        "3 0 300 0.7",
        "0 30 500 0.5",
    ]
    assert figures[0].axes[0].containers[0][0].get_ydata().tolist() == [30 / 500, 10 / 450]


@pytest.mark.parametrize("name", ["sagms-auto", "sagms-auto-fused"])
def test_decoding_is_with_a_model_that_agrees_with_the_circuit(tasks_of, name):
    MISDECOMPOSED.to_file("c.stim")
    (task, _), errors = tasks_of("--circuits", "c.stim", "--decoders", name, "pymatching")
    assert task.detector_error_model == MISDECOMPOSED.detector_error_model(
        decompose_errors=True, approximate_disjoint_errors=True
    )
    assert counts_of(decoder_or_sampler(name), task, 200).errors == 0
    assert "L0" not in str(MISDECOMPOSED.detector_error_model(approximate_disjoint_errors=True)[0])
    assert "pymatching must decode with it" in errors


def test_decode_uses_that_model_too(sagms, tmp_path):
    MISDECOMPOSED.to_file("c.stim")
    (tmp_path / "d.01").write_text("11\n")
    assert sagms("decode", "--circuit", "c.stim", "--dets", "d.01", "--decoder", "sagms-auto")[:2] == (
        0,
        "0\n",
    )


@pytest.mark.parametrize(("errors", "warns"), [(0, True), (110, False), (900, True)])
def test_odds_are_held_to_the_counts(errors, warns):
    custom = collections.Counter({"shots@4": 10_000, "errors@4": errors, "shots@30": 10**9})
    counts = {"shots": 10**9 + 10_000, "errors": errors, "custom_counts": custom}
    row = sinter.TaskStats(strong_id="a", decoder="sagms-coset-gaps", json_metadata={}, **counts)
    assert ["at 3 to 6 nats" in line for line in trade_offs([row])[1]] == [True] * warns
