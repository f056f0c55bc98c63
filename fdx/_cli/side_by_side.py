"""An exchange's chain that has a call and a put on each line, as Cboe's has, made one option a row."""

import re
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
    spots = (LAST.fullmatch(str(cell)) for row in sheet.title for cell in row)
    spot = next((last[1] for last in spots if last), None) if spot_from_title and "spot" not in found else None
    return SideBySide(sheet, keys, spot)


class SideBySide:
    """The headings that follow both Calls and Puts belong to each side. The others, such as Strike, are shared."""

    def __init__(self, sheet: Sheet, keys: list[str], spot: str | None) -> None:
        self._sheet, self._spot = sheet, spot
        self.title, self.separator, self.all_text = sheet.title, sheet.separator, sheet.all_text
        calls, puts = keys.index("calls"), keys.index("puts")
        sides = [
            {keys[k]: k for k in range(start + 1, other if other > start else len(keys))}
            for start, other in ((calls, puts), (puts, calls))
        ]
        self._pairs = [(calls, puts), *((k, sides[1][name]) for name, k in sides[0].items() if name in sides[1])]
        self._shared = [k for k in range(len(keys)) if not any(k in pair for pair in self._pairs)]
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
