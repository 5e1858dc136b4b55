import itertools
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
import sinter
import stim
from support import assert_same_rate, complete_rows, wait_until

distributed = pytest.importorskip("distributed")

from sagms_sinter import load_code  # noqa: E402
from sagms_sinter.collect import cluster as runner  # noqa: E402
from sagms_sinter.collect.cluster_worker import TaskHolder  # noqa: E402
from sagms_sinter.collect.decoders import named_decoders  # noqa: E402
from sagms_sinter.collect.tasks import problem_of_code  # noqa: E402

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        yield local


def test_run_moves_between_a_laptop_and_a_cluster(cluster, sagms, tmp_path):
    arguments = [
        "collect",
        "--p",
        0.05,
        "--decoders",
        "sagms",
        "sagms-fused",
        "sagms-discard",
        "--max-errors",
        "1e9",
        "--out",
        "stats.csv",
    ]
    there = ["--scheduler", cluster.scheduler_address]
    for shots, where in ((3000, ["--workers", 1]), (50_000, there), (50_000, there)):
        assert sagms(*arguments, "--max-shots", shots, *where)[0] == 0
    totals = {
        stats.decoder: stats
        for stats in sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
        if stats.shots == 50_000
    }
    assert len(totals) == 3
    for errors in (totals["sagms"].errors, totals["sagms-fused"].errors, totals["sagms-discard"].discards):
        assert_same_rate(errors, 50_000, 952, 14565, slack=0.1)
    assert totals["sagms-discard"].errors < 200


def test_run_stops_on_frame_errors(cluster, sagms, tmp_path):
    arguments = ["--p", 0.03, "--decoders", "sagms-fused", "--frame-errors", "--max-errors", 300]
    assert sagms("collect", *arguments, "--scheduler", cluster.scheduler_address)[0] == 0
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "results" / "stats.csv")
    assert 300 <= stats.custom_counts["frame_errors"] < 900


def test_killed_worker_costs_no_shot_and_doubles_none(cluster, tmp_path, monkeypatch):
    # As if its batches had been on three workers that died before it.
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)
    path, shots = tmp_path / "stats.csv", 10_000_000
    arguments = [
        "--p",
        "0.05",
        "--decoders",
        "sagms-fused",
        "--max-shots",
        str(shots),
        "--max-errors",
        "1e15",
    ]
    command = [sys.executable, "-m", "sagms_sinter", "collect", *arguments, "--out", path]
    with distributed.Client(cluster, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))
    run = subprocess.Popen(
        [*command, "--scheduler", cluster.scheduler_address], stderr=subprocess.PIPE, text=True
    )
    try:
        wait_until(lambda: len(complete_rows(path)) >= 4)
        os.kill(victim, signal.SIGKILL)
        _, errors = run.communicate(timeout=180)
    finally:
        run.kill()
    assert run.returncode == 0
    assert "died or left" in errors
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(path)] == [shots]
    # A batch that was counted twice, or two workers on one stream, would repeat a row's counts.
    counts = [(cells[0], cells[1], cells[7]) for cells in (row.split(",", 7) for row in complete_rows(path))]
    assert len(set(counts)) == len(counts)


@pytest.mark.parametrize("deaths", [3, 1000])
def test_a_lost_job_is_sent_again_unless_it_kills_every_worker(deaths):
    tries = itertools.count()

    def job():
        if next(tries) < deaths:
            raise distributed.KilledWorker("job", None, 3)
        return "done"

    with ThreadPoolExecutor(1) as pool:
        workers = runner.DaskWorkers(mock.Mock(get_executor=lambda pure: pool))
        workers.submit("label", job)
        results = (each for _ in range(10) for each in workers.finished())
        if deaths == 3:
            assert list(results) == [("label", "done")]
        else:
            with pytest.raises(RuntimeError, match="every worker"):
                list(results)


def test_worker_compiles_each_task_once(monkeypatch):
    decoders, compiled = named_decoders(["sagms"]), []
    tasks = [problem_of_code("code", load_code("gb_126_28"), p).task("sagms") for p in (0.01, 0.02)]
    holder = TaskHolder(tasks, decoders, None)
    compile_task = holder._compile
    monkeypatch.setattr(holder, "_compile", lambda task: compiled.append(task) or compile_task(task))
    for index, first_unfinished in ((0, 0), (1, 0), (0, 0), (1, 1), (1, 1)):
        assert holder.sample(index, first_unfinished, shots=50, errors=99, seconds=60).shots == 50
    assert compiled == tasks


def test_absent_scheduler_is_reported(sagms, monkeypatch):
    monkeypatch.setattr(runner, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        code, _, errors = sagms(
            "collect", "--p", 0.05, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        )
    assert (code, "no Dask scheduler answers" in errors) == (1, True)


def test_memories_and_spectra_run_on_a_cluster(cluster, sagms, tmp_path):
    there = ["--scheduler", cluster.scheduler_address]
    assert (
        sagms("collect", "--code", "bb_72_12", "--rounds", 2, "--p", 0.003, "--max-shots", 300, *there)[0]
        == 0
    )
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "results" / "stats.csv")
    assert (stats.decoder, stats.shots) == ("sagms-auto", 300)
    code, output, _ = sagms("spectrum", "--decoders", "sagms", "--at", 0.05, "--precision", 0.3, *there)
    assert (code, "0, exactly" in output) == (0, True)


@pytest.mark.parametrize("command", ["collect", "spectrum"])
def test_a_worker_with_another_stim_is_refused(cluster, sagms, tmp_path, command):
    def set_version(text):
        import stim

        stim.__version__ = text

    with distributed.Client(cluster) as client:
        client.run(set_version, "0.0.1")
        try:
            code, _, errors = sagms(
                command, "--p", 0.05, "--out", "stats.csv", "--scheduler", cluster.scheduler_address
            )
        finally:
            client.run(set_version, stim.__version__)
    assert (code, f"stim 0.0.1 but this machine has {stim.__version__}" in errors) == (1, True)
    assert complete_rows(tmp_path / "stats.csv") == []
