"""The textbook schemes beside QuantLib's finite differences, and the cost of each of their kernels, on one thread.

    python bench/schemes.py [ROWS]

Both libraries get the same scheme and the same numbers of nodes and steps. QuantLib concentrates its nodes at the
strike, and applies early exercise after each solve. Times are CPU time, best of three. Cycles are at the clock rate
that the system reports.
"""

import re
import sys
import time
from pathlib import Path

import numpy as np
import QuantLib as ql

import fdx

TODAY = ql.Date(2, 1, 2025)
SHARED = (  # fdx's name, QuantLib's, nodes, steps
    ("explicit", "ExplicitEuler", 30, 1000),
    ("implicit", "ImplicitEuler", 100, 100),
    ("crank-nicolson", "Douglas", 100, 100),
    ("crank-nicolson", "Douglas", 400, 200),
    ("tr-bdf2", "TrBDF2", 100, 100),
)
KERNELS = {
    "explicit": ("european", fdx.Method("explicit", 100, 1000)),
    "explicit, with the maximum": ("american", fdx.Method("explicit", 100, 1000)),
    **{name: ("european", fdx.Method(name, 100, 400)) for name in ("implicit", "crank-nicolson", "tr-bdf2", "bdf2")},
    "compact": ("european", fdx.Method("compact", 100, 400)),
    **{
        f"crank-nicolson, {solver}": ("american", fdx.Method("crank-nicolson", 100, 400, exercise_solver=solver))
        for solver in ("brennan-schwartz", "policy-iteration", "psor")
    },
    "binomial tree": ("european", fdx.Lattice("crr", 500)),
    "binomial tree, with the maximum": ("american", fdx.Lattice("crr", 500)),
    "trinomial tree": ("european", fdx.Lattice("trinomial", 500)),
}


def draw(count, exercise):
    random = np.random.default_rng(0)
    kind, strike = random.choice(["call", "put"], count), random.uniform(80, 120, count)
    contract = fdx.Vanilla(kind, strike, random.integers(36, 730, count) / 365, exercise)
    return contract, fdx.Market(100, *(random.uniform(*ends, count) for ends in ((0.15, 0.5), (0, 0.08), (0, 0.05))))


def best_of_three(work):
    """The least CPU time, and the result."""
    times = []
    for _ in range(3):
        start, result = time.process_time(), work()
        times.append(time.process_time() - start)
    return min(times), result


def with_fdx(contract, market, method):
    return best_of_three(lambda: fdx.price(contract, market, method=method, threads=1))


def with_quantlib(contract, market, count, scheme, nodes, steps):
    """Only the solves are timed, and not the making of QuantLib's objects."""
    ql.Settings.instance().evaluationDate = TODAY
    days, options = ql.Actual365Fixed(), []
    for row in range(count):
        rates = (ql.FlatForward(TODAY, x[row], days) for x in (market.div_yield, market.rate))
        vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), market.vol[row], days))
        spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))
        process = ql.BlackScholesMertonProcess(spot, *map(ql.YieldTermStructureHandle, rates), vol)
        end = TODAY + round(contract.expiry[row] * 365)
        exercise = ql.AmericanExercise(TODAY, end) if contract.exercise == "american" else ql.EuropeanExercise(end)
        side = ql.Option.Call if contract.kind[row] == "call" else ql.Option.Put
        options.append(ql.VanillaOption(ql.PlainVanillaPayoff(side, contract.strike[row]), exercise))
        description = getattr(ql.FdmSchemeDesc, scheme)()
        options[-1].setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, nodes, 0, description))
    return best_of_three(lambda: np.array([option.recalculate() or option.NPV() for option in options]))


def against_quantlib(rows):
    shared = min(rows, 40)
    print(f"{'':<38}{'fdx':>9}{'RMS error':>11}{'QuantLib':>11}{'RMS error':>11}{'ratio':>7}")
    for exercise in ("european", "american"):
        contract, market = draw(rows, exercise)
        truth = fdx.price(contract, market, tol=1e-4).price[:shared]
        for scheme, theirs, nodes, steps in SHARED:
            undamped = {"rannacher": 0} if scheme == "crank-nicolson" else {}
            own, result = with_fdx(contract, market, fdx.Method(scheme, nodes, steps, **undamped))
            peer, prices = with_quantlib(contract, market, shared, theirs, nodes, steps)
            errors = [np.sqrt(np.mean((found - truth) ** 2)) for found in (result.price[:shared], prices)]
            own, peer = 1e6 * own / rows, 1e6 * peer / shared
            print(
                f"{exercise:<10}{scheme:<16}{f'{nodes} x {steps}':<12}"
                f"{own:6.1f} us{errors[0]:11.1e}{peer:8.0f} us{errors[1]:11.1e}{peer / own:6.0f}x"
            )


def clock_rate():
    """In GHz, or NaN where the system does not say."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"cpu MHz\s*:\s*([\d.]+)", info.read_text() if info.exists() else "")
    return float(found[1]) / 1000 if found else np.nan


def kernel_costs(rows):
    """A tree counts only the nodes that today's value depends on."""
    print(f"\n{'for one node, step and contract':<34}{'ns':>7}{'cycles':>8}")
    for name, (exercise, method) in KERNELS.items():
        if isinstance(method, fdx.Lattice):
            updates = method.steps**2 / (1 if method.tree == "trinomial" else 2)
        else:
            updates = method.nodes * method.steps
        cost = 1e9 * with_fdx(*draw(rows, exercise), method)[0] / (rows * updates)
        print(f"{name:<34}{cost:7.2f}{cost * clock_rate():8.2f}")


def main(rows=800):
    against_quantlib(rows)
    kernel_costs(rows // 2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
