"""Share the rows of a book among threads, or among the workers of an executor."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from fdx._arguments import Array, whole
from fdx._terms import Terms

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Poll: TypeAlias = Callable[[], None]  # kernels call it every few milliseconds, and stop if it raises
Work: TypeAlias = Callable[[Any, Poll], Array]  # from a flat job to a table with one column a row
Deliver: TypeAlias = Callable[[slice, Array], None]

LARGEST_CHUNK = 8192
MAX_THREADS = 1024


class Cancelled(Exception):
    """Another thread failed, or the user interrupted."""


def carry_on() -> None:
    """A poll that never stops the work. Running any Python lets the main thread see Ctrl-C."""


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole("threads", threads, 1, MAX_THREADS)
    if text := os.environ.get("FDX_NUM_THREADS", "").strip():
        if not text.isdecimal():
            raise ValueError(f"FDX_NUM_THREADS must be a whole number, got {text!r}")
        return whole("FDX_NUM_THREADS", int(text), 1, MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def split(count: int, workers: int, grain: int) -> Iterator[slice]:
    """Chunks that shrink towards the end, down to `grain` rows, so that the workers finish together."""
    start = 0
    while start < count:
        size = LARGEST_CHUNK if workers == 1 else min(max((count - start) // (2 * workers), grain), LARGEST_CHUNK)
        yield slice(start, min(start + size, count))
        start += size


def on_threads(work: Work, job: Terms, chunks: list[slice], deliver: Deliver, threads: int) -> None:
    """The caller works too. Its helpers last for this call only, so a fork never inherits a dead pool."""
    waiting, failures = iter(chunks), list[BaseException]()
    lock = threading.Lock()

    def poll() -> None:
        if failures:
            raise Cancelled

    def drain() -> None:
        try:
            while not failures:
                with lock:
                    rows = next(waiting, None)
                if rows is None:
                    return
                deliver(rows, work(job._rows(job._shape, rows), poll))
        except BaseException as failure:
            failures.append(failure)

    helpers = [threading.Thread(target=drain, name="fdx") for _ in range(min(threads, len(chunks)) - 1)]
    try:
        for helper in helpers:
            helper.start()
        drain()
        for helper in helpers:
            helper.join()
    except BaseException as failure:
        failures.append(failure)
    if failures:
        raise failures[0]


def price_chunk(work: Work, job: Terms, ticket: bytes) -> Array:
    """What an executor runs, and the name under which its dashboard shows it."""
    return work(job, carry_on)


def submit(executor: "Executor", work: Work, job: Terms) -> "Future[Array]":
    """Dask shares one task among calls whose arguments are equal, so that to cancel one cancels all, and a function
    that reads a changed global gives its old price. A random ticket makes every call differ."""
    return executor.submit(price_chunk, work, job, os.urandom(16))


def on_executor(work: Work, job: Terms, chunks: list[slice], deliver: Deliver, executor: "Executor", most: int) -> None:
    """Keep at most `most` chunks under way, so that a large book is never copied whole."""
    from queue import SimpleQueue

    pending: dict[Future[Array], slice] = {}
    finished: SimpleQueue[Future[Array]] = SimpleQueue()  # `futures.wait` would miss those that a shutdown cancels
    if hasattr(executor, "get_executor"):  # a Dask client has `submit` too, but futures of its own
        executor = executor.get_executor()

    def collect(down_to: int) -> None:
        while len(pending) > down_to:
            future = finished.get()
            deliver(pending.pop(future), future.result())

    try:
        for rows in chunks:
            collect(most - 1)
            future = submit(executor, work, job._rows(job._shape, rows))
            pending[future] = rows
            future.add_done_callback(finished.put)
        collect(0)
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def progress_bar(total: int, shown: bool | Callable[[int], Any]) -> Iterator[Callable[[int], Any]]:
    """Yields a function to call with each count of finished rows. `shown` may be that of a bar for a larger job."""
    if not shown or callable(shown):
        yield shown or (lambda count: None)
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("progress=True needs tqdm: install fdx's `progress` extra") from error
    lock = threading.Lock()
    with tqdm(total=total, unit="row", unit_scale=True) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance
