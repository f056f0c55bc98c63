"""The value of what is left of a contract at a later time, where no volatility is left to matter."""

from typing import Any

import numpy as np

from fdx._arguments import Array, Column, Schedule
from fdx._contracts.base import OneAsset
from fdx._curves import RateCurve
from fdx._engine.chunks import carry_on
from fdx._engine.job import Job
from fdx._engine.one_asset import OUTPUTS, OneAssetPricer
from fdx._problem import SAME_DATE, Beyond, Problem


class Remainder(OneAsset):
    """A contract as it stands after `time`, if the spot has not yet met its levels."""

    _fields = ("contract", "time")
    contract: Any
    time: float

    def __init__(self, contract: Any, time: float) -> None:
        self._set(contract=contract, time=time, expiry=max(contract.expiry - time, 0.0))

    def _problem(self, spot: Column) -> Problem:
        problem: Problem = self.contract._problem(spot)
        rebate_at, discrete = problem.rebate_at, bool(problem.monitoring)
        problem.expiry, problem.exercise_from = self.expiry, max(problem.exercise_from - self.time, 0.0)
        problem.exercise_dates, problem.monitoring = map(self._left, (problem.exercise_dates, problem.monitoring))
        if rebate_at:
            problem.rebate_at = lambda times: rebate_at(times + self.time)
        if discrete and not problem.monitoring:
            problem.lower, problem.upper = 0.0, np.inf
            problem.beyond = Beyond.NOTHING if problem.beyond == Beyond.REFLECT else problem.beyond
        return problem

    def _left(self, schedule: Schedule) -> tuple[float, ...]:
        left = dates_of(schedule, self.contract.expiry) - self.time
        left[abs(left) <= SAME_DATE * self.contract.expiry] = 0
        return tuple(np.minimum(left[left >= 0], self.expiry).tolist())


def dates_of(schedule: Schedule, expiry: float) -> Array:
    return np.linspace(0, expiry, schedule + 1)[1:] if isinstance(schedule, int) else np.array(schedule)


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
