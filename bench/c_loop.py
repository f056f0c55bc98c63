"""A loop over single vanillas from Cython, beside the same loop in Python.

    python bench/c_loop.py

It compiles `examples/cython_loop.pyx`. Times are CPU microseconds a call, best of seven, at the default tolerance.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

import fdx
import fdx.capi

EXAMPLE = Path(__file__).parents[1] / "examples" / "cython_loop.pyx"
LEVELS = np.linspace(85, 120, 2000)


def compiled_example():
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(EXAMPLE, folder)
        command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", EXAMPLE.name]
        environment = os.environ | {"PYTHONPATH": str(Path(fdx.__file__).parents[1])}
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        sys.path.insert(0, folder)
        return import_module(EXAMPLE.stem)


def python_puts(exercise):
    market = fdx.Market(100.0, 0.2, 0.05)
    return [fdx.price(fdx.Vanilla("put", strike, 1.0, exercise), market).price for strike in LEVELS.tolist()]


def python_path(contract):
    return [fdx.price(contract, fdx.Market(spot, 0.2, 0.05)).price for spot in LEVELS.tolist()]


def microseconds(loop):
    return min(timeit.repeat(loop, timer=time.process_time, number=1, repeat=7)) / len(LEVELS) * 1e6


def main():
    pricer, loops = compiled_example().Pricer(), {}
    for exercise in ("european", "american"):
        in_cython = partial(pricer.puts, LEVELS, 1.0, exercise == "american", 100, 0.2, 0.05)
        loops[f"{exercise} put"] = in_cython, partial(python_puts, exercise)
    for contract in (fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=80), fdx.Lookback("put", 1.0)):
        prepared = fdx.capi.Prepared(contract, fdx.Market(100, rate=0.05))
        in_cython = partial(pricer.along_path, prepared, LEVELS, 0.2)
        loops[f"prepared {type(contract).__name__.lower()}"] = in_cython, partial(python_path, contract)

    print(f"{'':20}{'Cython, us':>12}{'Python, us':>12}{'ratio':>8}{'largest difference':>20}")
    for name, (in_cython, in_python) in loops.items():
        difference = np.abs(in_cython() - in_python()).max()
        fast, slow = microseconds(in_cython), microseconds(in_python)
        print(f"{name:20}{fast:12.1f}{slow:12.1f}{fast / slow:8.2f}{difference:20g}")


if __name__ == "__main__":
    main()
