"""What fdx costs its host: time to import, memory and time for a large book, leaks, and the wait after Ctrl-C.

    python bench/footprint.py [import | memory | scaling | leak | interrupt ...]

Each is measured in a fresh process. Linux only.
"""

import os
import resource
import signal
import subprocess
import sys
import threading
import time
import timeit
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import fdx

MARKET = fdx.Market(100.0, 0.2, 0.05)


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def book(count):
    """American puts in which every input is a column. Read-only arrays are used as they are, without a copy."""
    random = np.random.default_rng(0)
    columns = [random.uniform(*ends, count) for ends in ((80, 120), (0.1, 2), (90, 110), (0.1, 0.5), (0, 0.08))]
    for column in columns:
        column.flags.writeable = False
    return fdx.Vanilla("put", *columns[:2], "american"), fdx.Market(*columns[2:])


def import_cost():
    script = "import time, numpy; start = time.process_time(); import fdx; print(time.process_time() - start)"
    command = [sys.executable, "-c", script]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    best = min(float(subprocess.check_output(command, env=environment)) for _ in range(10))
    print(f"import fdx, after NumPy: {1e3 * best:.1f} ms")


def memory(count=10_000_000):
    contract, market = book(count)
    before = resident_megabytes()
    results = sum(column.nbytes for column in vars(fdx.price(contract, market)).values()) / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(
        f"{count:,} rows: {peak - before - results:.0f} MB at the peak, beyond inputs and {results:.0f} MB of results"
    )


def scaling():
    previous = None
    for count in (10_000, 100_000, 1_000_000):
        call = partial(fdx.price, *book(count), threads=1)
        seconds = min(timeit.repeat(call, timer=time.process_time, number=1, repeat=3))
        print(f"{count:,} rows: {seconds:.3f} s" + (f", {seconds / previous:.2f} times as long" if previous else ""))
        previous = seconds


def leak(count=1_000_000):
    with_dividend, method = fdx.Market(100.0, 0.2, 0.05, dividends=[(0.5, 1.0)]), fdx.Method(nodes=21, steps=4)
    calls = [
        *[lambda strike: fdx.price(fdx.Vanilla("put", strike, 1.0, "american"), MARKET)] * 15,
        lambda strike: fdx.price(fdx.Vanilla("call", [strike, 100], 1.0), MARKET, greeks="all"),
        lambda strike: fdx.price(fdx.Vanilla("put", strike, 1.0, [0.3, 0.6]), with_dividend, tol=0.1),
        lambda strike: fdx.price(fdx.Vanilla("put", strike, 1.0), MARKET, method=method),
        lambda strike: fdx.price(fdx.Barrier(fdx.Digital("put", strike, 1.0), 70, rebate=np.exp), MARKET, tol=0.1),
        lambda strike: fdx.price(fdx.Vanilla("put", -strike, 1.0), MARKET),
    ]

    def held_after(turns):
        for turn in range(turns):
            with suppress(ValueError):
                calls[turn % len(calls)](80.0 + turn % 41)
        return np.array([resident_megabytes(), sys.getallocatedblocks()])

    megabytes, blocks = -held_after(count // 20) + held_after(count)
    print(f"{count:,} calls: {megabytes:+.2f} MB resident, {blocks:+.0f} Python blocks")


def interrupt():
    puts, huge = book(100_000), fdx.Method(nodes=100_000, steps=10_000_000)
    spread = fdx.TwoAsset("put", 5, 1.0, "spread", exercise="american")
    plane = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
    calls = {
        "tol=1e-9, one thread": partial(fdx.price, *puts, tol=1e-9, threads=1),
        "tol=1e-9, four threads": partial(fdx.price, *puts, tol=1e-9, threads=4),
        "100,000 nodes, one thread": partial(fdx.price, *puts, method=huge, threads=1),
        "100,000 nodes, four threads": partial(fdx.price, *puts, method=huge, threads=4),
        "a tree of 100,000 steps": partial(fdx.price, *puts, method=fdx.Lattice("crr", 100_000), threads=1),
        "two assets, 1001 nodes a side": partial(fdx.price, spread, plane, method=fdx.Method(nodes=1001, steps=10**6)),
    }
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name, call in calls.items():
        waits = []
        for delay in (0.1, 0.3, 0.7, 1.3):
            due = time.perf_counter() + delay
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
            with suppress(KeyboardInterrupt):
                call()
            waits.append(time.perf_counter() - due)
        print(f"Ctrl-C, {name}: stopped within {1e3 * max(waits):.0f} ms")


MEASURES = {"import": import_cost, "memory": memory, "scaling": scaling, "leak": leak, "interrupt": interrupt}


def main(names=tuple(MEASURES)):
    for name in names:
        script = f"import runpy; runpy.run_path({__file__!r})['MEASURES'][{name!r}]()"
        subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, check=True)


if __name__ == "__main__":
    main(sys.argv[1:] or tuple(MEASURES))
