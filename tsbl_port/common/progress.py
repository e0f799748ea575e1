"""Progress on standard error: a bar on a terminal, plain lines otherwise."""

import sys
import time

_SECONDS_BETWEEN_LINES = 5.0


def printable(text: str) -> str:
    """Text that cannot break a line or steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Progress:
    """Counts finished work. With `shown` false it prints nothing."""

    def __init__(self, total: int | None, unit: str, shown: bool = True) -> None:
        self._total, self._unit, self._shown = total, unit, shown
        self._done, self._reported, self._last_line, self._bar = 0, 0, time.monotonic(), None
        if shown and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=total, unit=f" {unit}", leave=False, dynamic_ncols=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._reported != self._done:
            self._report()

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._report()

    def say(self, line: str) -> None:
        """Print a line without tearing the bar."""
        if self._bar is not None:
            self._bar.write(printable(line), file=sys.stderr)
        elif self._shown:
            print(printable(line), file=sys.stderr, flush=True)

    def _report(self) -> None:
        self._last_line, self._reported = time.monotonic(), self._done
        self.say(f"{self._done}{f' of {self._total}' if self._total else ''} {self._unit}")
