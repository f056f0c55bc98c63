"""Where exercise is best, and the edges of that region between the nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._curves import accrued
from fdx._engine.host import evaluate
from fdx._problem import SAME_DATE, Beyond, Problem
from fdx._solving.remainder import dates_of
from fdx._solving.surface import Surface

Mask = NDArray[np.bool_]


def payoff_at(problem: Problem, spots: Array) -> Array:
    if problem.payoff:
        return evaluate("payoff", problem.payoff, spot=spots)
    return np.where(problem.side * (spots - problem.strike) > 0, problem.constant + problem.slope * spots, 0.0)


def exercisable(problem: Problem, spots: Array, times: Array) -> Mask:
    """[time, spot], before expiry. A knock-in must have begun, and a knock-out must not have ended."""
    slack = SAME_DATE * problem.expiry
    when = (times >= problem.exercise_from - slack) | _among(times, dates_of(problem.exercise_dates, times[-1]), slack)
    beyond = (spots <= problem.lower) | (spots >= problem.upper)
    watched = _among(times, dates_of(problem.monitoring, times[-1]), slack) if problem.monitoring else times >= 0
    alive: Any = True
    if problem.beyond in (Beyond.ABSORB, Beyond.ACTIVATE):
        alive = (watched[:, None] & beyond) == (problem.beyond == Beyond.ACTIVATE)
    return np.broadcast_to((when & (times < problem.expiry))[:, None] & alive, (len(times), len(spots)))


def exercise_region(problem: Problem, market: Any, surface: Surface) -> tuple[Mask, Array]:
    """The nodes at which exercise is best, and for each time the rising edges of that region, padded with NaN."""
    spots, times = surface.spots, surface.times
    paid, allowed = payoff_at(problem, spots), exercisable(problem, spots, times)
    excess = surface.values - paid
    exercised = allowed & (paid != 0) & (excess <= 1e-12 * (abs(paid) + abs(problem.constant) + spots))
    ex_dates = np.array(sorted(date for date, amount in market.dividends if date > 0 and amount > 0))
    dated = _among(times, ex_dates, SAME_DATE * problem.expiry) | (problem.exercise_from > problem.expiry)
    if problem.payoff is None and len(times) > 1:
        # Between dates, exercise must earn something: where it earns nothing, only rounding ties it with waiting.
        rate, div_yield = (
            (accrued(x, times + 1e-6) - accrued(x, times))[:, None] for x in (market.rate, market.div_yield)
        )
        earns = rate * problem.constant + div_yield * problem.slope * spots > 0
        earns |= (problem.penalty > 0) & ((spots <= problem.lower) | (spots >= problem.upper))
        exercised &= earns | (dated[:, None] & bool(rate.any() or div_yield.any() or len(ex_dates)))
    # Between dates the value meets the payoff tangentially, so it is the square root of the excess that is linear.
    gaps = np.maximum(excess, 0) ** np.where(dated | (not surface.marched), 1, 0.5)[:, None]
    rows = [
        [_edge(spots, gap, inside, int(j)) for j in np.flatnonzero(np.diff(inside) & free[1:] & free[:-1])]
        for gap, inside, free in zip(gaps, exercised, allowed, strict=True)
    ]
    edges = np.full((len(times), max(1, *map(len, rows))), np.nan)
    for edge, row in zip(edges, rows, strict=True):
        edge[: len(row)] = sorted(row)
    return exercised, edges


def _edge(spots: Array, gap: Array, exercised: Mask, j: int) -> float:
    """Where the gap, continued from the nodes outside the region, comes to nothing near the cell from j to j + 1.
    A grid may exercise a node too many, so that can be up to a cell further in."""
    last, outward = (j, 1) if exercised[j] else (j + 1, -1)
    nodes = last + outward * np.arange(1, 4)
    if not 0 <= nodes[-1] < len(spots) or exercised[nodes].any() or (np.diff(gap[nodes]) <= 0).any():
        return float(spots[j] + spots[j + 1]) / 2
    (a, b, c), (x, y, z) = gap[nodes], spots[nodes]
    near, far = (y - x) / (b - a), (z - y) / (c - b)
    root = x - a * (near - b * (far - near) / (c - a))  # the spot as a parabola in the gap
    return float(np.clip(root, *sorted((2 * spots[last] - spots[nodes[0]], spots[nodes[0]]))))


def _among(times: Array, dates: Array, slack: float) -> Mask:
    return np.asarray(np.searchsorted(dates, times + slack, "right") > np.searchsorted(dates, times - slack))
