"""A progress line on standard error."""

import sys
import time


class Meter:
    """Call with (done, total). It redraws one line on a terminal, and is sparing in a log."""

    def __init__(self, unit: str) -> None:
        self._unit, self._first = unit, (0, 0.0)
        self._shown = -float("inf")

    def __call__(self, done: int, total: int) -> None:
        now, live = time.monotonic(), sys.stderr.isatty()
        if not self._first[0]:
            self._first = done, now
        if done < total and now - self._shown < (0.2 if live else 10):
            return
        self._shown, line = now, f"{done:,}/{total:,} {self._unit}"
        if self._first[0] < done < total:
            pace = (now - self._first[1]) / (done - self._first[0])
            line += f", about {pace * (total - done):,.0f} s left"
        end = "\r" if live and done < total else "\n"
        print(line.ljust(60 * live), end=end, file=sys.stderr, flush=True)
