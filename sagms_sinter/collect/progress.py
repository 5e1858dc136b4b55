"""A line of progress on standard error."""

import contextlib
import sys
import time


def duration(seconds: float) -> str:
    seconds = max(seconds, 0)
    return (
        f"{seconds:.0f} s"
        if seconds < 100
        else f"{seconds / 60:.0f} min"
        if seconds < 6000
        else f"{seconds / 3600:.1f} h"
    )


class ProgressLine(contextlib.AbstractContextManager["ProgressLine"]):
    """A terminal's is written over, and a log gets one every few seconds."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self._on_terminal, self._width, self.next_time = quiet, sys.stderr.isatty(), 0, 0.0

    def show(self, text: str, last: bool = False) -> None:
        self.next_time = time.monotonic() + (0.2 if self._on_terminal else 5)
        if not self._quiet:
            stays = last or not self._on_terminal
            print(text.ljust(self._width), end="\n" if stays else "\r", file=sys.stderr, flush=True)
            self._width = 0 if stays else len(text)

    def __exit__(self, *_: object) -> None:
        if self._width:
            print(file=sys.stderr)
