"""Barriers beside QuantLib's finite differences and its closed forms, then time and error on every other book.

python bench/exotics.py
"""

import QuantLib as ql
from common import NAMES, YEAR_ON, at_error, best_time, load, payoff, time_fdx, time_peer

import fdx

ROWS = 2048  # each book is repeated to about this many, so that the vectors are full


def barrier(row):
    side = "Down" if "lower" in row else "Up"
    kind, level = getattr(ql.Barrier, side + row["knock"].title()), row.get("lower", row.get("upper"))
    return ql.BarrierOption(kind, level, row["rebate"], payoff(row), ql.EuropeanExercise(YEAR_ON))


def repeated(name, rows=ROWS):
    return load(name, max(1, rows // sum(len(group.columns["spot"]) for group in load(name))))


def main():
    _, own_time, own_error = at_error(repeated("barrier", 4096), 1e-4)
    print(f"{'barrier':28} {'us a row':>9} {'RMS error':>10} {'its time / fdx':>15}")
    print(f"{'fdx':28} {own_time:9.1f} {own_error:10.1e}")
    for engine in (ql.FdBlackScholesBarrierEngine, ql.AnalyticBarrierEngine):
        time, error = time_peer(load("barrier"), barrier, engine)
        print(f"{engine.__name__:28} {time:9.1f} {error:10.1e} {time / own_time:15.2f}")

    print(f"\n{'default tolerance':28} {'us a row':>9} {'RMS error':>10}")
    for name in NAMES:
        if not name.startswith("edge") and "wide" not in name:
            print("{:28} {:9.1f} {:10.1e}".format(name, *time_fdx(repeated(name, 512))))
    for name in ("barrier_discrete", "lookback_discrete"):
        daily = [group for group in repeated(name, 512) if group.columns["monitoring"] == 252]
        print("{:28} {:9.1f} {:10.1e}".format(f"{name}, daily", *time_fdx(daily)))
    alone = fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=90, monitoring=252), fdx.Market(100, 0.2, 0.05)
    print(f"{'one daily barrier, alone':28} {best_time(lambda: fdx.price(*alone))[0] * 1e6:9.1f}")


if __name__ == "__main__":
    main()
