"""The search for a code that the score of CSS codes is not for: random valid tables race on sampled shots."""

import random
from collections.abc import Callable, Iterator

import numpy as np

from sagms_sinter.analyses.schedules.trials import MemoryTrial, memories, run_trials
from sagms_sinter.circuits.checks import MeasuredChecks
from sagms_sinter.circuits.interleaving import Interleaver
from sagms_sinter.circuits.memory import FAST, table_for
from sagms_sinter.circuits.noise import largest_p, noise_model
from sagms_sinter.circuits.tables import Schedule
from sagms_sinter.codes.stabilizer import StabilizerCode

#: The shares of the time by which the choice of p ends, and then the drawing of tables.
_PILOT_ENDS, _DRAWING_ENDS = 0.1, 0.5
#: Each stage keeps this many, and measures them on new shots, so that a lucky start counts for nothing.
_SURVIVORS = 12, 4, 1
#: A new table is measured to this many errors, or for this share of the time.
_FIRST_ERRORS, _FIRST_SHARE = 300, 1 / 60
_MOST_ERRORS = 20_000
#: p is raised, by at most three times, until so many shots fail.
_VISIBLE_RATE, _FACTORS = 0.01, (1, 1.5, 2, 3)


def race(
    code: StabilizerCode,
    p: float,
    noise: str,
    rng: np.random.Generator,
    threads: int,
    clock: Callable[[], float],
    seconds: float,
) -> Iterator[tuple[str, Schedule]]:
    """Yields the state and the best table so far, which is `"fast"` until another clearly beats it."""
    fast, interleaver = table_for(code, FAST), Interleaver(MeasuredChecks(code))
    coin = random.Random(int(rng.integers(2**63)))

    def measured(table: Schedule, strength: float, until: float, errors: int) -> MemoryTrial:
        trial = MemoryTrial(memories(code, strength, noise, table), rng, threads)
        run_trials([trial], clock, until, errors)
        return trial

    yield "compiling", fast
    measured(fast, p, 0, 0)
    start = clock()
    for turn, factor in enumerate(_FACTORS, 1):
        strength = min(p * factor, largest_p(noise_model(noise, p)))
        pilot = measured(fast, strength, start + seconds * _PILOT_ENDS * turn / len(_FACTORS), 30)
        if pilot.errors >= _VISIBLE_RATE * pilot.shots or clock() > start + seconds * _PILOT_ENDS:
            break
    trials: dict[Schedule, tuple[int, int]] = {}
    while clock() < start + seconds * _DRAWING_ENDS:
        yield f"{len(trials)} tables tried", fast
        table = interleaver.drawn(fast.period + coin.choice((-1, 0, 0, 0, 0, 1)), coin)
        if table is not None and table not in trials:
            trial = measured(table, strength, clock() + seconds * _FIRST_SHARE, _FIRST_ERRORS)
            trials[table] = trial.errors, trial.shots
    for stage, count in enumerate(_SURVIVORS):
        tables = sorted(trials, key=lambda table: (trials[table][0] + 1) / trials[table][1])[:count]
        for place, table in enumerate(tables := list(dict.fromkeys(tables + [fast] * (count == 1)))):
            yield f"measuring the best {count}", fast
            if (left := start + seconds - clock()) <= 0:
                return
            share = left / (len(_SURVIVORS) - stage) / (len(tables) - place)
            trial = measured(table, strength, clock() + share, _MOST_ERRORS)
            trials[table] = trial.errors, trial.shots
        trials = {table: trials[table] for table in tables}
    (errors, shots), (usual, usual_shots) = trials[tables[0]], trials[fast]
    deviation = np.hypot(np.sqrt(errors + 1) / shots, np.sqrt(usual + 1) / usual_shots)
    yield "done", tables[0] if errors / shots + deviation < usual / usual_shots else fast
