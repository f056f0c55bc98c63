"""Rows a second and peak memory of `fdx price`, beside the same work through pandas.

    python bench/command_line.py [ROWS ...]

Each run is a process on one thread. Times are its CPU seconds, start-up included, best of three.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

PANDAS = """
import sys, fdx, pandas
book = pandas.read_csv(sys.argv[1])
book.assign(**fdx.price_table(book, threads=1).to_columns()).to_csv(sys.argv[2], index=False)
"""
# Each style is a way to save the same book: its encoding, and what becomes of a clean line.
STYLES = {
    "clean": ("utf-8", lambda line: line),
    "UTF-16, decimal commas": ("utf-16", lambda line: line.replace(",", ";").replace(".", ",")),
    "percent signs": ("utf-8", lambda line: line.replace("e-2,", "%,")),
}


def write_book(path, count, encoding, restyle):
    random = np.random.default_rng(0)
    with open(path, "w", encoding=encoding) as file:
        file.write(restyle("trade,kind,spot,strike,expiry,vol,rate,exercise\n"))
        for start in range(0, count, 10_000):
            draws = random.uniform((70, 0.05, 10, 0), (130, 2, 60, 8), (min(count - start, 10_000), 4))
            for row, (strike, expiry, vol, rate) in enumerate(draws.tolist(), start):
                file.write(restyle(f"T{row},put,100,{strike:.2f},{expiry:.4f},{vol:.2f}e-2,{rate:.2f}e-2,american\n"))


def measure(*arguments):
    """CPU seconds and peak megabytes."""
    runs = []
    for _ in range(3):
        process = subprocess.Popen([sys.executable, *arguments])
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"exit code {process.returncode} from {arguments}")
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)))
    return min(runs)


def main():
    print(f"{'rows':>10}  {'American puts through':36} {'seconds':>8} {'rows a second':>14} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.csv"), Path(folder, "priced.csv")
        for count in map(int, sys.argv[1:] or (100_000, 1_000_000)):
            for style, how in STYLES.items():
                write_book(book, count, *how)
                runs = {f"fdx price, {style}": ("-m", "fdx", "price", book, "-o", output, "--threads", "1", "-q")}
                if style == "clean":
                    runs["pandas and price_table, clean"] = ("-c", PANDAS, book, output)
                for name, arguments in runs.items():
                    seconds, peak = measure(*arguments)
                    print(f"{count:10,}  {name:36} {seconds:8.2f} {count / seconds:14,.0f} {peak:8.0f}", flush=True)


if __name__ == "__main__":
    main()
