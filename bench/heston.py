"""Americans and continuous barriers under Heston, beside QuantLib's finite differences.

python bench/heston.py [nodes in spot] [steps] [nodes in variance]

The rows are those of tests/reference/heston.jsonl, each priced in a call of its own. fdx takes the loosest tolerance
whose RMS error is at most 3e-4, or QuantLib's if that is smaller. QuantLib's default grid here takes seconds a row.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql
from common import TODAY, YEAR_ON
from report import duration, heading, in_turns, print_row, rms, small, two_digits

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference_books import lines

TARGET = 3e-4


def peer_model(market, expiry):
    """QuantLib counts whole days. A year with everything scaled by the expiry has exactly the same prices."""
    curves = (ql.FlatForward(TODAY, rate * expiry, ql.Actual365Fixed()) for rate in (market.rate, market.div_yield))
    terms = (getattr(market.vol, name) * expiry for name in ("v0", "kappa", "theta", "sigma"))
    spot = ql.makeQuoteHandle(market.spot)
    return ql.HestonModel(ql.HestonProcess(*map(ql.YieldTermStructureHandle, curves), spot, *terms, market.vol.rho))


def peer_option(contract, market, grid):
    option = getattr(contract, "option", contract)
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, option.kind.title()), option.strike)
    if contract is option:
        made, engine = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, YEAR_ON)), ql.FdHestonVanillaEngine
    elif contract.lower is None:
        made = ql.BarrierOption(ql.Barrier.UpOut, contract.upper, contract.rebate, payoff, ql.EuropeanExercise(YEAR_ON))
        engine = ql.FdHestonBarrierEngine
    else:
        terms = ql.DoubleBarrier.KnockOut, contract.lower, contract.upper, contract.rebate, payoff
        made, engine = ql.DoubleBarrierOption(*terms, ql.EuropeanExercise(YEAR_ON)), ql.FdHestonDoubleBarrierEngine
    made.setPricingEngine(engine(peer_model(market, contract.expiry), *grid))
    return made


def own_error(book, tol):
    return rms([fdx.price(contract, market, tol=tol, threads=1).price - true for contract, market, true, _ in book])


def main(nodes=400, steps=400, variances=100):
    fdx.show_config()
    heading(
        "Rows", "QuantLib's time", "Its error", "fdx's time", "Its error", "Faster by", "At the default `tol`", "Error"
    )
    for name, term, word in ("Americans", "exercise", "american"), ("barriers", "monitoring", "continuous"):
        book = [line for line in lines("heston") if getattr(line.contract, term, None) == word]
        options = [peer_option(line.contract, line.market, (steps, nodes, variances)) for line in book]
        start = time.process_time()
        error = rms([option.NPV() - line.expected for option, line in zip(options, book, strict=True)])
        theirs = (time.process_time() - start) / len(book)
        tol = next((tol for tol in 10 ** np.arange(-1, -4, -0.25) if own_error(book, tol) <= min(error, TARGET)), 1e-4)
        ours, default = in_turns(partial(own_error, book, tol), partial(own_error, book, None), seconds=2) / len(book)
        own = duration(ours), small(own_error(book, tol)), two_digits(theirs / ours)
        print_row(
            f"{len(book)} {name}", duration(theirs), small(error), *own, duration(default), small(own_error(book, None))
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
