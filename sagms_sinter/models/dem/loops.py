"""A model's longest repeat block, and the same model with fewer turns of it."""

from dataclasses import dataclass

import stim


@dataclass(frozen=True)
class Loop:
    before: stim.DetectorErrorModel
    body: stim.DetectorErrorModel
    turns: int
    after: stim.DetectorErrorModel

    @property
    def shift(self) -> int:
        """The detectors of one turn."""
        return _shift(self.body)

    def with_turns(self, turns: int) -> stim.DetectorErrorModel:
        return self.before + self.body * turns + self.after

    def periodic_detectors(self, turns: int) -> range:
        """Those that the turns' errors alone flip, with none missing."""
        first = _shift(self.before)
        return range(
            max(self.before.num_detectors, first + self.body.num_detectors), first + turns * self.shift
        )


def longest_loop(dem: stim.DetectorErrorModel) -> Loop | None:
    # A flat model has many lines, and to look at each would take as long as reading it.
    if dem.num_errors <= len(dem):
        return None
    blocks = [
        (item.repeat_count, index) for index, item in enumerate(dem) if isinstance(item, stim.DemRepeatBlock)
    ]
    if not blocks:
        return None
    turns, index = max(blocks)
    return Loop(dem[:index], dem[index].body_copy(), turns, dem[index + 1 :])


def _shift(dem: stim.DetectorErrorModel) -> int:
    total = 0
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            total += item.repeat_count * _shift(item.body_copy())
        elif item.type == "shift_detectors":
            total += item.targets_copy()[0]
    return total
