"""An exchange's chain that has a call and a put on each line, as Cboe's has, made one option a row."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from fdx._books.layout import find_columns, key
from fdx._cli.reader import Batch, Sheet
from fdx._foreign import nested_lists

LAST = re.compile(r"\s*last:\s*(\S.*?)\s*", re.IGNORECASE)


def unstacked(sheet: Sheet, chosen: Mapping[str, str], spot_from_title: bool) -> Sheet:
    """`sheet` itself, unless it has the headings Calls and Puts, and no column for the kind."""
    keys, found = [*map(key, sheet.header)], find_columns(sheet.header, ("kind", "spot"), chosen).positions
    if "kind" in found or keys.count("calls") != 1 or keys.count("puts") != 1:
        return sheet
    calls, puts = keys.index("calls"), keys.index("puts")
    twice = [name for name, count in Counter(keys).items() if name and count == 2]
    pairs = [(min(calls, puts), max(calls, puts))]
    pairs += [(keys.index(name), keys.index(name, keys.index(name) + 1)) for name in twice]
    if max(left for left, _ in pairs) > min(right for _, right in pairs):
        return sheet  # the two sides are not apart, so nothing says which bid is whose
    spots = (LAST.fullmatch(str(cell)) for row in sheet.title for cell in row)
    spot = next((last[1] for last in spots if last), None) if spot_from_title and "spot" not in found else None
    return SideBySide(sheet, [(a, b) if calls < puts else (b, a) for a, b in pairs], spot)


class SideBySide:
    """`pairs` are the positions of each column that a call and a put both have, their symbols first.
    The other columns, such as Strike, are shared."""

    def __init__(self, sheet: Sheet, pairs: list[tuple[int, int]], spot: str | None) -> None:
        self._sheet, self._pairs, self._spot = sheet, pairs, spot
        self.title, self.separator, self.all_text = sheet.title, sheet.separator, sheet.all_text
        self._shared = [k for k in range(len(sheet.header)) if not any(k in pair for pair in self._pairs)]
        own = [sheet.header[k] for k, _ in self._pairs[1:]]
        self.header = [*(sheet.header[k] for k in self._shared), "symbol", *own, "kind", *["spot"] * bool(spot)]

    def batches(self) -> Iterator[Batch]:
        for batch in self._sheet.batches():
            count, given = len(batch.lines), [x if type(x) is list else nested_lists(x) for x in batch.columns]
            columns = [_in_turns(given[k], given[k]) for k in self._shared]
            columns += [_in_turns(given[call], given[put]) for call, put in self._pairs]
            columns += [["call", "put"] * count, *[[self._spot] * 2 * count] * bool(self._spot)]
            misshapen = {2 * row + side: fault for row, fault in batch.misshapen.items() for side in (0, 1)}
            yield Batch(columns, _in_turns(batch.lines, batch.lines), misshapen)


def _in_turns(first: Any, second: Any) -> list[Any]:
    return [cell for pair in zip(first, second, strict=True) for cell in pair]
