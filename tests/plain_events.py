"""Contracts restated as events, and markets as integrals over time, for the plain grid. Only public fields are read.

A function of the spot or of time may list its kinks and jumps in an attribute `corners`, which fdx never sees.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
from plain_jumps import drift_for

import fdx

END = "end"
SAME_DATE = 1e-11

# Three markets are solved side by side: the given one, one with more volatility and one with a higher rate.
BUMP = 1e-7
VOL_BUMPS, RATE_BUMPS = np.array([0, BUMP, 0]), np.array([0, 0, BUMP])


@dataclass(frozen=True)
class Event:
    """From `start` to `end`, in `state` and between the levels: pay, and move to `then`, unless `by` declines."""

    start: float
    end: float
    above: float = 0.0
    below: float = np.inf
    payoff: Callable = np.zeros_like  # of spots
    cash: Callable | None = None  # of times, with a column for each of the three markets
    state: str | None = None
    then: str | None = None
    by: str | None = None
    at_ends: bool = True  # false if it holds only strictly between `start` and `end`

    def holds_at(self, time):
        slack = SAME_DATE if self.at_ends else -SAME_DATE
        return self.start - slack <= time <= self.end + slack

    def spans(self, earlier, later):
        return self.start <= earlier + SAME_DATE and later - SAME_DATE <= self.end

    def covers(self, spots):
        return (self.above <= spots) & (spots <= self.below)


@dataclass(frozen=True)
class Sheet:
    """The first state is today's. `penalty` is an extra rate of discount, as a function of spots."""

    events: list
    states: list
    kinks: tuple = ()
    dates: tuple = ()  # where an amount is not smooth in time
    penalty: Callable = np.zeros_like

    @property
    def expiry(self):
        return max(event.end for event in self.events)

    @property
    def levels(self):
        edges = (level for event in self.events for level in (event.above, event.below))
        return sorted({float(level) for level in (*edges, *self.kinks) if 0 < level < np.inf})


def corners(function):
    return tuple(getattr(function, "corners", ()))


def _along(knots, totals, times):
    """Linear from zero through each column of `totals`, and on past the last knot."""
    knots, totals = np.array([0, *knots]), np.vstack([np.zeros(3), totals])
    i = np.clip(np.searchsorted(knots, times), 1, len(knots) - 1)
    return totals[i - 1] + (totals[i] - totals[i - 1]) * ((times - knots[i - 1]) / (knots[i] - knots[i - 1]))[:, None]


def accrued(rate, times, bumps=RATE_BUMPS):
    """The integral of a rate from today to each time, in each of the three markets."""
    knots, zeros = (rate.times, rate.zero_rates) if isinstance(rate, fdx.RateCurve) else ([1.0], [rate])
    return _along(knots, np.add.outer(zeros, bumps) * np.array(knots)[:, None], np.asarray(times, float))


def variance(vol, times):
    """The same for the square of a volatility that does not depend on the spot."""
    knots, vols = (vol.times, vol.implied_vols) if isinstance(vol, fdx.VolCurve) else ([1.0], [vol])
    return _along(knots, np.add.outer(vols, VOL_BUMPS) ** 2 * np.array(knots)[:, None], np.asarray(times, float))


def carry(market, times):
    """The integral of the spot's drift, which makes up for default and jumps."""
    lost, paid, jumped = (
        accrued(x, times, 0 * RATE_BUMPS) for x in (market.hazard, market.div_yield, drift_for(market.jumps))
    )
    return accrued(market.rate, times) - paid + lost + jumped


def windows(dates, expiry=None):
    """A schedule of any kind as (start, end) pairs."""
    if isinstance(dates, fdx.During):
        return [(dates.start, dates.end)]
    if isinstance(dates, str):
        return [(0.0, expiry)] if dates == "continuous" else []
    if isinstance(dates, int) and expiry is not None:
        dates = np.linspace(0, expiry, dates + 1)[1:]
    return [(time, time) for time in np.atleast_1d(dates).tolist()]


def sheet_of(contract, market):
    if isinstance(contract, fdx.Claim):
        return _claim(contract)
    if isinstance(contract, fdx.Barrier):
        return _barrier(contract, market)
    if isinstance(contract, fdx.ProportionalStep):
        sheet, lower, upper = _option(contract.option), contract.lower or -1.0, contract.upper or np.inf
        kinks = (*sheet.kinks, lower, upper)
        return replace(sheet, kinks=kinks, penalty=lambda s: contract.penalty * ((s < lower) | (s > upper)))
    return _option(contract)


def _claim(claim):
    events, states, kinks = [], [claim.start], []
    for given in claim.events:
        terms = {
            "above": 0.0 if given.above is None else given.above,
            "below": np.inf if given.below is None else given.below,
            "payoff": lambda spots, given=given: given.cash + given.shares * spots,
            "state": given.state,
            "then": given.then,
            "by": getattr(given, "by", None),
        }
        events += [Event(*window, **terms) for window in windows(given.dates)]
        states += [state for state in (given.state, given.then) if state not in (None, END)]
        if terms["by"] and given.shares:
            kinks.append(-given.cash / given.shares)
    for a, b in combinations([given for given in claim.events if hasattr(given, "by")], 2):
        if a.then == b.then and a.shares != b.shares:  # the value can have a lasting kink where two choices pay alike
            kinks.append((b.cash - a.cash) / (a.shares - b.shares))
    return Sheet(events, list(dict.fromkeys(states)), tuple(kinks))


def _payoff(option):
    if isinstance(option, fdx.Custom):
        kinks = (*option.breaks, *corners(option.payoff))
        return lambda s: option.payoff(np.maximum(s, 1e-12)) + 0.0 * s, kinks
    side, strike = 1 if option.kind == "call" else -1, option.strike
    if isinstance(option, fdx.Vanilla):
        return lambda s: np.maximum(side * (s - strike), 0), (strike,)
    return lambda s: (side * (s - strike) > 0) * (option.cash if option.pays == "cash" else s) + 0.0, (strike,)


def _option(option):
    (payoff, kinks), expiry, exercise = _payoff(option), option.expiry, getattr(option, "exercise", "european")
    terms = {"payoff": payoff, "state": "live", "then": END}
    early = [(option.exercise_from, expiry)] if exercise == "american" else windows(exercise, expiry)
    choices = [Event(*window, by="holder", **terms) for window in early]
    return Sheet([*choices, Event(expiry, expiry, **terms)], ["live"], kinks)


def _pieces(level, start, end):
    """A level over a window, as (start, end, at_ends, level). A function must be constant between its corners."""
    if not callable(level):
        return [(start, end, True, level)] if level else []
    knots = sorted({start, end, *(time for time in corners(level) if start < time < end)})
    between = [(a, b, False, level(np.linspace(a, b, 5)[1:-1])) for a, b in pairwise(knots)]
    assert all(np.ptp(levels) == 0 for *_, levels in between), "the plain grid takes only barriers that move in steps"
    on_knots = [(time, time, True, level(np.array([time]))) for time in knots]
    return [(*window, float(levels[0])) for *window, levels in on_knots + between]


def _barrier(barrier, market):
    inner, expiry, rebate = _option(barrier.option), barrier.expiry, barrier.rebate

    def cash(times):
        amounts = np.outer(rebate(times) + 0 * times if callable(rebate) else rebate + 0 * times, np.ones(3))
        if barrier.defer_rebate:
            amounts *= np.exp(accrued(market.rate, times) - accrued(market.rate, [expiry]))
        return amounts

    terms = {"cash": cash, "then": END} if barrier.knock == "out" else {"state": "waiting", "then": "live"}
    hits = [
        Event(start, end, at_ends=at_ends, **{side: level}, **terms)
        for side, given in (("below", barrier.lower), ("above", barrier.upper))
        for window in windows(barrier.monitoring, expiry)
        for start, end, at_ends, level in _pieces(given, *window)
    ]
    if barrier.knock == "out":
        return replace(inner, events=hits + inner.events, dates=corners(rebate))
    never_began = Event(expiry, expiry, cash=cash, state="waiting", then=END)
    return replace(inner, events=[*hits, *inner.events, never_began], states=["waiting", "live"])
