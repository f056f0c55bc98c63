"""Ctrl-C and a cap on memory end a call cleanly, and leave fdx fit for the next."""

import os
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")

SETTING = """
import os, resource, signal, threading, numpy as np
from fdx import *
from fdx import kernels

market, plane = Market(100, 0.2, 0.05), TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
put, spread = Vanilla("put", 100, 1.0, "american"), TwoAsset("put", 5, 1.0, "spread", exercise="american")
puts = Vanilla("put", np.linspace(80, 120, 100_000), 1.0, "american")
huge = Method(nodes=100_000, steps=10_000_000)
"""
STILL_WORKS = "print(round(price(put, market).price, 2))"

# Each would take hours.
ENDLESS = [
    "price(put, market, method=huge)",
    "price(puts, market, method=huge, threads=1)",
    "price(puts, market, method=huge, threads=3)",
    "price(puts, market, tol=1e-12, threads=3)",
    "price(puts, market, method=Lattice('crr', 100_000), threads=1)",
    "price(Barrier(puts, upper=130, monitoring=100_000), market, threads=1)",
    "price(spread, plane, method=Method(nodes=401, steps=1_000_000))",
    "kernels.psor(-1, 2, -1, np.ones(100_000), relaxation=1, max_iterations=10**9)",
]


@pytest.mark.parametrize("call", ENDLESS)
def test_ctrl_c_stops_a_call(python, call):
    script = f"""{SETTING}
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.alarm(60)
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
        thread.join()
    {STILL_WORKS}
"""
    assert python("-c", script) == "6.09\n"


@pytest.mark.skipif("asan" in os.getenv("LD_PRELOAD", ""), reason="the sanitizer needs terabytes of address space")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("price(put, market, method=huge)", "no room for a workspace"),
        ("price(puts, market, method=huge, threads=2)", "no room for a workspace"),
        ("price(spread, plane, method=Method(nodes=2001, steps=10))", "no room for"),
        ("price(puts, Market(np.linspace(90, 110, 1000)[:, None], 0.2))", "Unable to allocate"),
        ("kernels.solve_tridiagonal(-1, 3, -1, np.ones(500_000))", "no room for a workspace"),
    ],
)
def test_a_memory_cap_gives_a_clear_refusal(python, call, message):
    script = f"""{SETTING}
price(put, market), price(spread, plane, tol=0.1)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 50 * 2**20, resource.RLIM_INFINITY))
try:
    {call}
except MemoryError as error:
    print(error)
    {STILL_WORKS}
"""
    refusal, price = python("-c", script).splitlines()
    assert message in refusal
    assert price == "6.09"
