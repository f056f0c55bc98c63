"""Chunks on threads and on executors give the bits of a plain run, and stop when told to."""

import multiprocessing
import threading
import time
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import fdx
from fdx._engine.chunks import LARGEST_CHUNK, on_threads, split, thread_count


def book(count=3000):
    random = np.random.default_rng(7)
    kinds = random.choice(["call", "put"], count)
    option = fdx.Vanilla(kinds, random.uniform(80, 120, count), random.uniform(0.1, 2, count), "american")
    return option, fdx.Market(100, random.uniform(0.1, 0.5, count), 0.04, 0.02)


def assert_same_bits(result, expected):
    assert vars(result).keys() == vars(expected).keys()
    for name, values in vars(expected).items():
        np.testing.assert_array_equal(getattr(result, name), values, err_msg=name)


@pytest.fixture(scope="module")
def local():
    return fdx.price(*book(), threads=1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


class Watched:
    """Passes the chunks on to an executor, and calls `before(count so far)` ahead of each."""

    def __init__(self, executor, before=lambda count: None):
        self.executor, self.before, self.futures = executor, before, []

    def submit(self, *call):
        self.before(len(self.futures))
        self.futures.append(self.executor.submit(*call))
        return self.futures[-1]


class Idle:
    def submit(self, *call):
        return Future()


@pytest.mark.parametrize("count", [0, 1, 63, 1000, 100_001])
@pytest.mark.parametrize("workers", [1, 2, 32])
def test_chunks_cover_each_row_once(count, workers):
    chunks = list(split(count, workers, 16))
    assert [row for chunk in chunks for row in range(chunk.start, chunk.stop)] == list(range(count))
    assert all(0 < chunk.stop - chunk.start <= LARGEST_CHUNK for chunk in chunks)


def test_thread_count_comes_from_the_argument_then_the_environment(monkeypatch):
    monkeypatch.setenv("FDX_NUM_THREADS", " 3 ")
    assert (thread_count(5), thread_count(None)) == (5, 3)
    monkeypatch.setenv("FDX_NUM_THREADS", "many")
    with pytest.raises(ValueError, match=r"FDX_NUM_THREADS.*'many'"):
        thread_count(None)


def test_threads_give_the_same_bits(local):
    assert_same_bits(fdx.price(*book(), threads=3), local)


def test_an_interrupt_stops_the_other_threads_and_leaves_none_behind():
    def work(job, poll):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        while True:
            poll()
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        on_threads(work, book()[0], list(split(3000, 4, 16)), None, 4)
    assert not [thread for thread in threading.enumerate() if thread.name == "fdx"]


def test_a_thread_pool_gives_the_same_bits(local):
    with ThreadPoolExecutor(2) as pool:
        assert_same_bits(fdx.price(*book(), executor=pool), local)


def test_a_process_pool_gives_the_same_bits_for_books_scalars_and_bad_rows(local):
    put = fdx.Vanilla("put", 100, 1.0, "american")
    scalar = put, fdx.Market(100, 0.2, 0.05)
    grid = fdx.Barrier(put, upper=[120, 130]), fdx.Market([[100], [-1]], 0.2, dividends=[(0.5, [1, 2])])
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_bits(fdx.price(*book(), executor=pool), local)
        for terms in (scalar, grid):
            assert_same_bits(fdx.price(*terms, errors="flag", executor=pool), fdx.price(*terms, errors="flag"))


def test_only_two_chunks_a_worker_are_under_way():
    waiting = []
    with ThreadPoolExecutor(1) as pool:
        watched = Watched(pool, lambda count: waiting.append(sum(not future.done() for future in watched.futures)))
        fdx.price(*book(20_000), tol=0.01, executor=watched, threads=2)
    assert len(waiting) > 8
    assert max(waiting) < 4


def test_a_failure_reaches_the_caller_and_cancels_the_waiting_chunks():
    def fail_the_first(count):
        if count == 3:
            watched.futures[0].set_exception(OSError("lost"))

    watched = Watched(Idle(), fail_the_first)
    with pytest.raises(OSError, match="lost"):
        fdx.price(*book(), executor=watched, threads=2)
    assert [future.cancelled() for future in watched.futures] == [False, True, True, True]


def test_chunks_that_an_executor_cancels_end_the_call():
    """`shutdown(cancel_futures=True)` cancels in a way that `concurrent.futures.wait` never notices."""
    watched, raised = Watched(Idle(), lambda count: count == 3 and watched.futures[0].cancel()), []

    def call():
        try:
            fdx.price(*book(), executor=watched, threads=2)
        except CancelledError as error:
            raised.append(error)

    caller = threading.Thread(target=call, daemon=True)
    caller.start()
    caller.join(10)
    assert raised


def test_a_progress_bar_counts_every_row(local, capsys):
    pytest.importorskip("tqdm")
    assert_same_bits(fdx.price(*book(), progress=True), local)
    assert "3.00k/3.00k" in capsys.readouterr().err


def test_dask_gives_the_same_bits(client, local):
    assert_same_bits(fdx.price(*book(), executor=client.get_executor()), local)


def test_dask_prices_chunks_that_are_all_alike(client):
    """Dask gives equal calls one key."""
    terms = fdx.Vanilla("put", np.full(3000, 100.0), 1.0), fdx.Market(100, 0.2)
    assert_same_bits(fdx.price(*terms, executor=client.get_executor()), fdx.price(*terms))


def test_dask_shares_no_task_between_calls(client):
    """A shared task would be cancelled with either call, and would give a stale price after a global changed."""
    kept = []

    class Keeping:
        def submit(self, *arguments):
            kept.append(client.submit(*arguments))
            return kept[-1]

    for _ in range(2):
        fdx.price(fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2), executor=Keeping())
    assert kept[0].key != kept[1].key


def test_a_dask_client_is_taken_for_its_executor(client, local):
    assert_same_bits(fdx.price(*book(), executor=client), local)


def test_a_dask_dataframe_is_priced_a_partition_at_a_time(client):
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    trades = pd.DataFrame({"kind": ["put", "call", "swap"] * 20, "spot": 100, "strike": range(70, 130)})
    trades = trades.assign(expiry=1.0, vol=0.2)

    def priced(part):
        return part.assign(**fdx.price_table(part, threads=1).to_columns())

    found = dd.from_pandas(trades, npartitions=4).map_partitions(priced, meta=priced(trades.head(0))).compute()
    np.testing.assert_array_equal(found.price, priced(trades).price)
    assert list(found.status) == ["ok", "ok", "invalid-input"] * 20


def test_dask_gives_the_same_bits_when_a_worker_dies_midway(client, local):
    nanny = next(iter(client.cluster.workers.values()))
    worker = nanny.process.process._process  # the process that this cluster started

    def stop_a_worker(count):
        if count == 6:
            worker.kill()
            worker.join(10)

    watched = Watched(client.get_executor(), stop_a_worker)
    assert_same_bits(fdx.price(*book(), executor=watched, threads=2), local)
    assert len(watched.futures) > 7
    assert not worker.is_alive()
