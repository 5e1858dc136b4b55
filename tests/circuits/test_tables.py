import hashlib
import itertools
import json

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HAMMING, shared

from sagms_sinter import Schedule, StabilizerCode, load_code, memory_circuit
from sagms_sinter.circuits.memory import table_for
from sagms_sinter.circuits.tables import digest
from sagms_sinter.gf2.spans import matrix_from_supports
from sagms_sinter.models.dem.errors import independent_errors


def code_of(n, x, z):
    return StabilizerCode.from_css(
        *(matrix_from_supports([[qubit for qubit, _ in check] for check in side], n) for side in (x, z))
    )


def shuffled(name):
    rng = np.random.default_rng(0)
    return load_code(rng.permutation(rng.permutation(load_code(name).check_matrix.toarray()), axis=1))


def measures_its_checks(n, period, x, z, rounds=4):
    """By Stim alone, on gates written here: does each ancilla read its check, with no two gates at once?"""
    events = []
    for index, (basis, gates) in enumerate([("X", gates) for gates in x] + [("Z", gates) for gates in z]):
        ancilla, steps = n + index, [step for _, step in gates]
        for turn in range(rounds):
            check = f"{basis}{f'*{basis}'.join(str(qubit) for qubit, _ in gates)}"
            events.append((min(steps) - 1 + turn * period, f"R{basis}", [ancilla], None))
            events.append((max(steps) + 1 + turn * period, f"M{basis}", [ancilla], check))
            events += [
                (t + turn * period, "CX", [ancilla, q][:: 1 if basis == "X" else -1], None) for q, t in gates
            ]
    busy = [(step, qubit) for step, _, qubits, _ in events for qubit in qubits]
    events.sort(key=lambda event: event[0])
    circuit = stim.Circuit("\n".join(f"{gate} {' '.join(map(str, qubits))}" for _, gate, qubits, _ in events))
    checks = [check for *_, check in events if check]
    flows = [stim.Flow(f"{check} -> rec[{record}]") for record, check in enumerate(checks)]
    flows += [stim.Flow(f"{check} -> {check}") for check in set(checks)]
    return len(busy) == len(set(busy)) and circuit.has_all_flows(flows, unsigned=True)


@st.composite
def css_codes(draw):
    """Uneven weights, with redundant rows and qubits that no check meets."""
    n = draw(st.integers(2, 8))
    rows = [row for row in itertools.product((0, 1), repeat=n) if any(row)]
    hx = np.array(draw(st.lists(st.sampled_from(rows), min_size=1, max_size=4)))
    even = [row for row in [(0,) * n, *rows] if not (hx @ row % 2).any()]
    return StabilizerCode.from_css(hx, draw(st.lists(st.sampled_from(even), min_size=1, max_size=4)))


@pytest.mark.slow
@settings(max_examples=60)
@given(css_codes(), st.integers(1, 6), st.sampled_from("XZ"), st.sampled_from(["uniform", "si1000,loss=1"]))
def test_fast_measures_any_css_code(code, rounds, basis, noise):
    table = table_for(code, "fast")
    assert measures_its_checks(table.n, table.period, table.x, table.z)
    circuit, usual = (
        memory_circuit(code, 0.01, rounds=rounds, basis=basis, noise=noise, schedule=s) for s in (table, None)
    )
    circuit.detector_error_model()  # Stim refuses a detector or an observable that is not deterministic
    places, usual_places = (sorted(each.get_detector_coordinates().values()) for each in (circuit, usual))
    assert places == usual_places and circuit.num_observables == code.k


@pytest.mark.slow
def test_a_table_is_accepted_just_when_stim_says_that_it_works():
    rng, verdicts = np.random.default_rng(0), []
    fast = table_for(load_code((HAMMING, HAMMING)), "fast")
    period, sides = fast.period + 2, [fast.x, fast.z]
    for _ in range(300):
        tried = [[list(gates) for gates in side] for side in sides]
        gates = tried[rng.integers(2)][rng.integers(3)]
        moved, shift = rng.random(len(gates)) < rng.choice([0.3, 1]), int(rng.integers(-4, 5))
        gates[:] = [
            (qubit, step + shift * int(is_moved))
            for (qubit, step), is_moved in zip(gates, moved, strict=True)
        ]
        try:
            table = Schedule(7, period, *tried)
        except ValueError:
            table = None
        verdicts.append(table is not None)
        assert verdicts[-1] == measures_its_checks(7, period, *tried)
        if table:
            sides = tried
            memory_circuit(
                (HAMMING, HAMMING), 0.01, rounds=len(verdicts) % 7 + 1, schedule=table
            ).detector_error_model()
    assert 60 < sum(verdicts) < 240


def test_the_table_of_bravyi_et_al_gives_their_model():
    usual, scheduled = (
        independent_errors(memory_circuit("bb_72_12", 0.003, rounds=4, schedule=s).detector_error_model())
        for s in (None, "fast")
    )
    np.testing.assert_allclose(np.sort(scheduled.probabilities), np.sort(usual.probabilities))


def test_data_and_waiting_ancillas_idle_in_each_step():
    table = Schedule(2, 7, x=[[(0, 1), (1, 4)]], z=[[(0, 5), (1, 6)]])
    code, idles = code_of(2, table.x, table.z), []
    for rounds in (8, 9):
        lines = memory_circuit(
            code, 0.01, rounds=rounds, noise="uniform,idle=0.1", schedule=table
        ).flattened()
        idle = [line for line in lines if line.name == "DEPOLARIZE1" and line.gate_args_copy() == [0.001]]
        idles.append(
            np.bincount([target.value for line in idle for target in line.targets_copy()], minlength=4)
        )
    assert (idles[1] - idles[0]).tolist() == [5, 5, 2, 0]


def test_phenomenological_noise_is_the_same_under_a_schedule():
    usual, scheduled = (
        memory_circuit(
            "surface:3", 0.01, rounds=3, noise="phenomenological", schedule=s
        ).detector_error_model()
        for s in (None, "fast")
    )
    np.testing.assert_allclose(
        *(np.sort(independent_errors(dem).probabilities) for dem in (usual, scheduled))
    )


@pytest.mark.parametrize(
    ("name", "period"),
    [("gb_48_6", 10), ("gb_126_28", 12), ("bb_72_12", 8), ("color:5", 8), ("surface:5", 6)],
)
def test_fast_has_the_least_period_in_any_order(name, period):
    assert table_for(shuffled(name), "fast").period == period


def test_fast_interleaves_a_shuffled_bicycle_code():
    table = table_for(shuffled("gb_48_6"), "fast")
    for qubit in range(table.n):
        gates = sorted(
            (t, side) for side in "xz" for check in getattr(table, side) for q, t in check if q == qubit
        )
        assert "".join(side for _, side in gates) in ("xxzzzzxx", "zzxxxxzz")


@pytest.mark.parametrize(
    ("name", "basis"), list(itertools.product(["surface:4", "surface:7", "toric:5"], "XZ"))
)
def test_fast_keeps_a_surface_codes_distance(name, basis):
    circuit = memory_circuit(shuffled(name), 0.001, rounds=3, basis=basis, schedule="fast")
    assert len(circuit.shortest_graphlike_error()) == int(name[-1])


@pytest.mark.slow
def test_the_tables_and_the_text_that_stored_results_depend_on():
    codes = "gb_48_6", "gb_126_28", "color:7", "surface:5", shuffled("bb_72_12")
    assert [digest(table_for(load_code(code), "fast")) for code in codes] == [
        "17aa751cc266",
        "05c9ad0a0563",
        "50d11f349618",
        "03484ae4fc54",
        "54f51e667b3e",
    ]
    kinds = itertools.product((1, 2, 5), "XZ", ("uniform", "si1000,loss=1"))
    text = "".join(
        str(memory_circuit("color:5", 0.003, rounds=r, basis=b, noise=n, schedule="fast"))
        for r, b, n in kinds
    )
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "cf9a4f98500c630c"


def test_a_million_rounds_stay_small():
    short, long = (memory_circuit("surface:3", 0.001, rounds=r, schedule="fast") for r in (9, 10**6))
    assert len(str(long)) == len(str(short)) + 5


def test_a_file_as_another_program_writes_it(tmp_path):
    table = table_for(load_code("surface:3"), "fast")
    table.save(tmp_path / "new" / "ours.json")
    content = json.loads((tmp_path / "new" / "ours.json").read_text())
    content["x"] = [[[qubit, float(step)] for qubit, step in reversed(check)] for check in content["x"]]
    (tmp_path / "theirs.json").write_text(json.dumps(content | {"by": "hand"}, indent=2), "utf-16")
    assert Schedule.load(tmp_path / "theirs.json") == table


def test_published_tables():
    for path in shared("data/schedules").glob("*colour_[13]*"):
        table = Schedule.load(path)
        assert measures_its_checks(table.n, table.period, table.x, table.z, rounds=2)
        memory_circuit(
            code_of(table.n, table.x, table.z), 0.001, rounds=3, schedule=path
        ).detector_error_model()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z": [[[0, 3], [1, 1]]]}, "X check 0 comes before Z check 0"),
        (
            {"z": [[[0, 7], [1, 8]]]},
            "qubit 0 has two gates at once, with X check 0 in step 1 and with Z check 0",
        ),
        ({"x": [[[0, 1], [1, 1]]]}, "X check 0 meets qubit 0 and qubit 1 both in step 1"),
        ({"x": [[[0, 1], [0, 2]]]}, "qubit 0 twice"),
        ({"period": 3}, "needs a period of 4"),
        ({"x": [[[0, 1], [3, 2]]]}, "qubit of X check 0 is 3"),
        ({"x": [[[0, 1], [1, 1.5]]]}, "whole number"),
        ({"x": [[0, 1]]}, "pairs"),
        ({"z": []}, "0 Z checks but the code has 1"),
        ({"z": [[[2, 1]]]}, r"Z check 0 meets qubits \[2\] in the schedule but \[0, 1\]"),
        ({"n": 4}, "for 4 qubits"),
    ],
)
def test_an_invalid_table_is_refused(changes, message, tmp_path):
    table = {"n": 3, "period": 6, "x": [[[0, 1], [1, 2]]], "z": [[[0, 3], [1, 4]]]} | changes
    (tmp_path / "bad.json").write_text(json.dumps(table))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        memory_circuit(["XXI", "ZZI"], 0.01, rounds=2, schedule=tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("code", "schedule", "message"),
    [(["II"], "fast", "no gate to schedule"), ("surface:3", "quick", "neither")],
)
def test_bad_schedules(code, schedule, message):
    with pytest.raises(ValueError, match=message):
        memory_circuit(code, 0.01, rounds=2, schedule=schedule)


@pytest.mark.slow
def test_each_file_goes_with_its_code_and_is_stored_by_digest(sagms):
    tables = {name: table_for(load_code(f"surface:{name}"), "fast") for name in "23"}
    for name, table in tables.items():
        table.save(f"{name}.json")
    line = "collect --rounds 2 --p 0.01 --decoders vacuous --max-shots 9 --workers 1 --out s.csv"
    line += " --code surface:2"
    code, _, errors = sagms(*line.split(), "surface:3", "--schedule", "2.json", "3.json", "fast", "default")
    stored = [each.json_metadata for each in sinter.read_stats_from_csv_files("s.csv")]
    assert code == 0 and "--schedule fast" not in errors
    assert {(str(each["d"]), each.get("schedule")) for each in stored} == {
        (name, schedule) for name, table in tables.items() for schedule in (digest(table), "fast", None)
    }
    code, _, errors = sagms(*line.split(), "--schedule", "fast", "3.json")
    assert code == 2 and "3.json: the schedule is for 9 qubits" in errors


def test_commands_mention_fast_where_it_is_shorter(sagms):
    def note(*arguments):
        return sagms("circuit", "--p", 0.001, "--rounds", 2, "--code", *arguments)[2]

    assert "takes 18 steps; --schedule fast takes 10" in note("gb_48_6")
    assert note("bb_72_12") == note("gb_48_6", "--noise", "phenomenological") == ""
