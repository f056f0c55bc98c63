"""What Greeks and implied volatilities cost, and American options with cash dividends beside QuantLib's grid.

python bench/markets.py
"""

from functools import partial

import QuantLib as ql
from common import TODAY, at_error, figures, load, payoff, process, race, time_fdx, work_of
from report import heading, in_turns, print_row, two_digits

import fdx

YEARS = 100  # QuantLib's ex-dates are whole days, so each life is stretched over a century
GRIDS = (100, 200, 400, 800, 1600)
COPIES = 28  # of each row in fdx's book, so that it fills vectors as a large book does


def costs():
    ((contract, market, columns),) = load("american")
    count, quotes = len(columns["spot"]), columns["expected"]
    works = {
        "price, delta, gamma, theta": partial(fdx.price, contract, market, threads=1),
        "and vega and rho": partial(fdx.price, contract, market, greeks="all", threads=1),
        "implied volatility": partial(fdx.implied_vol, contract, market, quotes, threads=1),
    }
    times, (_, priced, implied) = in_turns(*works.values(), seconds=4), (work() for work in works.values())
    print(f"\n{f'{count:,} American options':28} {'us a row':>9} {'prices':>7}")
    for name, seconds in zip(works, times, strict=True):
        print(f"{name:28} {seconds / count * 1e6:9.2f} {seconds / times[0]:7.2f}")
    print(f"worst implied volatility where vega exceeds 1: {abs(implied.vol - market.vol)[priced.vega > 1].max():.1e}")


def peer(row, size):
    days = 365 * YEARS
    paid = [(time, amount) for time, amount in row["dividends"] if time <= row["expiry"]]
    dividends = [ql.FixedDividend(amount, TODAY + round(days * time / row["expiry"])) for time, amount in paid]
    option = ql.VanillaOption(payoff(row), ql.AmericanExercise(TODAY, TODAY + days))
    model = process(row | {"expiry": row["expiry"] / YEARS})
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(model, dividends, size, size))
    return option


def dividends():
    """fdx prices the book in one call, with a schedule for each row. Its loosest tolerance may be finer than needed."""
    once, book = (next(g for g in load("dividends", n) if g.columns["exercise"] == "american") for n in (1, COPIES))
    columns, count = once.columns, len(once.columns["spot"])
    rows = [{name: x if isinstance(x, str) else x[i] for name, x in columns.items()} for i in range(count)]
    title = f"{count} Americans with cash dividends: QuantLib's grid"
    heading(title, "Time", "Error", "fdx's time", "fdx's error", "Faster by")
    for size in GRIDS:
        work = work_of([peer(row, size) for row in rows], columns["expected"])
        theirs, ours = race(work, at_error([book], work.error))
        print_row(f"{size} by {size}", *figures(*theirs), *figures(*ours), two_digits(theirs[0] / ours[0]))
    print_row("None: fdx at the default `tol`", "", "", *figures(*time_fdx([book])), "")
    print_row("... without copies", "", "", *figures(*time_fdx([once])), "")


def main():
    fdx.show_config()
    costs()
    dividends()


if __name__ == "__main__":
    main()
