"""Where exercise is best, and the edges of that region between the nodes."""

from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._curves import accrued
from fdx._problem import SAME_DATE, Problem
from fdx._solving.events import Mask, among, first_choice, happens, plain_options
from fdx._solving.surface import Surface


def exercise_region(problem: Problem, market: Any, surface: Surface) -> tuple[Mask, Array]:
    """The nodes at which a choice is made, and for each time the rising edges of that region, padded with NaN."""
    spots, times = surface.spots, surface.times
    allowed, paid = first_choice(problem, spots, times)
    excess, options = surface.values - paid, plain_options(problem)
    size = max(abs(event.cash) for event in problem.events if event.is_choice) if allowed.any() else 0
    exercised = allowed & np.where(
        np.isnan(paid), surface.chosen, (paid != 0) & (excess <= 1e-12 * (abs(paid) + size + spots))
    )
    ex_dates = np.array(sorted(date for date, amount in market.dividends if date > 0 and amount > 0))
    running = [happens(problem, x, times) for x in problem.events if x.is_choice and x.end is not None]
    dated = among(times, ex_dates, SAME_DATE * problem.expiry) | ~np.any([times < 0, *running], axis=0)
    if (
        len(options) == 1
        and len(times) > 1
        and all(x in options or not x.pays or problem.at_expiry(x) for x in problem.events)
    ):
        # Between dates, exercise must earn something: where it earns nothing, only rounding ties it with waiting.
        rate, div_yield = (
            (accrued(x, times + 1e-6) - accrued(x, times))[:, None] for x in (market.rate, market.div_yield)
        )
        earns = rate * options[0].cash + div_yield * options[0].shares * spots > 0
        for event in problem.events:
            earns |= event.has_level & (event.rate > 0) & (event.above <= spots) & (spots <= event.below)
        exercised &= (paid > 0) & (earns | (dated[:, None] & bool(rate.any() or div_yield.any() or len(ex_dates))))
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
    if not 0 <= nodes[-1] < len(spots) or exercised[nodes].any() or not (np.diff(gap[nodes]) > 0).all():
        return float(spots[j] + spots[j + 1]) / 2
    (a, b, c), (x, y, z) = gap[nodes], spots[nodes]
    near, far = (y - x) / (b - a), (z - y) / (c - b)
    root = x - a * (near - b * (far - near) / (c - a))  # the spot as a parabola in the gap
    return float(np.clip(root, *sorted((2 * spots[last] - spots[nodes[0]], spots[nodes[0]]))))
