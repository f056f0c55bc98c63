"""Keeps the rows of a surface as the kernels hand them over."""

from bisect import bisect
from collections import deque
from collections.abc import Sequence

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import carry_on
from fdx._engine.host import Host

SETTLING = 1.5  # cells that a kink must have spread over, for fdx's own smoothing of it no longer to show
MOST_TIMES = 512  # of steps, and as many of dates
MOST_VALUES = 2_000_000


class Thinned:
    """Every k-th of the rows that it is given, where k doubles whenever there are too many."""

    def __init__(self, most: int) -> None:
        self.most, self.every, self.seen = most, 1, 0
        self.rows: list[tuple[float, Array]] = []

    def add(self, row: tuple[float, Array]) -> None:
        if self.seen % self.every == 0:
            self.rows.append(row)
        self.seen += 1
        if len(self.rows) > self.most:
            self.rows, self.every = self.rows[::2], 2 * self.every


class Recorder(Host):
    """Keeps the rows of the last march, each its values and its choices, by rising spot. A date comes twice: just after
    it, and then just before. Under Heston there is such a row for each variance, of which those up to about `highest`
    are kept."""

    def __init__(self, expiry: float, variance_rate: float, highest: float = np.inf) -> None:
        super().__init__(carry_on)
        self.expiry, self.variance_rate = expiry, variance_rate
        self.latest: deque[tuple[float, Array]] = deque(maxlen=3)  # since the last date
        self.steps_taken, self.highest = np.inf, highest
        self.blocks: list[Array] = []  # of lines, since the last whole plane
        self.lines: list[float] = []

    def record(
        self,
        spots: bytes,
        rows: bytes,
        time: float,
        on_date: bool,
        steps_taken: int,
        variances: Sequence[float] = (0.0,),
        last: bool = True,
    ) -> None:
        """A plane comes in several calls, of which one is the `last`."""
        nodes = np.frombuffer(spots)
        self.blocks.append(np.frombuffer(rows).reshape(-1, 2, len(nodes)))
        self.lines += variances
        if not last:
            return
        self.variances = np.array(self.lines[: max(bisect(self.lines, self.highest) + 2, 4)])
        kept = np.flatnonzero(nodes < np.inf)[:: 1 if nodes[1] < nodes[2] else -1]
        row = np.concatenate(self.blocks)[: len(self.variances), :, kept]
        self.blocks, self.lines = [], []
        if steps_taken <= self.steps_taken and not on_date:  # a finer level has begun
            most = int(np.clip(MOST_VALUES // row[:, 0].size, 16, MOST_TIMES))
            self.steps, self.dates, self.spots, self.date = Thinned(most), Thinned(most), nodes[kept], self.expiry
            self.latest.clear()
        self.steps_taken = steps_taken
        if on_date and time == 0:
            self.before_today = row
            return
        if on_date:
            self.latest.clear()
            self.date = time
        spacing = np.log(self.spots[2:] / self.spots[1:-1]).min()
        if on_date or (self.date - time) * self.variance_rate > (SETTLING * spacing) ** 2:
            (self.dates if on_date else self.steps).add((time, row))
        self.latest.append((time, row))

    def rows(self) -> tuple[Array, Array]:
        """Rising times, and [variance][time][values or choices][spot]."""
        rows = dict(self.steps.rows + self.dates.rows + list(self.latest))
        times = np.array(sorted(rows))
        return times, np.stack([rows[time] for time in times], axis=1)
