"""How far a grid must reach when the payoff or the volatility is a function, which only sampling it can tell."""

from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._breaks import find_breaks
from fdx._curves import LocalVol
from fdx._engine.host import evaluate
from fdx._problem import Problem

HOPS = 12
TIMES = 16


def survey_functions(problem: Problem, market: Any, tol: Column, shape: tuple[int, ...]) -> Array:
    """For each row: a typical volatility, the reach down and up in log spot, and today's volatility at the spot.

    A custom payoff's linear asymptote goes into the problem's `constant` and `slope`, and the breaks that
    it did not declare into `breaks`.
    """
    shape = shape or (1,)
    good = np.broadcast_to(~np.isnan(tol), shape)
    found, asymptote = np.zeros((4, *shape)), np.zeros((2, *shape))
    if good.any():
        market = market._map(lambda array: array[good])
        expiry, tol = (np.broadcast_to(column, shape)[good] for column in (problem.expiry, tol))
        spot = np.broadcast_to(market.spot, expiry.shape)
        if isinstance(market.vol, LocalVol):
            found[:, good] = _follow_local_vol(market, spot, expiry, tol)
            deviation = found[0, good] * np.sqrt(expiry)
        else:
            deviation = np.sqrt(market._variance(expiry))
        if problem.payoff:
            forward = spot * np.exp(market._carry(expiry))
            found[1:3, good] = np.maximum(found[1:3, good], _follow_payoff(problem.payoff, forward, deviation, tol))
            asymptote[:, good] = _asymptote(problem.payoff, forward * np.exp(np.minimum(6 * deviation, 10) + 1))
    if problem.payoff:
        problem.constant, problem.slope = asymptote
        problem.breaks = problem.breaks or find_breaks(problem.payoff, 1e-4, 1e7)
    return found


def _follow_local_vol(market: Any, spot: Array, expiry: Array, tol: Array) -> tuple[Array, ...]:
    """Walk out from the forward, each hop as long as the volatility there makes it. Under the law of either numeraire
    a path goes a factor M from the forward with a chance of at most 1 / M, which bounds the walk."""
    edges = np.linspace(0, 1, TIMES + 1)[:, None] * expiry
    edges = np.sort(np.vstack([edges, *(np.minimum(time, expiry) for time in market.vol._knots)]), axis=0)
    times, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0)
    forwards, sides = spot * np.exp(market._carry(times)), np.array([-1.0, 1.0])[:, None, None]

    def deviation(distance: Array) -> Array:
        vols = evaluate("vol", market.vol.function, spot=forwards * np.exp(sides * distance[:, None]), time=times)
        total: Array = np.cumsum(vols * vols * lengths, axis=1)[:, -1]
        return np.sqrt(total)

    digits = np.log(spot / tol + 1e3)
    distance = np.zeros((2, len(spot)))
    here = typical = deviation(distance)
    for _ in range(HOPS):
        hop = (np.sqrt(2 * digits) + 1) / HOPS
        here = np.maximum(here, deviation(np.minimum(distance + here * hop, digits + 3)))
        distance = np.minimum(distance + here * hop + here * here / (2 * HOPS), digits + 3)
        here = deviation(distance)
    now = evaluate("vol", market.vol.function, spot=spot, time=0 * spot)
    return typical[0] / np.sqrt(np.maximum(expiry, 1e-300)), *distance, now


def _follow_payoff(payoff: Any, forward: Array, deviation: Array, tol: Array) -> Array:
    """As far as the payoff, times the chance of getting there, still counts."""
    z = np.linspace(-1, 1, 65)[:, None] * (10 + 3 * deviation)
    with np.errstate(all="ignore"):
        spots = forward * np.exp(np.clip(z * deviation - deviation * deviation / 2, -400, 400))
        counts = np.log(abs(evaluate("payoff", payoff, check=False, spot=spots)) / tol) - z * z / 2 > -5
    return np.array([((side * z * counts).max(axis=0) + z[1] - z[0]) * deviation for side in (-1, 1)])


def _asymptote(payoff: Any, spot: Array) -> tuple[Array, Array]:
    """The line that the payoff follows at high spots, or zero if it follows none."""
    with np.errstate(all="ignore"):
        one, two, three = evaluate("payoff", payoff, check=False, spot=np.array([[1.0], [2.0], [3.0]]) * spot)
        linear = abs(three - 2 * two + one) <= 1e-12 * abs(three)
        return np.where(linear, 2 * one - two, 0), np.where(linear, (two - one) / spot, 0)
