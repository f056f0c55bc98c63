"""Barriers beside QuantLib's finite differences and its closed forms, then time and error on every other book.

python bench/exotics.py
"""

import QuantLib as ql
from common import NAMES, YEAR_ON, at_error, figures, load, payoff, peer_work, race, time_fdx
from report import heading, print_row

ROWS = 2048  # each book is repeated to about this many, so that the vectors are full


def barrier(row):
    side = "Down" if "lower" in row else "Up"
    kind, level = getattr(ql.Barrier, side + row["knock"].title()), row.get("lower", row.get("upper"))
    return ql.BarrierOption(kind, level, row["rebate"], payoff(row), ql.EuropeanExercise(YEAR_ON))


def repeated(name, rows=ROWS):
    return load(name, max(1, rows // sum(len(group.columns["spot"]) for group in load(name))))


def main():
    works = {"fdx": at_error(repeated("barrier", 4096), 1e-4)}
    for engine in (ql.FdBlackScholesBarrierEngine, ql.AnalyticBarrierEngine):
        works[f"`{engine.__name__}`"] = peer_work(load("barrier"), barrier, engine)
    heading("4,096 continuous barriers", "Time", "Error")
    for name, found in zip(works, race(*works.values(), seconds=8), strict=True):
        print_row(name, *figures(*found))

    heading("Book", "Time", "Error")
    for name in NAMES:
        if not name.startswith("edge") and "wide" not in name:
            groups = repeated(name, 512)
            print_row(f"`{name}`", *figures(*time_fdx(groups)))
            if daily := [group for group in groups if group.columns.get("monitoring") == 252]:
                print_row("... its rows with 252 dates", *figures(*time_fdx(daily)))


if __name__ == "__main__":
    main()
