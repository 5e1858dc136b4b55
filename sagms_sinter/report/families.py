"""Which stored tasks form a family of codes, and each one's distance, rounds and qubits."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sinter

from sagms_sinter.analyses.scaling import memories
from sagms_sinter.analyses.scaling.family import Points, listed
from sagms_sinter.codes.families import catalogue_name
from sagms_sinter.codes.lattices import Lattice, lattice_named
from sagms_sinter.codes.stabilizer import StabilizerCode
from sagms_sinter.codes.subsystem import measured_operators
from sagms_sinter.collect.tasks import describe
from sagms_sinter.formats.sources import known_distance, load_code
from sagms_sinter.formats.statistics import is_spectrum
from sagms_sinter.report.metadata import (
    BOTH_BASES,
    ONE_MEMORY_OF_BOTH,
    QUBIT_KEYS,
    ROUNDS_KEYS,
    UNNAMED_CODE,
    number,
    tidy,
    without_basis,
)
from sagms_sinter.report.twins import without_twins

_NUMERAL = re.compile(r"-?\d*\.?\d+(?:e[-+]?\d+)?")
#: No code lies outside these, and the fits' arithmetic fails far beyond them.
_RANGES = {"distance": (1, 1e6), "rounds": (1e-3, 1e12), "logical qubits": (1, 1e9), "qubits": (1, 1e15)}


class MetadataKeys(NamedTuple):
    """How to read the metadata, and what it lacks."""

    distance_key: str | None = None
    p_key: str = "p"
    qubits_key: str | None = None
    rounds: int | str | None = None
    #: By their labels in the metadata, with their distances.
    codes: Mapping[str, tuple[StabilizerCode, int]] = {}


class Family(NamedTuple):
    #: The decoder, and what tells this family from the decoder's others.
    name: str
    points: Points
    qubits: dict[float, float]
    #: As in `FamilyAnswers`; None where `points` serve.
    round_points: Points | None = None
    #: The p at which those are slopes over rounds.
    sloped: Sequence[float] = ()
    #: X, Z or both; "" for a memory that does not say, and None at code capacity.
    basis: str | None = None
    is_per_qubit: bool = False


class _Task(NamedTuple):
    stats: sinter.TaskStats
    settings: dict[str, str]
    distance: float  # 0 if unknown
    p: float
    rounds: float | None
    logical_qubits: float | None
    qubits: float | None
    basis: str | None


def families_of(
    all_stats: Sequence[sinter.TaskStats], reading: MetadataKeys, *, per_qubit: bool = False
) -> tuple[list[Family], list[str]]:
    """And a line for each thing that was left out or assumed."""
    tasks, (all_stats, notes) = defaultdict(list), without_twins(all_stats)
    for stats in all_stats:
        metadata = tidy(stats.json_metadata)
        if is_spectrum(stats):
            notes.append("the rows of spectra are left out")
        elif number(metadata, reading.p_key) is None:
            notes.append(
                f"tasks with no single {reading.p_key} above 0 are left out; name its key with --p-key"
            )
        elif stats.shots > stats.discards:
            tasks[stats.decoder].append(_task(stats, metadata, reading))
    families = []
    for decoder, own in sorted(tasks.items()):
        groups = _groups(own)
        for settings, members in groups.items():
            found, remarks = _by_basis(decoder, settings if len(groups) > 1 else "", members, per_qubit)
            families += found
            notes += remarks
            notes += _assumptions(members, reading) + _pooled(members)
    return families, list(dict.fromkeys(notes))


def _by_basis(
    decoder: str, settings: str, tasks: list[_Task], per_qubit: bool
) -> tuple[list[Family], list[str]]:
    """A family for each basis, after that of X and Z together."""
    bases = {
        basis: _points([task for task in tasks if task.basis == basis])
        for basis in sorted({task.basis for task in tasks}, key=str)
    }
    if (doubled := bases.get(ONE_MEMORY_OF_BOTH)) is not None:
        bases[ONE_MEMORY_OF_BOTH] = replace(doubled, logical_qubits=2 * doubled.logical_qubits)
    found = {basis: memories.round_rates(points, len(basis or "Z")) for basis, points in bases.items()}
    notes = []
    if {"X", "Z"} <= bases.keys():
        shared, shared_rates = [], []
        for one, other in (("X", "Z"), ("Z", "X")):
            kept = memories.partnered(bases[one], bases[other])
            shared.append(bases[one].where(kept))
            shared_rates.append(found[one] if kept.all() else memories.round_rates(shared[-1]))
            notes += [
                f"at p = {listed(bases[one].p[~kept])}, {BOTH_BASES} leaves out some {one} memories of "
                f"{decoder}, which have no {other} memory of as many rounds; collect with --basis x z"
            ] * (not kept.all())
        if len(shared[0]):
            found[BOTH_BASES] = memories.summed_rates(*shared_rates)
            bases = {BOTH_BASES: memories.summed_memories(*shared)} | bases
    families, qubits = [], _qubits(tasks)
    for basis, points in bases.items():
        own = ", ".join(filter(None, [settings, f"basis={basis}" if len(bases) > 1 and basis else ""]))
        is_plain = not (per_qubit or found[basis].sloped or basis in (BOTH_BASES, ONE_MEMORY_OF_BOTH))
        families.append(
            Family(
                name=f"{decoder} ({own})" if own else decoder,
                points=memories.main_length(points),
                qubits=qubits,
                round_points=None if is_plain else memories.round_points(found[basis], per_qubit),
                sloped=found[basis].sloped,
                basis=basis or ("" if any(task.rounds for task in tasks) else None),
                is_per_qubit=per_qubit,
            )
        )
    return families, notes + [note for each in found.values() for note in each.notes]


def _lattice(label: str) -> Lattice | None:
    with contextlib.suppress(ValueError):  # such as another program's "surface"
        return lattice_named(label)
    return None


def _task(stats: sinter.TaskStats, metadata: dict[str, Any], reading: MetadataKeys) -> _Task:
    metadata, basis = without_basis(metadata)
    label = str(metadata.get("code", ""))
    label, lattice, in_label = catalogue_name(label) or label, _lattice(label), UNNAMED_CODE.fullmatch(label)
    code, distance = reading.codes.get(label, (None, None))
    if catalogue_name(label):
        code, distance = load_code(label), distance or known_distance(label)
    distance_keys = (reading.distance_key,) if reading.distance_key else ("d", "distance")
    size = number(metadata, *distance_keys) or distance or (lattice.distance if lattice else 0)
    rounds, qubits = (
        number(metadata, *ROUNDS_KEYS),
        number(metadata, *filter(None, [reading.qubits_key]), *QUBIT_KEYS),
    )
    if code or (in_label and rounds is None):
        ancillas = measured_operators(code).shape[0] if code and rounds else 0
        qubits = qubits or int(code.n if code else in_label[1]) + ancillas  # type: ignore[index]
    used = (*distance_keys, reading.p_key, reading.qubits_key or "", *ROUNDS_KEYS, *QUBIT_KEYS, "k")
    settings = {
        key: str(value) for key, value in metadata.items() if key not in (*used, *map(str.lower, used))
    }
    p = number(metadata, reading.p_key) or 0
    for key in {"px", "py", "pz"} & settings.keys():
        settings[key] = f"{(number(metadata, key) or 0) / p:.3g} p"
    if size and (lattice or code or in_label):
        settings["code"] = lattice.family if lattice else "files" if in_label else label.partition("_")[0]
    task = _Task(
        stats,
        settings,
        size,
        p,
        rounds or (size if reading.rounds == "d" else float(reading.rounds or 0)) or None,
        number(metadata, "k") or (code.k if code else int(in_label[2]) if in_label else None),
        qubits,
        basis,
    )
    _require_sizes(task)
    return task


def _require_sizes(task: _Task) -> None:
    values = (task.distance, task.rounds, task.logical_qubits, task.qubits)
    for (name, (least, most)), value in zip(_RANGES.items(), values, strict=True):
        if value and not least <= value <= most:
            raise ValueError(
                f"a task of {task.stats.decoder} at p = {task.p:g} has {value:g} for its {name}, which must "
                f"be from {least:g} to {most:g}; correct its metadata, or remove its rows"
            )


def _groups(tasks: list[_Task]) -> dict[str, list[_Task]]:
    """By the settings that differ, but for those that merely go with the distance or with p."""
    groups = {"": tasks}
    keys = dict.fromkeys(key for task in tasks for key in task.settings)
    # A setting such as the code's name splits first, since another may follow the distance only within it.
    for _ in range(2):
        for key in keys:
            groups = _split(groups, key, lambda task, key=key: task.settings.get(key))  # type: ignore[misc]
    return _split(groups, "d", lambda task: "known" if task.distance else "unknown")


def _repeats(tasks: list[_Task]) -> bool:
    return len({(task.distance, task.p, task.rounds, task.basis) for task in tasks}) < len(tasks)


def _split(groups: dict[str, list[_Task]], key: str, value_of: Any) -> dict[str, list[_Task]]:
    result = {}
    for name, tasks in groups.items():
        parts = defaultdict(list)
        for task in tasks:
            parts[value_of(task)].append(task)
        sizes = [len({task.distance for task in part}) for part in parts.values()]
        strengths = [len({task.p for task in part}) for part in parts.values()]
        follows_distance = len(parts) == len({task.distance for task in tasks}) and max(sizes) == 1
        follows_p = len(parts) == len({task.p for task in tasks}) and max(strengths) == 1
        names_task = len(parts) == len(tasks) and not _repeats(tasks)
        is_incidental = (follows_distance and key not in ("d", "code")) or follows_p or names_task
        is_incidental |= (
            follows_distance and key == "code" and len({re.sub(r"\d", "", str(v)) for v in parts}) == 1
        )
        is_incidental &= key != "basis"
        if len(parts) == 1 or (is_incidental and not _repeats(tasks)):
            result[name] = tasks
        else:
            result |= {
                f"{name}, {describe({key: value})}".lstrip(", "): part for value, part in parts.items()
            }
    return result


def _points(tasks: list[_Task]) -> Points:
    rows = [
        (
            t.distance,
            t.p,
            t.rounds or 1,
            t.logical_qubits or 1,
            t.stats.errors,
            t.stats.shots - t.stats.discards,
        )
        for t in tasks
    ]
    return Points(*np.array(sorted(rows), np.float64).T)


def _qubits(tasks: list[_Task]) -> dict[float, float]:
    known = {task.distance: task.qubits for task in tasks if task.qubits}
    lattice = _lattice(str(tidy(tasks[0].stats.json_metadata).get("code")))
    if lattice and 1 < len(known) < 4 and lattice.distance in known:
        # Its formula takes three members and a fourth to check it, and others of the family are at hand.
        sizes = {3, 5, 7, 9, lattice.distance}
        counts = {size: _lattice_counts(lattice._replace(distance=size)) for size in sizes}
        for kind in (0, 1):
            if counts[lattice.distance][kind] == known[lattice.distance]:
                return {size: each[kind] for size, each in counts.items()} | known
    return known


def _lattice_counts(lattice: Lattice) -> tuple[float, float]:
    """Without ancillas, and with."""
    code = lattice.code()
    return code.n, code.n + measured_operators(code).shape[0]


def _pooled(tasks: list[_Task]) -> list[str]:
    """The settings that differ within a family, but may follow d or p by chance alone.

    Words may, and so may any two values. Three numbers, or names that differ only in numbers, hardly do.
    """
    notes = []
    for key in dict.fromkeys(key for task in tasks for key in task.settings):
        values = sorted({task.settings.get(key, "none") for task in tasks})
        if len(values) == 2 or len({_NUMERAL.sub("", value) for value in values}) > 1:
            notes.append(
                f"tasks that differ in {key} ({', '.join(values[:3])}{', …' * (len(values) > 3)}) are fitted "
                "as one family, since it changes only as d or p does; if it is a setting of its own, the "
                "answers mix its effect with theirs"
            )
    return notes


def _assumptions(tasks: list[_Task], reading: MetadataKeys) -> list[str]:
    notes = []
    if not all(task.distance for task in tasks):
        notes.append(
            f"tasks with no {reading.distance_key or 'd'} in their metadata are taken a code at a time; "
            "for a family, name the key with --distance-key, or give our own tasks' codes with --code"
        )
    if any(task.rounds is None and "code" not in task.settings for task in tasks):
        notes.append("a shot counts as one round where the metadata has no rounds or r; else give --rounds")
    if any(task.logical_qubits is None for task in tasks):
        notes.append("a code counts as one logical qubit where the metadata has no k")
    if _repeats(tasks):
        notes.append("some tasks share their distance and p, and are fitted as samples of one code")
    return notes
