"""`price(base=)`: scenarios on the grids of a base market. Those that differ only in spot share their marches."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, Column, numbers
from fdx._contracts.asian import Asian
from fdx._contracts.lookback import Lookback
from fdx._engine.chunks import Poll
from fdx._engine.host import Host
from fdx._engine.job import Job
from fdx._engine.one_asset import OUTPUTS, OneAssetPricer
from fdx._engine.pricer import STATUSES, Pricer, run
from fdx._kernels.binding import GRID_NUMBERS, MOST_RUNGS, Bound
from fdx._market import Market
from fdx._models import Heston
from fdx._terms import Terms
from fdx._today import market_in_years
from fdx._warn import warn_caller

Indices = NDArray[np.intp]

UNSERVED = -1  # as a status
BASE_SHARE = 0.5  # of its tolerance that a base must meet, so that a small bump needs no finer level than it does


class Scenarios(Terms):
    """A job's rows in such an order that each ladder, and each base, is one run of them."""

    _fields = ("job", "base", "tol", "bases", "ladders")
    job: Job
    base: Market
    tol: Column  # the caller's own, or None
    bases: Indices  # a number for each row, which it shares with the rows of its contract and base
    ladders: Indices  # likewise, with those that differ from it only in spot

    def __init__(self, job: Job, base: Market, tol: Column, bases: Indices, ladders: Indices) -> None:
        self._set(job=job, base=base, tol=tol, bases=bases, ladders=ladders)


class ScenarioPricer:
    def __init__(self, alone: OneAssetPricer) -> None:
        """`alone` prices the rows that no base's grid serves, and the Greeks that were asked for."""
        self.alone, self.outputs, self.grain = alone, alone.outputs, 4 * alone.grain

    def __call__(self, rows: Scenarios, poll: Poll) -> Array:
        table = np.empty((len(self.outputs), *rows._shape))
        rows = rows._replace(job=rows.job._replace(tol=np.array(np.broadcast_to(rows.job.tolerance(), rows._shape))))
        status = table[self.outputs.index("status")]
        status[:] = UNSERVED
        self._climb_ladders(table[: len(OUTPUTS)], rows, poll)
        if self.alone.asked:
            own = self.alone(rows.job, poll)
            asked = [k for k, name in enumerate(self.outputs) if name.removesuffix("_error") in self.alone.asked]
            table[:, status == UNSERVED] = own[:, status == UNSERVED]
            table[asked], status[:] = own[asked], np.maximum(status, own[self.outputs.index("status")])
        elif (left := np.flatnonzero(status == UNSERVED)).size:
            table[:, left] = self.alone(_some(rows.job, rows._shape, left), poll)
        return table

    def _climb_ladders(self, table: Array, rows: Scenarios, poll: Poll) -> None:
        (count,) = shape = rows._shape
        new_ladder = np.diff(rows.ladders, prepend=-1) != 0
        new_ladder[::MOST_RUNGS] |= np.diff(np.flatnonzero(np.append(new_ladder, True))).max() > MOST_RUNGS
        starts = np.flatnonzero(new_ladder)
        new_base = np.diff(rows.bases[starts], prepend=-1) != 0
        job = rows.job

        bases = _some(Job(job.contract, rows.base, rows.tol), shape, starts[new_base])
        bases = bases._replace(tol=BASE_SHARE * bases.tolerance() + 0 * job.tol[starts[new_base]])  # NaN if flagged
        grids = np.zeros((np.count_nonzero(new_base), GRID_NUMBERS))
        self._bind(bases, poll).price_bases(grids)

        spots, tols = np.array(np.broadcast_to(job.market.spot, shape)), job.tol
        ladders = _some(Job(job.contract, job.market._replace(spot=rows.base.spot), rows.tol), shape, starts)
        ladders = ladders._replace(tol=ladders.tolerance() + 0 * job.tol[starts])
        bound = self._bind(ladders, poll)
        bound.price_ladders(
            grids[np.cumsum(new_base) - 1], np.append(starts, float(count)), spots, tols, table, OUTPUTS
        )

    def _bind(self, job: Job, poll: Poll) -> Bound:
        return self.alone.bind(job, job.contract._problem(job.market.spot), Host(poll), whole=True)


def run_on_base(pricer: Pricer, job: Job, base: Any, tol: Any, errors: str, workers: tuple[Any, ...]) -> dict[str, Any]:
    """As `run`, whose last arguments are `workers`. `tol` is the caller's own."""
    if type(base) is not type(job.market):
        raise TypeError(f"base must be a {type(job.market).__name__}, as the market is, got {base!r:.80}")
    if base.vol is None:
        raise ValueError("base must have a vol, since its grids follow from that")
    base = market_in_years(base) if base._dated else base
    try:
        shape = np.broadcast_shapes(job._shape, base._shape)
    except ValueError:
        raise ValueError(f"base has the shape {base._shape}, which does not broadcast with {job._shape}") from None
    try:
        Job(job.contract, base, None).checked(errors, units_known=True)
    except ValueError as error:
        raise ValueError(f"base: {error}") from None
    if shape != job._shape:
        job = job._replace(tol=np.array(np.broadcast_to(job.tolerance(), shape)))
    if reason := _lacks_ladders(job, pricer, base):
        warn_caller(f"base has no effect {reason}: each row gets a grid of its own, and meets tol as it would without")
        return run(pricer, job, *workers)
    assert isinstance(pricer, OneAssetPricer)
    tol = None if tol is None else numbers("tol", tol)
    bases = _numbered(Job(job.contract, base, tol), shape)
    ladders = bases * prod(shape) + _numbered(job.market._replace(spot=1.0), shape)
    flagged = job.tol is not None and np.isnan(job.tol)
    if np.any(flagged):  # a row that is not allowed must not stand for others
        apart = np.broadcast_to(flagged, shape).ravel()
        bases, ladders = np.where(apart, -2, bases), np.where(apart, -2, ladders)
    order = np.argsort(ladders, kind="stable")
    rows = Scenarios(job, base, tol, bases.reshape(shape or 1), ladders.reshape(shape or 1))
    outputs = run(ScenarioPricer(pricer), _some(rows, shape, order), *workers)
    if not shape:
        return {name: STATUSES[x[0]] if name == "status" else x.item() for name, x in outputs.items()}
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return {name: column[back].reshape(shape) for name, column in outputs.items()}


def _lacks_ladders(job: Job, pricer: Pricer, base: Any) -> str:
    if type(pricer) is not OneAssetPricer:
        return "on two assets"
    if isinstance(job.market.vol, Heston) or isinstance(base.vol, Heston):
        return "under Heston"
    if isinstance(job.contract, Asian | Lookback):
        return f"on {type(job.contract).__name__}, whose grid is not in the spot"
    return "with a method" if pricer.settings else ""


def _some(terms: Any, shape: tuple[int, ...], rows: Indices) -> Any:
    return terms._rows(shape or (1,), rows)


def _numbered(terms: Terms, shape: tuple[int, ...]) -> Indices:
    """For each row of a shape, a number that it shares with the rows whose terms are the same."""
    columns: list[Array] = []

    def collect(array: Array) -> Array:
        columns.append(np.broadcast_to(array, terms._shape).ravel())
        return array

    terms._map(collect)
    given = np.zeros(prod(terms._shape), np.intp)
    if columns and given.size:
        order = np.lexsort(columns)
        changes = np.any([column[order[1:]] != column[order[:-1]] for column in columns], axis=0)
        given[order[1:]] = np.cumsum(changes)
    return np.broadcast_to(given.reshape(terms._shape), shape).ravel()
