"""`sagms-relay` with one thing changed at a time, on the same shots."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.tasks import BATCH, Task, load_task
from sagms_sinter import SagmsRelayDecoder

Settings = dict[str, Any]


def _gains_times(factor: float) -> Callable[[Task, Settings], Settings]:
    return lambda _, rule: {name: min(factor * rule[name], 1) for name in ("alpha_min", "alpha_max")}


def _constant_gain(_: Task, rule: Settings) -> Settings:
    return {"alpha_min": rule["alpha_max"], "eta_unsat": 1}


def _redundant_checks(task: Task, _: Settings) -> Settings | None:
    """Adds, for each check, its lightest product with another."""
    if task.code is None:
        return None
    checks = task.code.check_matrix.toarray()
    weights = np.count_nonzero(checks[:, None] ^ checks, axis=2) + checks.shape[1] * np.eye(
        len(checks), dtype=int
    )
    same_type = checks.max(axis=1)[:, None] == checks.max(axis=1)
    partners = np.where(same_type, weights, weights.max()).argmin(axis=1)
    return {"code": np.vstack([checks, np.unique(checks ^ checks[partners], axis=0)])}


#: Each study has tasks with their shots, and changes to the settings that the rule gives.
STUDIES: dict[str, tuple[dict[str, int], dict[str, Callable[[Task, Settings], Settings | None]]]] = {
    "ideas": (
        {"gb_126_28@0.05": 300_000, "bb_144_12@0.06": 600_000, "surface_d5@0.005": 50_000},
        {
            "as shipped": lambda *_: {},
            "constant gain": _constant_gain,
            "flooding": lambda *_: {"layered": False},
            "likeliest solution": lambda *_: {"weigh_classes": False},
            "redundant checks": _redundant_checks,
            "no OSD": lambda *_: {"osd": 0},
        },
    ),
    "held-out": (
        {
            "gb_46_2@0.06": 100_000,
            "gb_48_6@0.05": 100_000,
            "bb_90_8@0.06": 100_000,
            "bb_108_8@0.06": 150_000,
            "gb_126_20@0.04": 20_000,
            "gb_180_10@0.09": 20_000,
            "gb_254_28@0.07": 15_000,
            "bb_288_12@0.1": 20_000,
            "gb_900_50@0.105": 3_000,
        },
        {"the rule": lambda *_: {}, "gain × 0.8": _gains_times(0.8), "gain × 1.25": _gains_times(1.25)},
    ),
}


def _cell(task: Task, shots: int, settings: Settings | None) -> str:
    if settings is None:
        return ""
    decoder = SagmsRelayDecoder(**settings).compile_decoder_for_dem(dem=task.dem)
    events, flips, _ = task.dem.compile_sampler(seed=2026).sample(shots, bit_packed=True)
    decoder.decode(np.random.default_rng(0).integers(2, size=decoder.num_detectors))  # loads the kernels
    began = time.process_time()
    batches = np.split(events, range(BATCH, shots, BATCH))
    predictions = np.vstack(
        [decoder.decode_shots_bit_packed(bit_packed_detection_event_data=b) for b in batches]
    )
    microseconds = (time.process_time() - began) / shots * 1e6
    return f"{np.count_nonzero((predictions != flips).any(axis=1))} ({microseconds:.0f} µs)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    tasks, changes = STUDIES[parser.parse_args().study]
    print("| task | shots |", " | ".join(changes), "|\n" + "|---" * (len(changes) + 2) + "|")
    for name, shots in tasks.items():
        task = load_task(name)
        rule = SagmsRelayDecoder().settings_for_dem(dem=task.dem)
        cells = [_cell(task, shots, change(task, rule)) for change in changes.values()]
        print(f"| `{name}` | {shots:,} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
