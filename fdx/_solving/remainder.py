"""The value of what is left of a contract at a later time, where no volatility is left to matter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._contracts.base import OneAsset
from fdx._curves import RateCurve
from fdx._engine.chunks import carry_on
from fdx._engine.job import Job
from fdx._engine.one_asset import OUTPUTS, OneAssetPricer
from fdx._problem import SAME_DATE, Event, Function, Problem
from fdx._solving.events import dates_of


class Remainder(OneAsset):
    """A contract as it stands after `time`, if it is still in today's state."""

    _fields = ("contract", "time")
    contract: Any
    time: float

    def __init__(self, contract: Any, time: float) -> None:
        self._set(contract=contract, time=time, expiry=max(contract.expiry - time, 0.0))

    def _problem(self, spot: Column) -> Problem:
        problem: Problem = self.contract._problem(spot)
        return replace(problem, expiry=self.expiry, events=[left for x in problem.events for left in self._left(x)])

    def _left(self, event: Event) -> Iterator[Event]:
        times = np.array((event.start, event.end)) if event.end is not None else None
        times = (dates_of(event.dates or (event.start,), self.contract.expiry) if times is None else times) - self.time
        times[abs(times) <= SAME_DATE * self.contract.expiry] = 0
        if times[-1] < 0:
            return
        functions = {name: self._later(getattr(event, name)) for name in ("cash_at", "above_at", "below_at")}
        left = tuple(np.clip(times if event.end is not None else times[times >= 0], 0, self.expiry).tolist())
        if event.end is None:
            yield replace(event, start=0.0, dates=left, **functions)
        else:
            yield replace(event, start=left[0], end=left[1], **functions)

    def _later(self, function: Function | None) -> Any:
        return function and (lambda times: function(times + self.time))


def without_volatility(job: Job, spots: Array, time: float) -> dict[str, Array]:
    """The pricer's outputs at these spots and this time. A dividend of this very time is yet to be paid, unless the
    time is today or expiry."""
    market, contract, slack = job.market, Remainder(job.contract, time), SAME_DATE * job.contract.expiry
    due = [(date - time, amount) for date, amount in market.dividends if date > max(time - slack, 0)]
    market = market._replace(
        spot=np.maximum(spots, 1e-15 * market.spot),
        vol=0.0,
        rate=_later(market.rate, time),
        div_yield=_later(market.div_yield, time),
        dividends=tuple((max(date, 10 * slack), amount) for date, amount in due),
    )
    table = OneAssetPricer(None, (), contract, market)(Job(contract, market, job.tolerance()), carry_on)
    return dict(zip(OUTPUTS, table, strict=True))


def _later(rate: Any, time: float) -> Any:
    if not isinstance(rate, RateCurve):
        return rate
    knots = np.array([*(knot for knot in rate.times if knot > time * (1 + 1e-9)), max(rate.times[-1], time) + 1])
    return RateCurve(knots - time, (rate._total(knots) - rate._total(time)) / (knots - time))
