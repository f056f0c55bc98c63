"""fdx inside somebody else's process: threads, forks, event loops and the floating-point mode."""

import asyncio
import ctypes
import os
import platform
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fdx
from fdx import capi, kernels

linux = pytest.mark.skipif(sys.platform != "linux", reason="looks at the process as Linux shows it")

PUTS = fdx.Vanilla("put", np.linspace(80, 120, 600), 1.0, "american")
MARKET = fdx.Market(100, 0.2, 0.05)
JOBS = [
    (PUTS, MARKET),
    (fdx.Vanilla("call", 100, 1.0), MARKET),
    (fdx.Barrier(fdx.Vanilla("call", [95, 105], 1.0), lower=85, monitoring=12), MARKET),
    (fdx.Custom(np.sqrt, 1.0), MARKET),
    (fdx.Vanilla("put", 100, 1.0), fdx.Market(100, lambda spot, time: 2 / np.sqrt(spot + 1))),
    (fdx.TwoAsset("call", 5, 1.0, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)),
]


def prices(job):
    return np.asarray(fdx.price(*job, tol=1e-2, threads=2).price).tolist()


def test_many_threads_get_the_bits_of_one():
    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(prices, JOBS * 12)) == list(map(prices, JOBS)) * 12


def test_asyncios_executor_gets_the_same_bits():
    async def gather():
        return await asyncio.gather(*(asyncio.to_thread(prices, job) for job in JOBS))

    assert asyncio.run(gather()) == list(map(prices, JOBS))


def test_a_payoff_may_itself_call_fdx():
    def forward_start(spots):
        return spots * fdx.price(fdx.Vanilla("call", 1, 1.0), fdx.Market(1, 0.2), tol=1e-9).price

    assert fdx.price(fdx.Custom(forward_start, 0.5), fdx.Market(100, 0.2)).price == pytest.approx(7.9655675, abs=1e-5)


@linux
def test_a_child_prices_though_forked_in_the_middle_of_a_call(python):
    script = """if True:
        import os, threading, numpy as np, fdx

        def prices():
            puts = fdx.Vanilla("put", np.linspace(80, 120, 2000), 1.0, "american")
            return fdx.price(puts, fdx.Market(100, 0.2, 0.05), threads=3).price.tolist()

        def keep_busy():
            while not done.is_set():
                assert prices() == expected

        expected, done = prices(), threading.Event()
        threading.Thread(target=keep_busy).start()
        for _ in range(10):
            if not (child := os.fork()):
                os._exit(0 if prices() == expected else 1)
            print(os.waitpid(child, 0)[1], flush=True)
        done.set()
    """
    assert python("-c", script).split() == ["0"] * 10


@linux
def test_a_fork_leaves_no_import_for_another_thread_to_be_caught_in(python):
    script = """if True:
        import os, sys, threading, numpy as np, fdx

        threading.Thread(target=threading.Event().wait, daemon=True).start()
        if not (child := os.fork()):
            os._exit(0)
        os.waitpid(child, 0)
        known, put, flat = set(sys.modules), fdx.Vanilla("put", [90, 100], 1.0), fdx.Market(100, 0.2)
        fdx.price(put, fdx.Market(100, lambda s, t: 2 / (s + 1) ** 0.5), tol=1e-2)
        fdx.price(fdx.Barrier(fdx.Custom(np.sqrt, 1.0), upper=lambda t: 130 + t), flat, tol=1e-2)
        fdx.price(put, fdx.Market([99, 101], 0.2), base=flat, threads=2)
        fdx.price(fdx.TwoAsset("call", 0, 1.0, "spread"), fdx.TwoAssetMarket((100, 90), (0.2, 0.3), 0.5))
        fdx.price(fdx.Autocallable([0.5, 1], 100, coupon=0.03, knock_in=0.7), flat)
        fdx.implied_vol(put, fdx.Market(100), [4, 8])
        fdx.price_table({"kind": ["put"], "spot": [100], "strike": [100], "expiry": [1], "vol": [0.2], "rate": [0]})
        fdx.solve(fdx.Vanilla("put", 100, 1.0), flat)
        print(sorted(set(sys.modules) - known))
    """
    assert python("-c", script).strip() == "[]"


def floating_point_mode():
    """Whether sums round upwards, and whether denormals are made and read."""
    one, least_normal = float("1"), sys.float_info.min
    return one + least_normal > one, least_normal / 4 * 4 == least_normal


@pytest.fixture
def rounding_upwards():
    libm = ctypes.CDLL("libm.so.6")
    assert libm.fesetround({"x86_64": 0x800, "aarch64": 0x400000}[platform.machine()]) == 0
    yield
    libm.fesetround(0)


@linux
@pytest.mark.usefixtures("rounding_upwards")
def test_every_call_leaves_the_floating_point_mode_as_it_was():
    workspace, result = np.empty(capi.pointer("workspace_size")(), np.uint8), np.empty(1, capi.RESULT)
    arguments = -1, 100, 1, 1, 100, 0.2, 0.05, 0, 0, result.ctypes, workspace.ctypes, workspace.size
    for call in [
        *(lambda job=job: prices(job) for job in JOBS),
        lambda: kernels.psor(-1, 3, -1, np.ones(5)),
        lambda: capi.pointer("price_vanilla")(*arguments),
    ]:
        call()
        assert floating_point_mode() == (True, True)


@linux
@pytest.mark.usefixtures("rounding_upwards")
def test_a_users_function_runs_in_the_users_mode_and_may_raise():
    modes = []

    def rebate(times):
        modes.append(floating_point_mode())
        if len(modes) == 3:
            raise ZeroDivisionError
        return times

    with pytest.raises(ZeroDivisionError):
        fdx.price(fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=90, rebate=rebate), MARKET, tol=1e-7)
    assert {*modes, floating_point_mode()} == {(True, True)}


@linux
def test_importing_starts_no_thread_and_needs_only_numpy(python):
    script = """if True:
        import os, sys, numpy
        threads, modules = os.listdir("/proc/self/task"), set(sys.modules)
        import fdx, fdx.capi, fdx.kernels
        assert os.listdir("/proc/self/task") == threads
        assert sys.float_info.min / 4 * 4 == sys.float_info.min
        print(*{name.partition(".")[0] for name in set(sys.modules) - modules} - sys.stdlib_module_names)
    """
    assert {name for name in python("-c", script).split() if "cython" not in name} - {"numpy", "_cyutility"} == {"fdx"}


@pytest.fixture
def threads_used(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    monkeypatch.delenv("FDX_NUM_THREADS", raising=False)

    def count(**options):
        started.clear()
        fdx.price(fdx.Vanilla("put", np.linspace(80, 120, 20_000), 1.0), MARKET, **options)
        assert not any(thread.is_alive() for thread in started)
        return 1 + len(started)

    return count


@linux
def test_the_default_thread_count_is_the_affinity(threads_used):
    allowed = sorted(os.sched_getaffinity(0))
    try:
        for processors in (allowed[:1], allowed[:2]):
            os.sched_setaffinity(0, processors)
            assert threads_used() == len(processors)
    finally:
        os.sched_setaffinity(0, allowed)


def test_the_environment_sets_the_default_thread_count(threads_used, monkeypatch):
    monkeypatch.setenv("FDX_NUM_THREADS", "5")
    assert (threads_used(), threads_used(threads=3)) == (5, 3)
    for bad in ("0", "two", "-1"):
        monkeypatch.setenv("FDX_NUM_THREADS", bad)
        with pytest.raises(ValueError, match="FDX_NUM_THREADS must be"):
            threads_used()


def test_every_compiled_module_that_is_imported_by_name_ships_with_types():
    package = Path(fdx.__file__).parent
    for name in ("py.typed", "capi.pyi", "_kernels/binding.pyi", "_kernels/cpu.pyi"):
        assert (package / name).is_file()
