"""The way to a card through CuPy, with a fake one that the host build stands behind."""

import multiprocessing
import sys

import numpy as np
import pytest
import sinter
from cards import FakeCupy
from support import output_of, python

from sagms_sinter import FusedSampler, code_capacity_circuit, decoder_from_name
from sagms_sinter.gpu import loading
from sagms_sinter.gpu.interface import CardError

CIRCUIT = code_capacity_circuit("gb_46_2", 0.08)
TASK = sinter.Task(circuit=CIRCUIT, detector_error_model=CIRCUIT.detector_error_model())


@pytest.fixture
def cupy(monkeypatch):
    monkeypatch.delenv("SAGMS_GPU")
    monkeypatch.setitem(sys.modules, "cupy", fake := FakeCupy(cards=3))
    return fake


def sampler():
    return FusedSampler(decoder_from_name("sagms-gpu"), seed=1).compiled_sampler_for_task(TASK)


@pytest.mark.slow
def test_nothing_imports_cupy_until_a_card_is_asked_for():
    program = "import sys, sagms_sinter as s; s.decoder_from_name('sagms-gpu'); print(*sys.modules)"
    assert "cupy" not in output_of(python(program, SAGMS_GPU="")).split()


def test_it_gives_the_hosts_counts_and_works_ahead(cupy, monkeypatch):
    compiled = sampler()
    first = compiled.sample(1000)
    assert [kernel.name for kernel, _ in cupy.queued] == ["run_Draw", "run_Paper", "run_Count"]
    second = compiled.sample(first.shots)
    assert cupy.queued == []
    monkeypatch.setenv("SAGMS_GPU", "host")
    assert (first + second).errors == sampler().trials.run(2 * first.shots)[0] > 0


def test_workers_take_the_cards_in_turn_within_a_bound_on_memory(cupy, monkeypatch):
    for worker in range(1, 5):
        monkeypatch.setattr(multiprocessing.current_process(), "_identity", (worker,))
        assert sampler().sample(100).shots == 100
    one = cupy.taken[1]
    assert cupy.taken == [2 * one, one, one] and one <= loading.MOST_BYTES


def test_a_room_that_is_too_large_goes_to_slow_memory(cupy):
    expected = sampler().trials.run(500)
    cupy.fast_bytes = 256
    on_card = sampler().trials
    assert on_card.run(500) == expected and on_card._loaded._grids["Paper"].fast_bytes == 0


def test_an_error_says_what_is_missing(cupy, monkeypatch, sagms):
    def error():
        code, _, errors = sagms("collect", "--code", "gb_46_2", "--p", 0.1, "--decoders", "sagms-gpu")
        assert code != 0 and "Traceback" not in errors
        return errors

    cupy.cards = 0
    assert "finds no GPU (cudaErrorNoDevice" in error()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "needs CuPy" in error() and 'pip install ".[gpu]"' in error()
    monkeypatch.setenv("SAGMS_GPU", "1")
    assert "must be 'host' or unset" in error()
    monkeypatch.setenv("SAGMS_GPU", "host")
    monkeypatch.setenv("CXX", "no-such-compiler -O1")
    assert "needs a C++ compiler" in error()


@pytest.mark.parametrize("error", [MemoryError("Out of memory"), RuntimeError("cudaErrorMemoryAllocation")])
def test_a_full_card_says_so_at_the_start(cupy, error):
    cupy.allocation_error = error
    with pytest.raises(CardError, match=r"GPU \d is full .* fewer workers"):
        sampler()


def test_a_model_past_the_bound_is_refused(cupy, monkeypatch):
    monkeypatch.setattr(loading, "MOST_BYTES", 1 << 20)
    with pytest.raises(CardError, match="a worker may take 1;"):
        sampler()


def test_a_card_that_fails_loses_only_the_batch_that_it_had(cupy):
    compiled = sampler()
    first = compiled.sample(1000)
    cupy.allocation_error, cupy.kernel_error = MemoryError(), RuntimeError("cudaErrorECCUncorrectable")
    with pytest.raises(CardError, match=r"failed \(cudaErrorECCUncorrectable"):
        compiled.sample(first.shots)
    cupy.kernel_error = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        compiled.sample(first.shots)
    # Nothing of the broken batches counts, and it needs no more memory.
    cupy.kernel_error = None
    second = compiled.sample(first.shots)
    cupy.allocation_error = None
    assert (first + second).errors == sampler().trials.run(2 * first.shots)[0]


@pytest.mark.parametrize(("kernel", "buffer"), [("run_Paper", "predictions"), ("run_Draw", "syndromes")])
def test_a_card_must_first_solve_a_known_problem(cupy, kernel, buffer):
    start = sampler().trials._loaded.program.buffer_layout.members[buffer].start

    def flip_a_bit(name, blocks):
        if name == kernel:
            blocks[1][start] ^= np.uint8(1)

    cupy.corrupt = flip_a_bit
    with pytest.raises(CardError, match="got a known problem wrong"):
        sampler()
