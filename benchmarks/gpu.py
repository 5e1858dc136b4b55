"""The `-gpu` decoders beside `-fused` on one core: end to end under `sagms collect`, and kernel by kernel.

With --shots it compares errors on the same shots instead. With SAGMS_GPU=host the times say nothing of a
card, but all counts are a card's.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import sinter

from benchmarks.tasks import Task, load_task
from sagms_sinter.engines.card.engine import HANDED_OVER, CardEngine
from sagms_sinter.formats.statistics import FUSED, GPU
from sagms_sinter.gf2.words import words_of_bytes
from sagms_sinter.plugin.card_sampler import CardBatches
from sagms_sinter.plugin.names import decoder_from_name
from sagms_sinter.plugin.sampler import FusedSampler

CASES = ["sagms:gb_126_28@0.05", *(f"sagms-auto:bb_144_12*12@{p}" for p in (0.001, 0.002, 0.003))]
_FOREVER = str(10**15)


def collected(name: str, circuit: Path, seconds: float, workers: int) -> tuple[float, sinter.TaskStats]:
    """Shots a second of the clock, from the second row of the file on, and the totals."""
    out = circuit.with_name(f"{name}.csv")
    options = ["--decoders", name, "--max-shots", _FOREVER, "--max-errors", _FOREVER, f"--workers={workers}"]
    command = [sys.executable, "-m", "sagms_sinter", "collect", "--circuits", str(circuit), *options]
    seen: list[tuple[float, int]] = []
    with subprocess.Popen([*command, "--quiet", "--out", str(out)], stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None and (len(seen) < 3 or seen[-1][0] < seen[1][0] + seconds):
            time.sleep(0.02)
            rows = out.read_text().split("\n")[1:-1] if out.exists() else []
            shots = sum(int(row.split(",")[0]) for row in rows)
            if shots > (seen[-1][1] if seen else 0):
                seen.append((time.perf_counter(), shots))
        if run.poll() is not None:
            sys.exit(run.communicate()[1])
        run.send_signal(signal.SIGINT)
        run.communicate()
    (began, first), (ended, last) = seen[1], seen[-1]
    return (last - first) / (ended - began), sinter.read_stats_from_csv_files(out)[0]


def profile(name: str, task: sinter.Task) -> None:
    """One batch, of the size that a run settles on."""
    sampler = FusedSampler(decoder_from_name(name), seed=0).compiled_sampler_for_task(task)
    if not isinstance(sampler, CardBatches):
        sys.exit(f"{name} does not draw this task's shots on the card")
    sampled = [sampler.sample(10**15) for _ in range(40)]
    total, trials = sum(sampled, sinter.AnonTaskStats()), sampler.trials
    print(
        f"  {total.custom_counts['iterations'] / total.shots:.3g} iterations a shot, and "
        f"{trials.handed_over:,} of {total.shots:,} shots handed over"
    )
    shots = sampled[-1].shots
    for kernel, seconds in trials.time_kernels(shots).items():
        print(f"  {kernel:>10}: {1e9 * seconds / shots:,.1f} ns a shot, in a batch of {shots:,}")


def compare(name: str, task: Task, shots: int) -> None:
    events, flips, _ = task.dem.compile_sampler(seed=0).sample(shots, bit_packed=True)
    decoder = decoder_from_name(name + GPU).compile_decoder_for_dem(dem=task.dem)
    if not isinstance(engine := decoder._engine, CardEngine):
        sys.exit(f"{name}{GPU} does not decode {task.name} on the card")
    on_cpu = decoder_from_name(name).compile_decoder_for_dem(dem=task.dem)
    cpu_wrong = (on_cpu.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1)
    answers = engine.decode_given(decoder._reader.syndromes(events, True))
    left = answers.status == HANDED_OVER
    wrong = np.where(left, cpu_wrong, (answers.observables != words_of_bytes(flips)).any(axis=1))
    print(
        f"{task.name}: {shots:,} shots of {answers.iterations.mean():.3g} iterations, {left.sum():,} handed "
        f"over; {cpu_wrong.sum()} errors of {name}, and {wrong.sum()} of {name}{GPU}, "
        f"of which {(wrong & ~cpu_wrong).sum()} are its own",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"DECODER:TASK. {load_task.__doc__}")
    parser.add_argument("--seconds", type=float, default=30, help="for each run (default: %(default)s)")
    parser.add_argument("--workers", type=int, default=4, help="that share the card (default: %(default)s)")
    parser.add_argument("--shots", type=int, help="compare errors on so many, and time nothing")
    options = parser.parse_args()
    for case in options.cases:
        name, text = case.split(":", 1)
        task = load_task(text)
        if options.shots:
            compare(name, task, options.shots)
            continue
        with tempfile.TemporaryDirectory() as folder:
            task.circuit.to_file(path := Path(folder, "task.stim"))
            workers = {GPU: options.workers, FUSED: 1}
            runs = {each: collected(name + each, path, options.seconds, workers[each]) for each in workers}
        print(f"{case}: {runs[GPU][0] / runs[FUSED][0]:.3g} times one core")
        for suffix, (rate, stats) in runs.items():
            print(f"  {name}{suffix}: {rate:,.0f} shots a second, {stats.errors:,} errors in {stats.shots:,}")
        profile(name + GPU, sinter.Task(circuit=task.circuit, detector_error_model=task.dem))


if __name__ == "__main__":
    main()
