"""This build of fdx against another, such as the last release. Each runs in a process of its own, and they take turns.

python bench/builds.py FOLDER

The folder holds the other build's `fdx/`.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from report import duration, heading, in_turns, print_row, rms, small

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference_books import joined, load

TURNS = 15
COPIES = {"american": 1, "barrier": 8, "barrier_double": 16, "barrier_american": 8, "bermudan": 16, "dividends": 16}
ALONE = {
    "One European put, objects included": lambda: fdx.Vanilla("put", 100.0, 1.0),
    "One American put, objects included": lambda: fdx.Vanilla("put", 100.0, 1.0, "american"),
    "One barrier, objects included": lambda: fdx.Barrier(fdx.Vanilla("put", 100.0, 1.0), upper=120.0),
}


def price_book(groups):
    return np.concatenate([fdx.price(*group[:2], threads=1).price for group in groups])


def price_alone(make):
    return fdx.price(make(), fdx.Market(100.0, 0.25, 0.05))


def serve():
    """For each name that comes in, print the time a row and the error."""
    books = {name: load(name, copies) for name, copies in COPIES.items()}
    print(Path(fdx.__file__).parent, flush=True)
    for name in map(str.strip, sys.stdin):
        if name in ALONE:
            print(*in_turns(partial(price_alone, ALONE[name]), seconds=0.03), np.nan, flush=True)
        else:
            errors = price_book(books[name]) - joined(books[name], "expected")
            print(*in_turns(partial(price_book, books[name]), seconds=0.03) / len(errors), rms(errors), flush=True)


def started(folder):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen(
        [sys.executable, __file__, "--serve"], env=os.environ | {"PYTHONPATH": folder}, **options
    )
    if Path(process.stdout.readline().strip()).parent.resolve() != Path(folder).resolve():
        sys.exit(f"{folder} holds no fdx that can be imported")
    return process


def ask(process, name):
    print(name, file=process.stdin, flush=True)
    return [float(word) for word in process.stdout.readline().split()]


def main(other):
    with started(str(Path(fdx.__file__).parents[1])) as ours, started(other) as theirs:
        heading("Work", "Time a row", "Error", "The other's time", "Its error", "Ratio of times")
        for name in (*COPIES, *ALONE):
            found = np.array([[ask(process, name) for process in (ours, theirs)] for _ in range(TURNS)])
            cells = (x for time, error in found.min(axis=0) for x in (duration(time), small(error).replace("nan", "")))
            print_row(name, *cells, f"{np.median(found[:, 0, 0] / found[:, 1, 0]):.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else main(sys.argv[1])
