"""American options: time and error beside QuantLib's finite differences and its Andersen-Lake-Offengenden engine.

python bench/american.py [PICTURE.png]
"""

import sys
from functools import partial

import numpy as np
import QuantLib as ql
from common import TODAY, YEAR_ON, at_error, best_time, figures, load, own_work, payoff, peer_work, process, race
from report import duration, heading, in_turns, print_row, small, two_digits

import fdx

INTEGRAL = {
    "QdFp fast": ql.QdFpAmericanEngine.fastScheme(),
    "QdFp accurate": ql.QdFpAmericanEngine.accurateScheme(),
}
GRIDS = (100, 200, 400, 800)  # nodes, and as many steps
EVERY = 23  # the grids are slow, and price one row in so many
CALLS = 20  # in one turn, since a lone call would find the caches cold


def american(row):
    return ql.VanillaOption(payoff(row), ql.AmericanExercise(TODAY, YEAR_ON))


def compare(name):
    """Print a book's table, and return the curves of (time, error)."""
    book = load(name)
    peers = {
        peer: peer_work(book, american, partial(lambda scheme, model: ql.QdFpAmericanEngine(model, scheme), scheme))
        for peer, scheme in INTEGRAL.items()
    }
    for size in GRIDS:
        engine = partial(lambda size, model: ql.FdBlackScholesVanillaEngine(model, size, size), size)
        peers[f"grid {size} x {size}"] = peer_work(book, american, engine, EVERY)
    heading("Book", "QuantLib's engine", "Time", "Error", "fdx's time", "fdx's error", "Faster by")
    points = []
    for peer, work in peers.items():
        theirs, ours = race(work, at_error(book, work.error), seconds=10 if peer in INTEGRAL else 2)
        print_row(f"`{name}`", peer, *figures(*theirs), *figures(*ours), two_digits(theirs[0] / ours[0]))
        points.append(theirs)
    own = race(*(own_work(book, fraction) for fraction in 10 ** np.arange(-3, -7.6, -0.5)))
    print_row(f"`{name}`", "None: fdx at the default `tol`", "", "", *figures(*own[4]), "")
    return {"fdx": own, "QuantLib QdFpAmericanEngine": points[:2], "QuantLib finite differences": points[2:]}


def one_call():
    """From numbers to a price, making every object on the way."""
    row = {"kind": "call", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "vol": 0.25, "rate": 0.05, "div_yield": 0.04}

    def own():
        return fdx.price(fdx.Vanilla("call", 100.0, 1.0, "american"), fdx.Market(100.0, 0.25, 0.05, 0.04)).price

    def peer(engine):
        option = american(row)
        option.setPricingEngine(engine(process(row)))
        return option.NPV()

    truth = peer(lambda model: ql.QdFpAmericanEngine(model, ql.QdFpAmericanEngine.highPrecisionScheme()))
    heading("One call, objects included", "Time", "Error", "fdx is faster by")
    works = {
        "fdx": own,
        "grid 100 x 100": partial(peer, ql.FdBlackScholesVanillaEngine),
        "QdFp fast": partial(peer, lambda model: ql.QdFpAmericanEngine(model, INTEGRAL["QdFp fast"])),
    }
    times = in_turns(*(partial(repeat, work) for work in works.values()), seconds=3) / CALLS
    for (name, work), seconds in zip(works.items(), times, strict=True):
        print_row(name, duration(seconds), small(abs(work() - truth)), two_digits(seconds / times[0]))


def repeat(work):
    for _ in range(CALLS):
        work()


def two_threads():
    ((contract, market, columns),) = load("american", repeat=98)
    one, two = (best_time(partial(fdx.price, contract, market, threads=n), 4)[0] for n in (1, 2))
    print(f"\n{len(columns['spot']):,} rows: {one:.3f} s on one thread, {two:.3f} s on two: {one / two:.2f}x")


def draw(curves, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for (name, points), marker in zip(curves.items(), "osd", strict=True):
        axes.loglog(*zip(*points, strict=True), marker=marker, label=name)
    axes.set(xlabel="microseconds an option, one thread", ylabel="RMS error (spot 100)", title="2,048 American options")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=100)


def main(picture=None):
    fdx.show_config()
    curves = compare("american")
    compare("american_portfolio")
    one_call()
    two_threads()
    if picture:
        draw(curves, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
