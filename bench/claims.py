"""What it costs to write a named contract as a `Claim`.

python bench/claims.py
"""

from functools import partial

import numpy as np
from report import duration, heading, in_turns, print_row

import fdx
from fdx import Barrier, Choice, Claim, During, Vanilla, When

ROWS = 2048
MONTHS = np.arange(1, 13) / 12


def pairs(strike):
    """By name: the named contract, and the events of the same."""
    put, paid, life = Vanilla("put", strike, 1.0), {"cash": strike, "shares": -1}, During(0, 1)
    at_expiry = When(1, below=strike, **paid)
    knock_in = [When(life, below=80, state="live", then="in"), When(1, below=strike, **paid, state="in")]
    return {
        "European put": (put, [at_expiry]),
        "American put": (Vanilla("put", strike, 1.0, "american"), [Choice(life, **paid, then="end")]),
        "Monthly Bermudan put": (Vanilla("put", strike, 1.0, 12), [Choice(MONTHS, **paid, then="end")]),
        "Knock-out": (Barrier(put, upper=120, rebate=1), [When(life, above=120, cash=1, then="end"), at_expiry]),
        "Knock-in": (Barrier(put, lower=80, knock="in"), knock_in),
        "Monthly knock-out": (Barrier(put, lower=80, monitoring=12), [When(MONTHS, below=80, then="end"), at_expiry]),
    }


def main():
    fdx.show_config()
    price = partial(fdx.price, market=fdx.Market(100, 0.25, 0.05, 0.02), threads=1)
    heading(
        "Contract",
        f"Time a row, of {ROWS:,}",
        "The claim's time, as a ratio",
        "One alone",
        "The claim's time, as a ratio",
    )
    book, alone = pairs(np.linspace(85, 115, ROWS)), pairs(100.0)
    for name in book:
        cells = []
        for (named, events), rows in (book[name], ROWS), (alone[name], 1):
            claim = Claim(events)
            assert np.allclose(price(named).price, price(claim).price, rtol=0, atol=2e-3)
            first, second = in_turns(partial(price, named), partial(price, claim))
            cells += duration(first / rows), f"{second / first:.2f}"
        print_row(name, *cells)


if __name__ == "__main__":
    main()
