import errno
import shutil
from pathlib import Path

import numba
import pytest
import sinter
from support import output_of, python

import sagms_sinter
from sagms_sinter.engines.circuit.bp.kernels.vector import decode_sides
from sagms_sinter.engines.gf4.kernels.vector import decode_in_lanes
from sagms_sinter.sampling.kernels.fused import draw_decode_and_count
from sagms_sinter.simd import cache
from sagms_sinter.simd.cache import _NamedFiles
from sagms_sinter.simd.jit import kernel

PROGRAM = """
import sagms_sinter
from sagms_sinter.engines.gf4.kernels.vector import decode_in_lanes
result = sagms_sinter.MsDecoder().compile_decoder_for_code(["ZZI", "IZZ"], (0.1, 0, 0)).decode([1, 1])
print(result.correction, len(decode_in_lanes.stats.cache_hits), decode_in_lanes.stats.cache_path is None)
"""


@pytest.mark.slow
def test_a_second_process_loads_the_kernel():
    output_of(python(PROGRAM))
    assert output_of(python(PROGRAM)) == "[0 1 0] 1 False\n"


@pytest.mark.slow
def test_install_with_nowhere_to_cache(tmp_path):
    package = tmp_path / "sagms_sinter"
    shutil.copytree(Path(sagms_sinter.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder would go blocks root too, as permissions would not.
    blocked = package / "engines" / "gf4" / "kernels" / "__pycache__"
    blocked.touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert output_of(python(PROGRAM, tmp_path, **nowhere)) == "[0 1 0] 0 True\n"


@pytest.mark.slow
def test_disabled_jit_changes_nothing(tmp_path):
    assert output_of(python(PROGRAM, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))).startswith(
        "[0 1 0] 0"
    )


def doubling(folder, monkeypatch, proof=None):
    """A new kernel object on one cache, as a new process would have."""

    def double(number):
        return 2 * number

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    return kernel(double, proof)


def test_each_signature_has_a_file_of_its_own_and_no_other_will_do(tmp_path, monkeypatch):
    first = doubling(tmp_path, monkeypatch)
    assert (first(3), first(0.25)) == (6, 0.5)
    one, other = sorted(tmp_path.rglob("*.nb*"))
    # What two racing writers can do to Numba's own index.
    swapped = other.read_bytes(), one.read_bytes()
    one.write_bytes(swapped[0]), other.write_bytes(swapped[1])
    second = doubling(tmp_path, monkeypatch)
    assert (second(3), second(0.25), len(second.stats.cache_hits)) == (6, 0.5, 0)
    third = doubling(tmp_path, monkeypatch)
    assert (third(3), len(third.stats.cache_hits)) == (6, 1)


def test_the_name_holds_the_cpu(tmp_path):
    files = _NamedFiles(str(tmp_path), "kernel", Path(__file__))
    assert (
        len({files._path(("int64", ("x86_64", "znver3", features))) for features in ("+avx2", "+avx512bw")})
        == 2
    )


def test_a_change_expires_the_kernels_that_import_it_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    texts = {"outer": "from sagms_sinter.middle import a", "middle": "from sagms_sinter.inner import b"}
    for name, text in (texts | {"inner": "b = 1", "apart": "c = 1"}).items():
        (tmp_path / f"{name}.py").write_text(text)

    def digests():
        cache._sources_behind.cache_clear()
        return [cache._sources_behind(tmp_path / f"{name}.py") for name in ("outer", "apart")]

    before = digests()
    (tmp_path / "inner.py").write_text("b = 2")
    assert [old == new for old, new in zip(before, digests(), strict=True)] == [False, True]


def test_a_cache_that_is_cut_short_or_full_costs_only_a_compilation(tmp_path, monkeypatch):
    doubling(tmp_path, monkeypatch)(3)
    (path,) = tmp_path.rglob("*.nb*")
    path.write_bytes(path.read_bytes()[:200])

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert doubling(tmp_path, monkeypatch)(3) == 6


def test_a_kernel_that_fails_its_proof_is_compiled_anew(tmp_path, monkeypatch):
    doubling(tmp_path, monkeypatch)(3)
    for answer, hits in ((4, 1), (5, 0)):
        loaded = doubling(tmp_path, monkeypatch, lambda run, _, answer=answer: run(2) == answer)
        assert (loaded(3), len(loaded.stats.cache_hits)) == (6, hits)


def test_the_proofs_pass_our_kernels_and_fail_one_that_does_nothing():
    dem = sagms_sinter.memory_circuit("bb_72_12", 0.005, rounds=3).detector_error_model()
    events = dem.compile_sampler(seed=0).sample(64)[0]
    sagms_sinter.SagmsAutoDecoder().compile_decoder_for_dem(dem=dem).decode_batch(events)
    sagms_sinter.FusedSampler(sagms_sinter.SagmsDecoder()).compiled_sampler_for_task(
        sinter.Task(circuit=sagms_sinter.code_capacity_circuit("gb_126_28", 0.01))
    )
    for dispatcher in (decode_in_lanes, draw_decode_and_count, decode_sides):
        assert dispatcher.overloads
        for types, compiled in dispatcher.overloads.items():
            assert dispatcher._cache._proof(compiled.entry_point, types)
            assert not dispatcher._cache._proof(lambda *_: None, types)
