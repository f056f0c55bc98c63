"""One line of progress on a terminal."""

import os
import sys
import threading
import time

FIRST_AFTER, THEN_EVERY = 0.5, 0.1  # seconds
BAR = 20


class Progress:
    """The share done comes from the bytes read, so a pipe, whose size is unknown, shows only the count."""

    def __init__(self, size: int, shown: bool) -> None:
        self._size, self._shown = size, shown
        self._started = time.monotonic()
        self._due = self._started + FIRST_AFTER
        self._lock = threading.Lock()
        self._done = self._drawn = self._bytes_read = 0
        self._bytes_done = self._bytes_a_row = 0.0

    def begin(self, rows: int, bytes_read: int) -> None:
        """A batch of rows has been read."""
        self._bytes_done, self._bytes_a_row = self._bytes_read, (bytes_read - self._bytes_read) / rows
        self._bytes_read = bytes_read

    def advance(self, rows: int) -> None:
        with self._lock:
            self._done += rows
            self._bytes_done += rows * self._bytes_a_row
            if self._shown and (now := time.monotonic()) >= self._due:
                self._due = now + THEN_EVERY
                self._draw(self._line(now - self._started))

    def clear(self) -> None:
        if self._drawn:
            self._draw("")

    def _line(self, seconds: float) -> str:
        line = f"{self._done:,} rows, {self._done / seconds:,.0f} a second"
        if not self._size or not self._bytes_done:
            return line
        share = min(self._bytes_done / self._size, 1)
        minutes, rest = divmod(round(seconds * (1 - share) / share), 60)
        return f"{share:4.0%} [{'#' * int(share * BAR):{BAR}}] {line}, {minutes}:{rest:02} left"

    def _draw(self, line: str) -> None:
        width = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
        # The cursor rests at the start, where a terminal's ^C is overwritten and never wraps the line.
        sys.stderr.write(f"\r{line:{self._drawn}}"[: width + 1] + "\r")
        sys.stderr.flush()
        self._drawn = len(line)
