"""One contract's values over spot and time, recorded from a march."""

import warnings
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._curves import LocalVol, accrued
from fdx._engine.chunks import carry_on
from fdx._engine.host import Host
from fdx._engine.job import Job
from fdx._engine.one_asset import OUTPUTS, OneAssetPricer
from fdx._engine.reach import survey_functions
from fdx._problem import SAME_DATE, Beyond, Problem
from fdx._solving.remainder import dates_of, without_volatility
from fdx._status import AccuracyWarning

SHOWN = 3  # standard deviations around the spot
MARGIN = 4.5  # more of them, so that the edges of the grid do not show
FARTHEST = 20  # at which the start of an exercise boundary still widens the grid
SETTLING = 1.5  # cells that a kink must have spread over, for fdx's own smoothing of it no longer to show
MOST_TIMES = 512  # of steps, and as many of dates
MOST_VALUES = 2_000_000


@dataclass
class Surface:
    spots: Array
    times: Array
    values: Array  # [time, spot]
    theta: Array  # today
    marched: bool  # or else an exact limit


class Thinned:
    """Every k-th of the rows that it is given, where k doubles whenever there are too many."""

    def __init__(self, most: int) -> None:
        self.most, self.every, self.seen = most, 1, 0
        self.rows: list[tuple[float, Array]] = []

    def add(self, row: tuple[float, Array]) -> None:
        if self.seen % self.every == 0:
            self.rows.append(row)
        self.seen += 1
        if len(self.rows) > self.most:
            self.rows, self.every = self.rows[::2], 2 * self.every


class Recorder(Host):
    """Keeps the levels of the last march. A date comes twice: just after it, and then just before."""

    def __init__(self, expiry: float, variance_rate: float) -> None:
        super().__init__(carry_on)
        self.expiry, self.variance_rate = expiry, variance_rate
        self.latest: deque[tuple[float, Array]] = deque(maxlen=3)  # since the last date
        self.taken = np.inf

    def answer(self, request: str, given: memoryview, answer: memoryview, width: int, lanes: int) -> None:
        if request != "record":
            return super().answer(request, given, answer, width, lanes)
        level = np.frombuffer(answer)[::width].copy()
        taken, time, mirrored = level[:3].tolist()
        on_date = taken == self.taken and time > 0
        if taken <= self.taken and not on_date:
            most = int(np.clip(MOST_VALUES // len(level), 16, MOST_TIMES))
            self.steps, self.dates = Thinned(most), Thinned(most)
            self.states, self.mirrored = np.frombuffer(given)[::width].copy(), bool(mirrored)
        if taken <= self.taken:
            self.latest.clear()
            self.date = time if on_date else self.expiry
        self.taken = taken
        spacing = 1 - self.states[1] / self.states[2]
        if on_date or (self.date - time) * self.variance_rate > (SETTLING * spacing) ** 2:
            (self.dates if on_date else self.steps).add((time, level[3:]))
        self.latest.append((time, level[3:]))

    def in_money(self, spot: float) -> tuple[Array, Array, Array]:
        """Rising spots, rising times, and the values."""
        rows = dict(self.steps.rows + self.dates.rows + list(self.latest))
        times = np.array(sorted(rows))
        values = np.array([rows[time] for time in times])
        if not self.mirrored:
            return spot * self.states, times, spot * values
        kept = np.flatnonzero(self.states > 0)[::-1]
        return spot / self.states[kept], times, values[:, kept] * (spot / self.states[kept])


def surface_of(job: Job, method: Any) -> Surface:
    """A method's own grid is shown whole. fdx's own reaches well beyond the part that is shown."""
    market, problem = job.market, job.contract._problem(job.market.spot)
    deviation = _deviation(job)
    low, high = _shown(problem, market, deviation)
    start = job._replace(market=market._replace(spot=_clear_of_barriers(problem, market.spot, deviation)))
    pricer = OneAssetPricer(method, (), job.contract, market)
    own, reach = not pricer.settings, (0.0, 0.0)
    recorder = Recorder(problem.expiry, deviation**2 / max(problem.expiry, 1e-300) if own else np.inf)
    if own:
        margin = MARGIN * deviation
        reach = (np.log(start.market.spot / low) + margin, np.log(high / start.market.spot) + margin)
    pricer.settings = {**pricer.settings, "whole": True}
    outputs = np.empty(len(OUTPUTS))
    pricer.bind(start, recorder, reach).price(outputs, False, False)
    if (error := outputs[OUTPUTS.index("error")]) > max(job.tolerance(), job._replace(tol=None).tolerance()):
        text = f"the arrays of this solution may be off by {error:.1g} at today's spot; `at` is not affected"
        warnings.warn(text, AccuracyWarning, stacklevel=5)
    if not recorder.latest:
        return _limit(job, problem, low, high)

    spots, times, values = recorder.in_money(start.market.spot)
    for level in (market.spot, problem.lower, problem.upper):
        spots[np.isclose(spots, level, rtol=1e-12, atol=0)] = level
    if own:
        kept = slice(max(np.searchsorted(spots, low) - 4, 0), np.searchsorted(spots, high) + 4)
        spots, values = spots[kept], values[:, kept]
    values = np.vstack((values + _paid_apart(problem, market, spots, times), _exactly(job, spots, problem.expiry)))
    times = np.append(times, problem.expiry)
    if not spots[0] <= market.spot <= spots[-1]:  # it has knocked the option out
        beyond = np.geomspace(*((low, spots[0]) if market.spot < spots[0] else (high, spots[-1])), 16, endpoint=False)
        values = np.hstack((values, [_exactly(job, beyond, time) for time in times]))
        spots, order = np.unique(np.append(spots, beyond), return_index=True)
        values = values[:, order]
    count = max(len(recorder.latest), 2)
    theta = np.gradient(values[:count], times[:count], axis=0, edge_order=count - 1)[0]  # type: ignore[call-overload]
    if problem.beyond == Beyond.ABSORB and (dates_of(problem.monitoring, problem.expiry) == 0).any():
        out = (spots <= problem.lower) | (spots >= problem.upper)
        values[0, out], theta[out] = _exactly(job, spots, 0.0)[out], 0
    return Surface(spots, times, values, theta, marched=True)


def _exactly(job: Job, spots: Array, time: float) -> Array:
    return without_volatility(job, spots, float(time))["price"]


def _limit(job: Job, problem: Problem, low: float, high: float) -> Surface:
    spots, expiry = np.geomspace(low, high, 400), problem.expiry
    if problem.beyond == Beyond.REFLECT and not problem.monitoring:
        spots = np.geomspace(max(low, problem.lower), min(high, problem.upper), 400)
    dates = np.append(dates_of(problem.exercise_dates, expiry), [time for time, _ in job.market.dividends])
    dates = dates[dates < expiry][:: len(dates) // MOST_TIMES + 1]
    times = np.unique(np.append(np.linspace(0, expiry, 33), dates))
    times = times[np.diff(times, append=np.inf) > SAME_DATE * expiry]
    values = np.array([_exactly(job, spots, time) for time in times])
    return Surface(spots, times, values, without_volatility(job, spots, 0.0)["theta"], marched=False)


def _deviation(job: Job) -> float:
    market, expiry = job.market, job.contract.expiry
    if not isinstance(market.vol, LocalVol):
        return float(np.sqrt(market._variance(expiry)))
    typical = survey_functions(job.contract._problem(market.spot), market, job.tolerance(), ())[0, 0]
    return float(typical * np.sqrt(expiry))


def _shown(problem: Problem, market: Any, deviation: float) -> tuple[float, float]:
    """Around the spot, and around the places where a call's or a put's exercise boundaries start."""
    centres = [market.spot]
    deviation = deviation if deviation > 1e-13 else 0.15
    if problem.payoff is None and (problem.exercise_dates or problem.exercise_from < problem.expiry):
        rate, div_yield = (accrued(term, problem.expiry) for term in (market.rate, market.div_yield))
        ratio = rate / div_yield if rate * div_yield > 0 else 1.0
        for centre in (problem.strike, problem.strike * (ratio if problem.side * (ratio - 1) > 0 else 1)):
            if centre > 0 and abs(np.log(centre / market.spot)) < FARTHEST * deviation:
                centres.append(centre)
    return min(centres) * np.exp(-SHOWN * deviation), max(centres) * np.exp(SHOWN * deviation)


def _clear_of_barriers(problem: Problem, spot: float, deviation: float) -> float:
    """A spot from which the barriers are still to be hit, so that the surface shows both sides of them."""
    if problem.beyond not in (Beyond.ABSORB, Beyond.ACTIVATE) or problem.lower < spot < problem.upper:
        return spot
    if problem.monitoring and not (dates_of(problem.monitoring, problem.expiry) == 0).any():
        return spot
    inside = min(np.exp(deviation), np.sqrt(problem.upper / problem.lower) if problem.lower else np.inf)
    return float(problem.lower * inside if spot <= problem.lower else problem.upper / inside)


def _paid_apart(problem: Problem, market: Any, spots: Array, times: Array) -> Array:
    """The worth of the linear payment that the kernels leave off the grid. Only proportional dividends go with one."""
    times, expiry = times[:, None], problem.expiry
    cash, asset = (np.exp(accrued(x, times) - accrued(x, expiry)) for x in (market.rate, market.div_yield))
    for date, amount in market.dividends if problem.extra_slope else ():
        asset = asset * (1 - amount * ((date > 0) & (times - SAME_DATE * expiry <= date) & (date <= expiry)))
    worth: Array = problem.extra_constant * cash + problem.extra_slope * asset * spots
    return worth
