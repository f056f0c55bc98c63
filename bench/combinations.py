"""Is fdx right when features meet? Seeded random contracts, against the stored verdicts of a plain grid.

Each is priced twice: alone, which judges the price, and with `greeks="all"`, which judges the Greeks.
A miss is the distance to the verdict less the verdict's own error. Allowed is `tol` for the price, and for a Greek the
accuracy that fdx aims at (`plain_grid.allowances`). The columns are:

judged    the verdict's own error is below half of what is allowed
within    the miss is at most what is allowed
covered   the miss is at most fdx's estimate of its error
silent    misses beyond what is allowed, with no warning; those over 3 times it; and the worst, as a multiple of it
unwarned  misses so large that fdx promises a warning, and gave none
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from report import TIMES, TRUST, heading, print_row, share, spread, trust

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_grid import FIGURES
from verdicts import draw, fingerprint, load, spell, trial

OTHER_BOOKS = {
    "claims": "random claims, barrier windows and barriers that step",
    "models": "contracts of both other books, under jumps or default",
}


def run(book, verdicts, columns, greeks, options):
    trials, raised = {}, 0
    for seed, (known, verdict) in verdicts.items():
        contract, market = draw(book, seed)
        if fingerprint(contract, market) != known:
            sys.exit(f"seed {seed} no longer draws what was judged: run tests/verdicts.py {book}")
        try:
            found = trials[seed] = trial(contract, market, verdict, options.tol, greeks)
        except (TypeError, ValueError) as error:
            raised, notes = raised + 1, [f"raised {error!r}"]
        else:
            notes = [
                f"{FIGURES[i]} {found.values[i]:.8g} +- {found.estimates[i]:.2g} for {verdict.values[i]:.8g} "
                f"+- {verdict.errors[i]:.2g}, {found.misses[i] / found.allowed[i]:.3g} times what is allowed"
                for i in columns
                if found.misses[i] > found.allowed[i] or (options.verbose > 1 and found.misses[i] > found.estimates[i])
            ]
            if found.warned and (notes or options.verbose > 1):
                notes.append("warned")
            if options.verbose > 1 and found.seconds > 0.5:
                notes.append(f"{found.seconds:.1f} s")
        if notes and options.verbose:
            print(f"seed {seed}: {'; '.join(notes)}\n    {spell(contract)},\n    {spell(market)}", flush=True)
    return trials, raised


def report(verdicts, trials, raised, columns):
    if not trials:
        sys.exit(f"nothing was priced, and {raised} refused")
    _, estimates, misses, allowed, limits, warned, seconds = map(np.array, zip(*trials.values(), strict=True))
    judged = np.array([verdicts[seed][1].errors for seed in trials]) < allowed / 2
    if len(columns) == 1:
        heading("Priced", "Refused", "Judged", *TRUST, *TIMES)
        verdict = trust(misses[:, 0] / allowed[:, 0], estimates[:, 0] / allowed[:, 0], warned)
        print_row(f"{len(trials):,}", raised, share(judged[:, 0]), *verdict, *spread(seconds))
        return
    print(f"\nWith all Greeks: {raised} refused, {warned.sum()} warned; {', '.join(spread(seconds))}")
    heading("Greek", "Judged", "Within its aim", "Covered", "Silent misses", "Over 3 times", "Worst", "Unwarned")
    for i in columns:
        ratios = misses[:, i] / allowed[:, i]
        shares, silent = (judged[:, i], ratios <= 1, misses[:, i] <= estimates[:, i]), ratios[~warned]
        counts = np.sum(silent > 1), np.sum(silent > 3), f"{silent.max(initial=0):.3g}"
        print_row(FIGURES[i], *map(share, shares), *counts, np.sum((misses[:, i] > limits[:, i]) & ~warned))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, help="by default, all that have a verdict")
    parser.add_argument("first", nargs="?", type=int, default=0, help="the first seed")
    for book, what in OTHER_BOOKS.items():
        parser.add_argument(f"--{book}", dest="book", action="store_const", const=book, help=what)
    parser.add_argument("--tol", type=float, default=1e-5, help="as a fraction of the spot, or of a digital's cash")
    parser.add_argument("--only", choices=("price", "greeks"))
    parser.add_argument(
        "-v", dest="verbose", action="count", default=0, help="list misses; twice, also the uncovered, warned and slow"
    )
    options = parser.parse_args()
    book = options.book or "combinations"
    verdicts = dict([item for item in load(book).items() if item[0] >= options.first][: options.count])
    for part, columns, greeks in (("price", [0], ()), ("greeks", range(len(FIGURES)), "all")):
        if options.only in (None, part):
            report(verdicts, *run(book, verdicts, columns, greeks, options), columns)


if __name__ == "__main__":
    main()
