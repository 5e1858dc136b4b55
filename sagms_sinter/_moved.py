"""Pickles name a class by its module, so each module that held a public class answers to its old name too."""

import importlib
import sys

_MOVED = {
    "analyses.budget.function": "analyses.budget.error_budget",
    "analyses.comparison.function": "analyses.comparison.compare_decoders",
    "analyses.distance.function": "analyses.distance.distance_bound",
    "analyses.schedules.function": "analyses.schedules.find_schedule",
    "study.distance": "analyses.distance",
    "study.distance.function": "analyses.distance.distance_bound",
    "study.spectrum": "analyses.spectrum",
    "study.spectrum.descents": "analyses.spectrum.descents",
    "study.spectrum.estimates": "analyses.spectrum.estimates",
}


def keep_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"sagms_sinter.{old}"] = importlib.import_module(f"sagms_sinter.{new}")
