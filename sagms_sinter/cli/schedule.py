"""Search for the order of a code's gates that gives the fewest logical errors.

examples:
  sagms schedule --code gb_48_6 --out gb_48_6.json
  sagms schedule --code hx.alist,hz.alist --noise uniform,idle=0.1 --max-seconds 600 --out mine.json
  sagms collect --code gb_48_6 --rounds 8 --schedule gb_48_6.json fast default
"""

import argparse
import time
from pathlib import Path

import numpy as np
import stim

from sagms_sinter.analyses.distance.interval import DistanceSearch
from sagms_sinter.analyses.schedules.find_schedule import ScheduleSearch
from sagms_sinter.analyses.schedules.kernels.layout import ROUNDS
from sagms_sinter.analyses.schedules.trials import MemoryTrial, memories, run_trials
from sagms_sinter.circuits.memory import period_by_default
from sagms_sinter.circuits.noise import noise_model
from sagms_sinter.circuits.tables import Schedule, file_content
from sagms_sinter.cli import arguments
from sagms_sinter.collect.progress import ProgressLine, duration
from sagms_sinter.decoding.settings import real_number
from sagms_sinter.report.rates import Rate, aligned, with_interval

_ENOUGH_ERRORS = 1000
#: Of the report's time, at most.
_SHARE_FOR_DISTANCES = 0.6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", required=True, help=arguments.CODE_HELP)
    arguments.add_subsystem_flag(parser)
    parser.add_argument("--out", required=True, type=Path, help="the schedule's JSON file, for --schedule")
    parser.add_argument(
        "--p", type=arguments.probability, default=0.001, help="the noise to design for (default: 0.001)"
    )
    parser.add_argument(
        "--noise", type=arguments.circuit_noise, default="uniform", help=arguments.CIRCUIT_NOISE_HELP
    )
    parser.add_argument(
        "--max-seconds", type=float, default=60, help="of search, after compiling (default: 60)"
    )
    parser.add_argument(
        "--report-seconds",
        type=float,
        help="for then measuring it beside the default circuit; 0 for none (default: a quarter as long)",
    )
    parser.add_argument("--seed", type=int, help="repeats the first tries")
    parser.add_argument(
        "--workers", dest="threads", type=arguments.count, help="threads (default: one for each core)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(options: argparse.Namespace) -> None:
    if options.out.is_dir() or options.out == Path("-"):
        raise ValueError("--out names the schedule's file, such as schedule.json")
    arguments.require_distinct(
        [options.out], [Path(part) for part in (options.code, *options.code.split(","))]
    )
    search = ScheduleSearch(
        options.code, options.p, options.noise, options.max_seconds, options.seed, options.threads
    )
    seconds = options.max_seconds / 4 if options.report_seconds is None else options.report_seconds
    seconds, interruption = real_number("--report-seconds", seconds, 0, 1e9), None
    # The file is opened first, so that a bad path costs no search.
    with arguments.output(options.out) as file, ProgressLine(options.quiet) as line:

        def show(seconds_left: float, state: str) -> None:
            if time.monotonic() >= line.next_time:
                line.show(f"{duration(seconds_left)} left: {state}")

        try:
            search.run(show)
        except KeyboardInterrupt as error:
            interruption = error
        file.write(file_content(schedule := search.best()))
    print(f"Schedule{' so far' * bool(interruption)}, of period {schedule.period}: {options.out}", flush=True)
    if interruption:
        raise interruption
    if seconds:
        _report(search, schedule, options, seconds)


def _distances(
    circuits: list[list[stim.Circuit]], seconds: float, seed: int | None, threads: int
) -> tuple[list[str], float]:
    """Of each schedule's memories together, and the time taken. Time left over goes to the later ones."""
    texts, left, waiting = [], seconds, sum(map(len, circuits))
    for both in circuits:
        proofs = []
        for circuit in both:
            search = DistanceSearch(circuit, seed, threads)
            left, waiting = max(left - search.run(left / waiting), 0), waiting - 1
            proofs.append(search.intervals[0].proof)
        lower, upper = min(each.lower for each in proofs), min(each.upper for each in proofs)
        texts.append(f"{upper}" if lower == upper else f"{lower} to {upper}")
    return texts, seconds - left


def _report(search: ScheduleSearch, schedule: Schedule, options: argparse.Namespace, seconds: float) -> None:
    # A stream of its own: these shots are not those that the search chose by.
    rng = np.random.default_rng(None if options.seed is None else [options.seed, 1])
    circuits = [memories(search.code, options.p, options.noise, each) for each in (None, schedule)]
    distances, proving = _distances(circuits, seconds * _SHARE_FOR_DISTANCES, options.seed, search.threads)
    trials = [MemoryTrial(both, rng, search.threads) for both in circuits]
    run_trials(trials, time.monotonic, 0, _ENOUGH_ERRORS)  # compiles the decoder, off the clock
    run_trials(trials, time.monotonic, time.monotonic() + seconds - proving, _ENOUGH_ERRORS)
    periods = period_by_default(search.code), schedule.period
    rows: list[list[object]] = [["circuit", "period", "distance", "shots", "errors", "errors a shot [95 %]"]]
    for name, period, distance, trial in zip(("default", "found"), periods, distances, trials, strict=True):
        rate = Rate(trial.errors, 2 * trial.shots)
        added = with_interval(*(2 * value for value in (rate.value, *rate.interval)))
        rows.append([name, period, distance, f"{trial.shots:,}", f"{trial.errors:,}", added])
    print(aligned(rows))
    print(
        f"The X and the Z memory added, over {ROUNDS} rounds of {options.noise} noise at p = {options.p:g}, "
        "on new shots with sagms-auto. The distances are proven."
        + " Loss is left out."
        * bool(noise_model(options.noise, 0).loss)
    )
