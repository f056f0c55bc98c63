"""Option chains, whose quote is a bid and an ask, and whose kind and expiry may stand only in a contract's symbol."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._books.cells import shown
from fdx._books.columns import Cells, Faults

# The Options Clearing Corporation's form: a root, the expiry, C or P, and the strike in thousandths.
OCC_SYMBOL = re.compile(r"(?:O:)?[A-Z0-9.^/-]{1,7} *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")


def from_symbols(symbols: Cells, names: Collection[str], faults: Faults) -> dict[str, Cells]:
    """The cells that each symbol implies, under those of kind, expiry and strike that are named."""
    found = [OCC_SYMBOL.fullmatch(str(symbol).strip().upper()) for symbol in symbols]
    faults.refuse(
        np.flatnonzero([parts is None for parts in found]),
        lambda row: (
            f"{' and '.join(names)} must be given, or an OCC symbol such as XYZ270319C00220000, "
            f"got {shown(symbols[row])}"
        ),
    )
    cells: dict[str, Any] = {
        "kind": [parts and parts[4] for parts in found],
        "expiry": [parts and f"20{parts[1]}-{parts[2]}-{parts[3]}" for parts in found],
        "strike": np.array([int(parts[5]) / 1000 if parts else np.nan for parts in found]),
    }
    return {name: cells[name] for name in names}


def mids(bids: Array, asks: Array, faults: Faults) -> Array:
    """Half of an ask that nobody bids against is no price, so a row needs both sides."""
    for name, values in (("bid", bids), ("ask", asks)):
        faults.refuse(np.flatnonzero(~(values > 0)), f"{name} must be above 0 to give a mid")
    faults.refuse(
        np.flatnonzero(bids > asks), lambda row: f"bid must not be above ask, got {bids[row]} and {asks[row]}"
    )
    return (bids + asks) / 2
