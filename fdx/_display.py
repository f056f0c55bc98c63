"""Results as a table, in text and in HTML. Only the rows that are shown are ever touched."""

from math import prod
from typing import Any

import numpy as np

from fdx._status import Status

EDGE = 5  # rows shown at each end of a long table
GAP = "..."
WORDS = ("", "status", "reason")  # the columns that are set flush left
LONGEST_REASON = 60


def as_text(outputs: Any) -> str:
    """Columns that do not fit the terminal continue below."""
    from shutil import get_terminal_size  # slow to import, as html is

    title, columns = _table(outputs, LONGEST_REASON)
    padded = []
    for name, cells in columns.items():
        width = max(map(len, (name, *cells)))
        padded.append([cell.ljust(width) if name in WORDS else cell.rjust(width) for cell in (name, *cells)])
    index = [padded.pop(0)] if "" in columns else []
    blocks, room = [[*index]], get_terminal_size((120, 24)).columns
    for column in padded:
        if len(blocks[-1]) > len(index) and sum(len(other[0]) + 2 for other in blocks[-1]) + len(column[0]) > room:
            blocks.append([*index])
        blocks[-1].append(column)
    tables = ("\n".join("  ".join(line).rstrip() for line in zip(*block, strict=True)) for block in blocks)
    return title + "\n" + "\n\n".join(tables)


def as_html(outputs: Any) -> str:
    from html import escape

    title, columns = _table(outputs, 10 * LONGEST_REASON)

    def line(tag: str, cells: Any) -> str:
        sides = ("left" if name in WORDS else "right" for name in columns)
        parts = (f'<{tag} style="text-align:{s}">{escape(c)}</{tag}>' for s, c in zip(sides, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(line("td", cells) for cells in zip(*columns.values(), strict=True))
    return f"<table><caption>{title}</caption><thead>{line('th', columns)}</thead><tbody>{body}</tbody></table>"


def _table(outputs: Any, longest: int) -> tuple[str, dict[str, list[str]]]:
    """A title, and the cells to show under each name. The column without a name is the index."""
    status = np.asarray(outputs.status)
    shape, count = status.shape, prod(status.shape)
    rows = list(range(count) if count <= 2 * EDGE + 1 else (*range(EDGE), *range(count - EDGE, count)))
    columns = {"": [", ".join(map(str, np.unravel_index(row, shape))) for row in rows]} if shape else {}
    for name in outputs._order:
        value = vars(outputs).get(name, ())
        parts = value if isinstance(value, tuple) else (value, vars(outputs).get(name + "2", None))
        for suffix, part in zip(("", "2"), parts, strict=False):
            if part is not None:
                columns[name + suffix] = _cells(name, np.asarray(part).flat[rows].tolist(), longest)
    if not any(columns.get("reason", "")):
        columns.pop("reason", None)
    if len(rows) < count:
        for cells in columns.values():
            cells.insert(EDGE, GAP)
    title = type(outputs).__name__
    if shape:
        title += f": {' x '.join(f'{length:,}' for length in shape)} row{'s' * (shape != (1,))}"
        if doubts := np.count_nonzero(status):
            title += f", {doubts:,} not ok"
    return title, columns


def _cells(name: str, values: list[Any], longest: int) -> list[str]:
    if name == "status":
        return [str(Status(value)) for value in values]
    if name == "reason":
        return [text if len(text) <= longest else text[: longest - len(GAP)] + GAP for text in values]
    if (error := name.endswith("error")) or not all(isinstance(value, float) for value in values):
        return [f"{value:.1e}" if value and error else f"{value:.0f}" for value in values]
    # The points line up: the largest value gets seven digits, unless that would leave another with fewer than two.
    sizes = [abs(value) for value in values if 0 < abs(value) < np.inf] or [1.0]
    places = max(6 - int(np.floor(np.log10(max(sizes)))), 0)
    plain = [places <= 9 and (value == 0 or 10.0 ** (1 - places) <= abs(value) < 1e12) for value in values]
    return [
        f"{v + 0.0:.{min(places, 9)}f}" if fits else f"{v + 0.0:.3g}" for v, fits in zip(values, plain, strict=True)
    ]
