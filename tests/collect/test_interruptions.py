"""Real processes, real signals."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
import sinter
from support import complete_rows, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")]

ARGUMENTS = ["collect", "--p", "0.05", "--decoders", "sagms-fused", "--workers", "2", "--max-errors", "1e15"]


@pytest.fixture
def run(tmp_path):
    """A run that would never end, once it has written some rows."""
    command = [sys.executable, "-m", "sagms_sinter", *ARGUMENTS, "--max-shots", "1e15", "--out", "stats.csv"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    wait_until(lambda: len(complete_rows(tmp_path / "stats.csv")) >= 20)
    process.workers = [
        child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())
    ]
    assert len(process.workers) == 2
    yield process
    for each in (process, *process.workers):
        if each is process or is_alive(each):
            each.kill()
    process.communicate()


def is_alive(worker):
    try:
        return worker.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_resumes(sagms, path):
    before = complete_rows(path)
    goal = sum(int(row.split(",")[0]) for row in before) + 5000
    code, output, _ = sagms(*ARGUMENTS, "--max-shots", goal, "--out", path)
    assert code == 0
    assert complete_rows(path)[: len(before)] == before
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(path)] == [goal]
    assert f"{goal:,}" in output


@pytest.mark.parametrize(
    "send",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGTERM)],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_interrupted_run_resumes(run, sagms, tmp_path, send):
    send(run.pid)
    _, errors = run.communicate(timeout=60)
    assert run.returncode == 130
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    assert not any(map(is_alive, run.workers))
    assert_resumes(sagms, tmp_path / "stats.csv")


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_run_killed_in_mid_line_resumes_and_leaves_no_worker(run, sagms, tmp_path):
    run.kill()
    run.wait()
    wait_until(lambda: not any(map(is_alive, run.workers)))
    path = tmp_path / "stats.csv"
    os.truncate(path, path.stat().st_size - 20)  # a kill cannot be timed to land within a write
    assert_resumes(sagms, path)


def test_dead_worker_is_reported(run, sagms, tmp_path):
    run.workers[0].kill()
    _, errors = run.communicate(timeout=60)
    assert run.returncode == 1
    assert f"worker {run.workers[0].pid} died with exit code -9" in errors
    assert "Traceback" not in errors
    assert_resumes(sagms, tmp_path / "stats.csv")


def test_nothing_listens_on_a_port(run):
    for process in (psutil.Process(run.pid), *run.workers):
        assert process.net_connections() == []
