"""One contract's values over spot and time, recorded from a march."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._curves import LocalVol, accrued
from fdx._engine.functions import evaluate
from fdx._engine.job import Job
from fdx._engine.one_asset import OUTPUTS, OneAssetPricer
from fdx._engine.planes import has_plane
from fdx._models import Heston
from fdx._problem import SAME_DATE, Problem
from fdx._solving.events import Mask, dates_of, free_today, happens, levels_today, plain_options
from fdx._solving.recorder import MOST_TIMES, Recorder
from fdx._solving.remainder import without_volatility
from fdx._status import AccuracyWarning

SHOWN = 3  # standard deviations around the spot
MARGIN = 4.5  # more of them, so that the edges of the grid do not show
FARTHEST = 20  # at which the start of an exercise boundary still widens the grid


@dataclass
class Surface:
    spots: Array
    times: Array
    values: Array  # [time, spot]
    chosen: Mask  # where the grid has made a choice
    theta: Array  # today
    marched: bool  # or else an exact limit
    variance: float = 0.0  # under Heston


def surfaces_of(job: Job, method: Any) -> list[Surface]:
    """One, or under Heston one for each of some rising variances.

    A textbook method's own grid is shown whole. fdx's own reaches well beyond the part that is shown.
    """
    market, problem = job.market, job.contract._problem(job.market.spot)
    if has_plane(market) and market.dividends and market.dividend_model == "escrowed":
        raise ValueError(
            "dividend_model='escrowed' gives Heston's variance to the spot net of dividends, so its grid has no fixed "
            "spots to show values at. Use 'cash', or `at`"
        )
    deviation = _deviation(job)
    low, high = _shown(problem, market, deviation)
    start = job._replace(market=market._replace(spot=_clear_of_barriers(problem, market.spot, deviation)))
    pricer = OneAssetPricer(method, (), job.contract, market)
    own, reach = not pricer.settings.get("textbook"), (0.0, 0.0)
    variance_rate = deviation**2 / max(problem.expiry, 1e-300) if own else np.inf
    recorder = Recorder(problem.expiry, variance_rate, _highest_variance(market.vol, problem.expiry))
    if own:
        margin = MARGIN * deviation
        reach = (np.log(start.market.spot / low) + margin, np.log(high / start.market.spot) + margin)
    pricer.settings = {**pricer.settings, "keep_surface": True}
    outputs = np.empty((len(OUTPUTS), 1))
    pricer.fill(outputs, start, recorder, reach)
    if (error := outputs[OUTPUTS.index("error"), 0]) > max(job.tolerance(), job._replace(tol=None).tolerance()):
        text = f"the arrays of this solution may be off by {error:.1g} at today's spot; `at` is not affected"
        warnings.warn(text, AccuracyWarning, stacklevel=6)
    if not recorder.latest:
        return [replace(_limit(job, problem, low, high), variance=getattr(market.vol, "v0", 0.0))]
    kept = slice(max(np.searchsorted(recorder.spots, low) - 4, 0), np.searchsorted(recorder.spots, high) + 4)
    surfaces = list(_recorded(job, problem, recorder, kept if own else slice(None)))
    return [x if x.spots[0] <= market.spot <= x.spots[-1] else _past_barrier(job, x, low, high) for x in surfaces]


def _recorded(job: Job, problem: Problem, recorder: Recorder, kept: slice) -> Iterator[Surface]:
    market, spots, (times, lines) = job.market, recorder.spots, recorder.rows()
    for level in (market.spot, *levels_today(problem)):
        spots[np.isclose(spots, level, rtol=1e-12, atol=0)] = level
    apart = _paid_apart(problem, market, spots, times)
    at_expiry = [[_exactly(job, spots, problem.expiry), 0 * spots]]
    times, count = np.append(times, problem.expiry), max(len(recorder.latest), 2)
    today = any(event.end is None and happens(problem, event, times[:1])[0] for event in problem.events)
    for k, line in enumerate(lines):
        line[:, 0] += apart
        rows = np.vstack((line, at_expiry))
        theta = np.gradient(rows[:count, 0], times[:count], axis=0, edge_order=count - 1)[0]  # type: ignore[call-overload]
        if today:
            theta[recorder.before_today[k, 1] < 0] = 0
            rows[0] = recorder.before_today[k]
            rows[0, 0] += apart[0]
        variance = float(recorder.variances[k])
        yield Surface(spots[kept], times, rows[:, 0, kept], rows[:, 1, kept] > 0, theta[kept], True, variance)


def _past_barrier(job: Job, surface: Surface, low: float, high: float) -> Surface:
    """Today's spot has ended the claim, and so lies beyond the grid. Add the spots on that side."""
    spots, times = surface.spots, surface.times
    beyond = np.geomspace(*((low, spots[0]) if job.market.spot < spots[0] else (high, spots[-1])), 16, endpoint=False)
    values = np.hstack((surface.values, [_exactly(job, beyond, time) for time in times]))
    theta = np.append(surface.theta, without_volatility(job, beyond, 0.0)["theta"])
    spots, order = np.unique(np.append(spots, beyond), return_index=True)
    chosen = np.pad(surface.chosen, ((0, 0), (0, len(beyond))))
    return Surface(spots, times, values[:, order], chosen[:, order], theta[order], True, surface.variance)


def _exactly(job: Job, spots: Array, time: float) -> Array:
    return without_volatility(job, spots, float(time))["price"]


def _limit(job: Job, problem: Problem, low: float, high: float) -> Surface:
    spots, expiry = np.geomspace(low, high, 400), problem.expiry
    for event in problem.events:
        if event.action == "reset" and event.end is not None:
            start, stop = (low, min(high, event.above)) if event.above else (max(low, event.below), high)
            spots = np.geomspace(start, stop, 400)
    choices = [dates_of(x.dates or (x.start,), expiry) for x in problem.events if x.is_choice]
    dates = np.concatenate([*choices, [time for time, _ in job.market.dividends]])
    dates = dates[dates < expiry][:: len(dates) // MOST_TIMES + 1]
    times = np.unique(np.append(np.linspace(0, expiry, 33), dates))
    times = times[np.diff(times, append=np.inf) > SAME_DATE * expiry]
    values = np.array([_exactly(job, spots, time) for time in times])
    theta = without_volatility(job, spots, 0.0)["theta"]
    return Surface(spots, times, values, np.zeros(values.shape, bool), theta, marched=False)


def _deviation(job: Job) -> float:
    market, expiry = job.market, job.contract.expiry
    if not isinstance(market.vol, LocalVol):
        return float(np.sqrt(market._variance(expiry)))
    times = expiry * (np.arange(32) + 0.5) / 32
    vols = evaluate("vol", market.vol.function, spot=market.spot * np.exp(market._carry(times)), time=times)
    return float(np.sqrt(np.mean(vols * vols) * expiry))


def _highest_variance(vol: object, expiry: float) -> float:
    """That is shown: about two standard deviations above the higher of today's and the long-run one."""
    if not isinstance(vol, Heston):
        return np.inf
    memory = min(expiry, 1 / max(vol.kappa, 1e-300))
    level = max(vol.v0, vol.theta)
    return float(max(2 * level, (np.sqrt(level) + vol.sigma * np.sqrt(memory / 2)) ** 2))


def _shown(problem: Problem, market: Any, deviation: float) -> tuple[float, float]:
    """Around the spot, and around the places where a call's or a put's exercise boundaries start."""
    centres = [market.spot]
    deviation = deviation if deviation > 1e-13 else 0.15
    for option in plain_options(problem):
        strike = -option.cash / option.shares
        rate, div_yield = (accrued(term, problem.expiry) for term in (market.rate, market.div_yield))
        ratio = rate / div_yield if rate * div_yield > 0 else 1.0
        for centre in (strike, strike * (ratio if option.shares * (ratio - 1) > 0 else 1)):
            if centre > 0 and abs(np.log(centre / market.spot)) < FARTHEST * deviation:
                centres.append(centre)
    return min(centres) * np.exp(-SHOWN * deviation), max(centres) * np.exp(SHOWN * deviation)


def _clear_of_barriers(problem: Problem, spot: float, deviation: float) -> float:
    """A spot from which the barriers are still to be hit, so that the surface shows both sides of them."""
    lower, upper = free_today(problem)
    if lower < spot < upper or lower >= upper:
        return spot
    inside = min(np.exp(deviation), np.sqrt(upper / lower) if lower else np.inf)
    return float(lower * inside if spot <= lower else upper / inside)


def _paid_apart(problem: Problem, market: Any, spots: Array, times: Array) -> Array:
    """The worth of the linear payment that the kernels leave off the grid. Only proportional dividends go with one."""
    times, expiry = times[:, None], problem.expiry
    cash, asset = (np.exp(accrued(x, times) - accrued(x, expiry)) for x in (market.rate, market.div_yield))
    for date, amount in market.dividends if problem.final_shares else ():
        asset = asset * (1 - amount * ((date > 0) & (times - SAME_DATE * expiry <= date) & (date <= expiry)))
    worth: Array = problem.final_cash * cash + problem.final_shares * asset * spots
    return worth
