"""Short names for curves: what they share goes in the title, and only what differs in the legend."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from sagms_sinter.codes.families import DISTANCES, catalogue_name
from sagms_sinter.report.metadata import QUBIT_KEYS, UNNAMED_CODE

_LATTICE = re.compile(r"([a-z_]+):(\d+)")
#: What a task has where it lacks a setting. With no label, its curve would be left out of the legend.
_UNSTATED = {"X:Y:Z": "depolarizing", "schedule": "default schedule"}


def title_and_labels(
    tasks: Sequence[Mapping[str, str]], needless: Iterable[str] = ()
) -> tuple[str, list[str]]:
    """Sizes, and the `needless` settings, stay out of the labels unless they alone tell two tasks apart."""
    codes = _code_names({task["code"] for task in tasks if "code" in task})
    texts = [_texts(task, codes) for task in tasks]
    shared = {key: text for key, text in texts[0].items() if all(each.get(key) == text for each in texts)}

    def without(keys: set[str]) -> list[str]:
        return [", ".join(text for key, text in each.items() if key not in keys) for each in texts]

    dropped = set(shared)
    for key in (*QUBIT_KEYS, "k", *needless):
        fewer = without(dropped | {key})
        if len(set(fewer)) == len(set(without(dropped))) and all(fewer):
            dropped.add(key)
    differing = {key for each in texts for key in each} - dropped
    unstated = ", ".join(text for key, text in _UNSTATED.items() if key in differing)
    return ", ".join(shared.values()), [label or unstated for label in without(dropped)]


def _code_names(labels: set[str]) -> dict[str, str]:
    """A code whose name would be another's keeps what tells them apart."""
    names = {label: _code_name(label) for label in labels}
    uses = Counter(names.values())
    for label, name in names.items():
        if uses[name] > 1:
            names[label] = f"{name} {found[3][:4]}" if (found := UNNAMED_CODE.fullmatch(label)) else label
    return names


def _code_name(label: str) -> str:
    if found := UNNAMED_CODE.fullmatch(label):
        return f"[[{found[1]},{found[2]}]]"
    if found := _LATTICE.fullmatch(label):
        return f"{found[1]} d={found[2]}"
    if catalogue_name(label) == label and (found := re.fullmatch(r"[a-z]+_(\d+)_(\d+)", label)):
        return f"[[{found[1]},{found[2]}{f',{DISTANCES[label]}' if label in DISTANCES else ''}]]"
    return label


def _texts(task: Mapping[str, str], codes: Mapping[str, str]) -> dict[str, str]:
    """The code comes first, and a family's member needs no sizes beside its name."""
    known = ("d", "k", "qubits") if _LATTICE.fullmatch(task.get("code", "")) else ()
    texts = {"code": codes[task["code"]]} if "code" in task else {}
    for key, value in task.items():
        if key in ("circuit", "label", "decoder"):
            texts[key] = value
        elif key == "rounds":
            texts[key] = f"{value} round{'s' * (value != '1')}"
        elif key == "basis":
            texts[key] = f"{value} {'bases' if len(value) > 1 else 'basis'}"
        elif key == "schedule" and re.fullmatch("[0-9a-f]{12}", value):
            texts[key] = f"schedule {value[:4]}"
        elif key not in ("code", *known):
            texts[key] = (
                f"{value} {key}"
                if key in ("noise", "schedule") and value.isalnum() and value[0].isalpha()
                else f"{key}={value}"
            )
    return texts
