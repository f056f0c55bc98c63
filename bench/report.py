"""Timing in turns, and tables in Markdown, ready for docs/."""

import time

import numpy as np

TRUST = "Within `tol`", "Covered", "Warned", "Silent misses", "Worst without a warning"
TIMES = "Median time", "99th percentile", "Worst"


def in_turns(*works, seconds=0.4):
    """The least CPU time of each work. They take turns, so that a slow spell of the machine hits them alike."""
    best, end = np.full(len(works), np.inf), time.process_time() + seconds
    while np.isinf(best[0]) or time.process_time() < end:
        for k, work in enumerate(works):
            start = time.process_time()
            work()
            best[k] = min(best[k], time.process_time() - start)
    return best


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def two_digits(number):
    return f"{float(f'{number:.2g}'):,.0f}" if number >= 9.95 else f"{number:#.2g}"


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 0.995 else (1e3, "ms") if seconds >= 0.995e-3 else (1e6, "µs")
    return f"{two_digits(seconds * scale)} {unit}"


def small(error):
    return f"{error:.1e}".replace("e-0", "e-").replace("e+00", "") if error else "0"


def share(flags):
    """Rounded down, so that 100% means all."""
    return f"{np.floor(1e5 * np.mean(flags) + 1e-6) / 1e3:g}%"


def trust(misses, estimates, warned):
    """The cells under `TRUST`, from true and estimated errors that are multiples of the tolerance."""
    unwarned = misses[~warned]
    counts = f"{warned.sum():,}", f"{np.sum(unwarned > 1):,}"
    return share(misses <= 1), share(misses <= estimates), *counts, f"{unwarned.max(initial=0):.2f} `tol`"


def spread(seconds):
    """The cells under `TIMES`."""
    return map(duration, np.percentile(seconds, [50, 99, 100]))


def heading(*names):
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
