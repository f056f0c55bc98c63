"""What the engine needs from a way of pricing, and the loop that runs one over a whole job."""

from math import prod
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import Poll, carry_on, on_executor, on_threads, progress_bar, split, submit, thread_count
from fdx._status import Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

COUNTS = {"status": np.uint8, "nodes": np.int32, "steps": np.int32, "iterations": np.int32}
STATUSES = tuple(Status)
EXECUTOR_CHUNKS = 64  # under way at once, unless `threads` says how many workers the executor has


class Pricer(Protocol):
    """Picklable, so that an executor can carry it to another machine."""

    outputs: tuple[str, ...]  # the lines of the table that a call returns; `delta2` is the second of a pair
    grain: int  # the fewest rows that are worth a chunk

    def __call__(self, job: Any, poll: Poll, /) -> Array:
        """Price a job of one dimension or none. Rows that it cannot price get NaN and a status."""


def run(
    pricer: Pricer, job: Any, threads: int | None, progress: bool = False, executor: "Executor | None" = None
) -> dict[str, Any]:
    """The pricer's outputs by name: Python numbers for a scalar job, else arrays of its shape."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r:.80}")
    if job._shape:
        return _run_chunks(pricer, job, threads, progress, executor)
    if threads is not None:
        thread_count(threads)
    table = pricer(job, carry_on) if executor is None else submit(executor, pricer, job).result()
    outputs: dict[str, Any] = dict(zip(pricer.outputs, table.ravel().tolist(), strict=True))
    for name in COUNTS:
        if name in outputs:
            outputs[name] = int(outputs[name])
    outputs["status"] = STATUSES[outputs["status"]]
    return outputs


def _run_chunks(
    pricer: Pricer, job: Any, threads: int | None, progress: bool, executor: "Executor | None"
) -> dict[str, Any]:
    count = prod(job._shape)
    columns = [np.empty(count, COUNTS.get(name, np.float64)) for name in pricer.outputs]
    workers = thread_count(threads) if executor is None or threads is not None else EXECUTOR_CHUNKS // 2
    chunks = list(split(count, max(workers, 16 * bool(progress)), pricer.grain))

    with progress_bar(count, progress) as advance:

        def deliver(rows: slice, table: Array) -> None:
            for column, line in zip(columns, table, strict=True):
                column[rows] = line
            advance(rows.stop - rows.start)

        if executor is None:
            on_threads(pricer, job, chunks, deliver, workers)
        else:
            on_executor(pricer, job, chunks, deliver, executor, 2 * workers)
    return {name: column.reshape(job._shape) for name, column in zip(pricer.outputs, columns, strict=True)}
