"""The kernels in other builds: with many threads under sanitizers, under NVRTC, and on a real card."""

import contextlib
import functools
import re

import numpy as np
import pytest
import sinter
from cards import EmulatedCard

from sagms_sinter import FusedSampler, code_capacity_circuit, decoder_from_name, memory_circuit
from sagms_sinter.engines.card import circuit as circuit_engine
from sagms_sinter.gpu import cuda
from sagms_sinter.gpu.host import HostCard
from sagms_sinter.gpu.interface import CardError
from sagms_sinter.gpu.loading import LoadedProgram
from sagms_sinter.gpu.program import Buffer, Kernel, Program
from sagms_sinter.sampling.card import trials

pytestmark = pytest.mark.slow

#: Each has shots for every stage, and is small enough for an emulator.
TASKS = {
    "paper": ("sagms-layered-gpu", lambda: code_capacity_circuit("gb_46_2", 0.08), 40),
    "circuit": ("sagms-auto-gpu", lambda: memory_circuit("color:5", 0.002, rounds=2), 60),
}


def sampler_on(card, monkeypatch, name, circuit):
    monkeypatch.setattr("sagms_sinter.plugin.gpu.open_card", lambda: card)
    task = sinter.Task(circuit=circuit, detector_error_model=circuit.detector_error_model())
    return FusedSampler(decoder_from_name(name), seed=1).compiled_sampler_for_task(task)


def outcomes_on(card, monkeypatch, name, circuit, shots):
    on_card = sampler_on(card, monkeypatch, name, circuit).trials
    counts = on_card.run(shots)
    rows = {each: on_card._loaded.read(each, shots) for each in ("syndromes", "outcomes", "predictions")}
    rows["predictions"][rows["outcomes"] & 3 == 2] = 0
    return counts, on_card.handed_over, {each: array.tolist() for each, array in rows.items()}


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("sanitizers", "options"),
    [
        ("address,undefined", {"threads": False}),
        ("address,undefined", {}),
        ("thread", {"reverse": True, "fast_bytes": 0}),
    ],
    ids=["the host build", "threads", "threads in reverse"],
)
def test_a_sanitized_build_gives_the_hosts_results(task, sanitizers, options, tmp_path, monkeypatch):
    name, circuit, shots = TASKS[task]
    typical = circuit_engine.typical_syndromes
    monkeypatch.setattr(circuit_engine, "typical_syndromes", lambda halves: typical(halves)[:6])
    monkeypatch.setattr(circuit_engine, "_KNOWN_SHOTS", 2)
    monkeypatch.setattr(trials, "_MOST_SHOTS", 64)
    expected = outcomes_on(HostCard(), monkeypatch, name, circuit(), shots)
    card = EmulatedCard(tmp_path, sanitizers, **options)
    assert outcomes_on(card, monkeypatch, name, circuit(), shots) == expected
    assert (expected[1] > 0) == (task == "circuit")


@functools.cache
def real_card():
    try:
        return cuda.CudaCard()
    except CardError as error:
        return str(error)


@pytest.mark.parametrize(
    ("name", "circuit", "shots"),
    [
        ("sagms-gpu", lambda: code_capacity_circuit("gb_126_28", 0.05), 100_000),
        ("sagms-layered-gpu", lambda: code_capacity_circuit("ghp_882_24", 0.08), 5000),
        ("sagms-auto-gpu", lambda: memory_circuit("bb_144_12", 0.001, rounds=12), 20_000),
        ("sagms-auto-gpu", lambda: memory_circuit("bb_288_12", 0.003, rounds=18), 200),
        ("sagms-auto-gpu", lambda: memory_circuit("color:7", 0.002, rounds=7), 2000),
    ],
)
def test_a_real_card_gives_the_hosts_results(name, circuit, shots, monkeypatch):
    if isinstance(card := real_card(), str):
        pytest.skip(card)
    on_host, on_card = (outcomes_on(each, monkeypatch, name, circuit(), shots) for each in (HostCard(), card))
    assert on_card == on_host


@pytest.mark.parametrize("task", TASKS)
def test_nvrtc_builds_it_for_an_old_and_a_new_card(task, monkeypatch):
    cupy = pytest.importorskip("cupy", reason='NVRTC comes with pip install ".[gpu]"')
    name, circuit, _ = TASKS[task]
    source = sampler_on(HostCard(), monkeypatch, name, circuit()).trials._loaded.program.source()
    nvrtc = cupy.cuda.nvrtc
    for architecture in ("sm_61", "sm_90"):
        program = nvrtc.createProgram(source, "kernels.cu", [], [])
        with contextlib.suppress(nvrtc.NVRTCError):  # its log says why
            nvrtc.compileProgram(program, [*cuda.OPTIONS, f"-arch={architecture}", "-Xptxas=-v"])
        log = nvrtc.getProgramLog(program)
        spills = np.array(re.findall(r"(\d+) bytes spill stores", log), int)
        assert len(spills) >= 5 and spills.max() <= 128, log
        assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")


FAULTY = """
struct Faulty {
    struct Room { int shared[32]; };
    using Scratch = Nothing;
    static DEVICE void run(const Tables &t, Buffers &b, Room &room, Scratch &) {
        room.shared[rank()] = (&t.table[0])[rank() + b.overrun];
        if (b.waiting > rank()) barrier();
        if (team_number() == 0) b.result[rank()] = room.shared[31 - rank()];
    }
};
"""


@pytest.mark.parametrize(
    ("sanitizer", "fault", "report"),
    [("address", {"overrun": 1}, "use-after-poison"), ("thread", {"waiting": 0}, "data race")],
)
def test_the_emulator_finds_faults(sanitizer, fault, report, tmp_path):
    (tmp_path / "faulty.cuh").write_text(FAULTY)
    buffers = {"overrun": Buffer(np.int32), "waiting": Buffer(np.int32), "result": Buffer(np.int32, (32,))}
    tables = {"table": np.arange(32, dtype=np.int32)}
    program = Program((tmp_path / "faulty.cuh",), (Kernel("Faulty", 32, 1),), {}, tables, buffers)
    loaded, sound = LoadedProgram(EmulatedCard(tmp_path, sanitizer), program), {"overrun": 0, "waiting": 32}
    loaded.write(**sound)
    loaded.launch("Faulty")
    assert loaded.read("result").tolist() == list(range(31, -1, -1))
    for change, message in ((fault, report), ({"waiting": 5}, "never come|data race")):
        loaded.write(**sound | change)
        with pytest.raises(AssertionError, match=message):
            loaded.launch("Faulty")
