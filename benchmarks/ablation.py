"""Leaves out each stage, and moves each preset by a factor of two, on the same shots.

A circuit that the CSV file already has is not measured again.
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from types import ModuleType
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import stim

from benchmarks import families, logical, patches
from benchmarks.accuracy import read_rows
from benchmarks.examples import model_of, surface_memory, with_heralds
from benchmarks.mutations import MUTATIONS
from benchmarks.report import markdown
from sagms_sinter import code_capacity_circuit, decoder_from_name, memory_circuit, presets
from sagms_sinter.engines.circuit import engine

AUTO, COSET = "sagms-auto", "sagms-coset"
_COLUMNS = ["circuit", "change", "how", "shots", "at_stake", "lost", "won", "time"]
#: In nats: a move of the odds that counts, and the odds past which none does.
_MOVED, _SURE = 0.5, 12
_MODULES = [getattr(presets, name) for name in presets.__all__]


def _weak_bicycle() -> stim.DetectorErrorModel:
    dem = model_of(memory_circuit("bb_72_12", 0.001, rounds=4))
    return MUTATIONS["weak end"](dem, np.random.default_rng(1))


#: Each one's decoder, shots and model.
CIRCUITS: dict[str, tuple[str, int, Callable[[], Any]]] = {
    "surface": (AUTO, 8000, lambda: surface_memory(5, 0.007)),
    "long surface": (AUTO, 3000, lambda: surface_memory(3, 0.003, 60)),
    "long repetition": (AUTO, 4000, lambda: families.repetition(7, 120, 0.03, 0.04)),
    "transversal": (AUTO, 2000, lambda: patches.transversal_cx(5, 2, 3, 0.02, 0.02)),
    "S gates": (AUTO, 600, lambda: logical.transversal(2, 3, 8, "CX H S", 0.01)),
    "CX gates": (
        AUTO,
        40000,
        lambda: logical.with_whole_checks(logical.transversal(2, 3, 5, "CX", 0.001), 0.001),
    ),
    "honeycomb": (AUTO, 1500, lambda: logical.honeycomb(4, 6, 6, 0.008)),
    "heralds": (
        AUTO,
        3000,
        lambda: with_heralds(surface_memory(5, 0.004), "DEPOLARIZE2", "HERALDED_ERASE(0.02)"),
    ),
    "colour": (AUTO, 3000, lambda: memory_circuit("colour:5", 0.004, rounds=4)),
    "colour, low noise": (AUTO, 60000, lambda: memory_circuit("colour:5", 0.0001, rounds=4)),
    "biased": (AUTO, 1000, lambda: code_capacity_circuit("bb_72_12", (0.002, 0.1, 0.002))),
    "bb_72_12": (AUTO, 700, lambda: memory_circuit("bb_72_12", 0.0075, rounds=3)),
    "bb_72_12, low noise": (AUTO, 10000, lambda: memory_circuit("bb_72_12", 0.00005, rounds=3)),
    "bb_72_12, weak end": (AUTO, 300, _weak_bicycle),
    "long bb_72_12": (AUTO, 60, lambda: memory_circuit("bb_72_12", 0.005, rounds=36)),
    "gross, high noise": (AUTO, 300, lambda: memory_circuit("gross", 0.009, rounds=3)),
    "gross": (AUTO, 4000, lambda: memory_circuit("gross", 0.0045, rounds=4)),
    "gb_48_6": (AUTO, 300, lambda: memory_circuit("gb_48_6", 0.007, rounds=3, schedule="fast")),
    "gross, low noise": (AUTO, 30000, lambda: memory_circuit("gross", 0.002, rounds=3)),
    "surface, odds": (COSET, 150, lambda: surface_memory(5, 0.005, 3)),
    "bb_72_12, odds": (COSET, 40, lambda: memory_circuit("bb_72_12", 0.007, rounds=2)),
}


class Outcome(NamedTuple):
    #: Whether each shot failed, or with `sagms-coset` its odds. Either way, higher is worse.
    scores: np.ndarray
    seconds: float


Row = dict[str, str]
Change = tuple[str, str, AbstractContextManager[Any]]


@contextmanager
def _recording(read: set[tuple[ModuleType, str]], stages: list[Any]) -> Iterator[None]:
    class Recorder(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            if name.isupper():
                read.add((self, name))
            return super().__getattribute__(name)

    for module in _MODULES:
        module.__class__ = Recorder
    try:
        with _editing_plans(lambda own: stages.extend(own[len(stages) :]) or own):  # type: ignore[func-returns-value]
            yield
    finally:
        for module in _MODULES:
            module.__class__ = ModuleType


def _editing_plans(edit: Callable[[tuple[Any, ...]], tuple[Any, ...]]) -> AbstractContextManager[Any]:
    plan_of = engine.sides_plan

    def edited(*arguments: Any) -> Any:
        return replace(plan := plan_of(*arguments), stages=edit(plan.stages))

    return mock.patch.object(engine, "sides_plan", edited)


def _scaled(value: Any, factor: float) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "_fields"):
        for field in value._fields:
            if type(each := getattr(value, field)) is int and each > 1:
                yield f".{field}", value._replace(**{field: round(each * factor)})
    elif type(value) is int:
        yield "", max(round(value * factor), 1)
    elif type(value) is float:
        yield "", min(value * factor, 1) if value < 1 else value * factor


def _plan_name(kinds: list[str]) -> str:
    if "InformedMatchings" in kinds:
        return "informed matching"
    if kinds[0] in ("Matching", "Predecoder"):
        return "matching" if kinds[0] == "Matching" else "wide, low noise"
    return "wide" if "SubgraphEnsemble" in kinds else "narrow"


def _flattened(stages: Any) -> list[Any]:
    return [each for stage in stages for each in getattr(stage, "stages", [stage])]


def _without(index: int, stages: Any) -> tuple[Any, ...]:
    def kept(own: Any, gone: Any) -> tuple[Any, ...]:
        own = [
            replace(each, stages=kept(each.stages, gone)) if hasattr(each, "stages") else each for each in own
        ]
        return tuple(each for each in own if each is not gone)

    return kept(stages, _flattened(stages)[index])


def _changes(read: set[tuple[ModuleType, str]], stages: list[Any]) -> Iterator[Change]:
    kinds = [type(stage).__name__ for stage in _flattened(stages)]
    for index, kind in enumerate(kinds):
        label = f"{_plan_name(kinds)}: {kind}" + f" {kinds[: index + 1].count(kind)}" * (
            kinds.count(kind) > 1
        )
        yield label, "out", _editing_plans(partial(_without, index))
    # A table's size is exponential in its bits, so those are limits on memory.
    for module, name in sorted(read, key=lambda pair: (pair[0].__name__, pair[1])):
        for how, factor in (("half", 0.5), ("double", 2)) if "BITS" not in name else ():
            for field, value in _scaled(getattr(module, name), factor):
                yield (
                    f"{module.__name__.rpartition('.')[2]}.{name}{field}",
                    how,
                    mock.patch.object(module, name, value),
                )


def _run(name: str, dem: stim.DetectorErrorModel, shots: Any) -> Outcome:
    compiled = decoder_from_name(name).compile_decoder_for_dem(dem=dem)
    decode = partial(compiled.decode_batch, bit_packed=True, corrections=False, confidence=name == COSET)
    decode(shots[0][:4])
    began = time.process_time()
    result = decode(shots[0])
    seconds, failed = time.process_time() - began, (result.packed_observables != shots[1]).any(axis=1)
    return Outcome(
        1.0 * failed if result.confidence is None else np.minimum(result.confidence, _SURE), seconds
    )


def _measure(circuit: str, options: argparse.Namespace) -> Iterator[list[object]]:
    name, count, make = CIRCUITS[circuit]
    dem = model_of(made) if isinstance(made := make(), stim.Circuit) else made
    shots = dem.compile_sampler(seed=options.seed).sample(round(count * options.scale), bit_packed=True)
    read, stages = set[tuple[ModuleType, str]](), list[Any]()
    with _recording(read, stages):
        usual = _run(name, dem, shots)
    changes = [each for each in _changes(read, stages) if any(word in each[0] for word in options.only)]
    changes = [each for each in changes if (name == COSET) == each[0].startswith("odds.")]
    for index, (label, how, change) in enumerate(changes):
        # The machine's speed drifts, so the usual plan is timed again and again.
        usual = _run(name, dem, shots) if index % 6 == 0 else usual
        with change:
            own = _run(name, dem, shots)
        moves = own.scores - usual.scores
        counts = usual.scores < _SURE if name == COSET else usual.scores > 0, moves > _MOVED, moves < -_MOVED
        yield [circuit, label, how, len(moves), *map(np.sum, counts), f"{own.seconds / usual.seconds:.3f}"]


def _total(rows: list[Row], column: str) -> int:
    return sum(int(row[column]) for row in rows)


def _cells(rows: list[Row]) -> list[str]:
    ratio = geometric_mean(float(row["time"]) for row in rows)
    return [f"+{_total(rows, 'lost')} −{_total(rows, 'won')}", f"{ratio:.2f}"]


def _tells(rows: list[Row]) -> bool:
    lost, won = _total(rows, "lost"), _total(rows, "won")
    return abs(lost - won) > 2 * (lost + won) ** 0.5


def tables(rows: list[Row]) -> list[str]:
    """Of the stages, of the presets that decide, and of those for odds. A preset must tell to be listed."""
    changes: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        changes[row["change"]][row["how"]].append(row)
    made = [
        markdown(
            [head, "circuits", stake, *(each for how in hows for each in (how, "time"))],
            [
                [
                    f"`{label}`",
                    str(len(own[hows[0]])),
                    str(_total(own[hows[0]], "at_stake")),
                    *(cell for how in hows for cell in _cells(own[how])),
                ]
                for label, own in sorted(changes.items())
                if hows[0] in own
                and label.startswith("odds.") == (stake != "failures")
                and (head == "stage" or any(map(_tells, own.values())))
            ],
        )
        for head, stake, hows in (
            ("stage", "failures", ["out"]),
            ("preset", "failures", ["half", "double"]),
            ("preset", "shots in doubt", ["half", "double"]),
        )
    ]
    return [table for table in made if "`" in table]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="the CSV file")
    parser.add_argument("--circuits", nargs="+", default=list(CIRCUITS), choices=list(CIRCUITS))
    parser.add_argument("--only", nargs="+", default=[""], help="the rows whose names contain one of these")
    parser.add_argument("--scale", type=float, default=1, help="of the shots")
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    if not options.counts.exists():
        options.counts.write_text(",".join(_COLUMNS) + "\n", "utf-8")
    for circuit in options.circuits:
        if all(row["circuit"] != circuit for row in read_rows(options.counts)):
            rows = list(_measure(circuit, options))
            with options.counts.open("a", encoding="utf-8", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
    print(*tables(read_rows(options.counts)), sep="\n")


if __name__ == "__main__":
    main()
