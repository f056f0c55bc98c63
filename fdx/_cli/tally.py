"""What the command says of the rows that are not OK."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdx._status import Status

MOST_LISTED = 10  # rows of each status


class Tally:
    """Counts the rows by status, and keeps the first complaints."""

    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.listed: list[tuple[int, str]] = []

    def add(self, lines: Sequence[int], results: dict[str, Any]) -> None:
        for status in map(Status, np.unique(results["status"])):
            rows = np.flatnonzero(results["status"] == status)
            if status != Status.OK:
                room = max(MOST_LISTED - self.counts[status], 0)
                self.listed += [(lines[row], results["reason"][row]) for row in rows[:room]]
            self.counts[status] += len(rows)

    def messages(self, option: str | None) -> list[str]:
        """`option` is the one that would give every row's reason, unless the output has them already."""
        others = {status: count for status, count in sorted(self.counts.items()) if status != Status.OK}
        if not others:
            return []
        summary = f"{self.counts[Status.OK]:,} of {self.counts.total():,} rows ok, "
        summary += ", ".join(f"{count:,} {status}" for status, count in others.items())
        if sum(others.values()) > len(self.listed) and option:
            summary += f"; {option} gives each row's reason"
        return [*(f"line {line}: {reason}" for line, reason in sorted(self.listed)), summary]
