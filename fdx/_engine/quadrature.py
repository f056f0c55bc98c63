"""Weighted averages of any payoff around each node: for a function, what `averaging.pyx` does for a linear payoff.

Arrays of spots are [node][lane]. The payoff counts as zero outside `lower` to `upper`, one pair for each lane.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from fdx._arguments import Array

Payoff: TypeAlias = Callable[[Array], Array]

POINTS = 9
MOST_ROUNDS = 20


def cardinal_average(payoff: Payoff, spots: Array, lower: Array, upper: Array, breaks: tuple[float, ...]) -> Array:
    """Against the piecewise quintic that interpolates each node, on a grid even in log spot. This leaves a smooth
    payoff alone to sixth order, and gives a kink or a jump its right moments."""
    moments = _moments(payoff, np.log(spots), np.exp, *_logs(lower, upper, breaks), degree=5)
    values = np.zeros((len(spots) + 4, spots.shape[1]))
    for k, coefficients in enumerate(_quintics()):
        values[k : k + len(moments)] += (moments * coefficients).sum(axis=-1)
    return values[2:-2]


def cell_average(
    payoff: Payoff,
    spots: Array,
    lower: Array,
    upper: Array,
    breaks: tuple[float, ...],
    in_log: bool,
    whole_neighbours: bool = False,
) -> Array:
    """From half way to one neighbour to half way to the other, or all the way. The end nodes get zero."""
    nodes = np.log(spots) if in_log else spots
    edges = np.repeat(nodes, 2, axis=0)[:-1]
    edges[1::2] = (nodes[1:] + nodes[:-1]) / 2
    edges = nodes if whole_neighbours else edges
    low, high, cuts = _logs(lower, upper, breaks) if in_log else (lower, upper, np.array(breaks))
    widths = np.diff(edges, axis=0)
    areas = _moments(payoff, edges, np.exp if in_log else np.asarray, low, high, cuts, degree=0)[..., 0] * widths
    every = 1 if whole_neighbours else 2
    left, right = slice(every - 1, -1, every), slice(every, None, every)
    values = np.zeros_like(spots)
    values[1:-1] = (areas[left] + areas[right]) / np.maximum(widths[left] + widths[right], 1e-300)
    return values


def _logs(lower: Array, upper: Array, breaks: tuple[float, ...]) -> tuple[Array, Array, Array]:
    return np.log(np.maximum(lower, 1e-300)), np.log(upper), np.log(breaks)


def _moments(
    payoff: Payoff, edges: Array, to_spot: Payoff, lower: Array, upper: Array, breaks: Array, degree: int
) -> Array:
    """The integrals of payoff times t^p, with t from 0 to 1 across each cell: [cell][lane][p].

    Cells are cut at the breaks. A piece on which the payoff is still no polynomial is cut in four, again and again,
    which finds the kinks and jumps that were not declared.
    """
    count, lanes = edges.shape[0] - 1, edges.shape[1]
    origin, width = edges[:-1].ravel(), np.diff(edges, axis=0).ravel()
    cells, starts, ends = [], [], []
    for lane in range(lanes):
        cuts = np.union1d(edges[:, lane], [*breaks, lower[lane], upper[lane]])
        cuts = cuts[(cuts >= max(edges[0, lane], lower[lane])) & (cuts <= min(edges[-1, lane], upper[lane]))]
        cells.append((np.searchsorted(edges[:, lane], cuts[:-1], side="right") - 1) * lanes + lane)
        starts.append(cuts[:-1])
        ends.append(cuts[1:])
    cell, start, end = np.concatenate(cells), np.concatenate(starts), np.concatenate(ends)
    points, weights, roughness = _lobatto()
    moments = np.zeros((count * lanes, degree + 1))
    for round_ in range(MOST_ROUNDS):
        if not cell.size:
            break
        x = start[:, None] + (end - start)[:, None] * points
        spots = to_spot(x)
        values, share = payoff(spots), (end - start) / width[cell]
        rough = abs((values[:, None] * roughness).sum(axis=-1)).sum(axis=-1) * share
        split = rough > 1e-11 * abs(values).max(axis=-1) + 1e-15 * spots[:, -1]
        split &= round_ < MOST_ROUNDS - 1 and np.bincount(cell[split], minlength=len(moments))[cell] <= 32
        t, terms = (x - origin[cell, None]) / width[cell, None], values * weights * (share * ~split)[:, None]
        for power in range(degree + 1):
            moments[:, power] += np.bincount(cell, terms.sum(axis=-1), len(moments))
            terms = terms * t
        quarters = start[split, None] + (end - start)[split, None] * np.linspace(0, 1, 5)
        cell, start, end = np.repeat(cell[split], 4), quarters[:, :-1].ravel(), quarters[:, 1:].ravel()
    return moments.reshape(count, lanes, -1)


@cache
def _lobatto() -> tuple[Array, Array, Array]:
    """Points and weights on (0, 1), and the rows that give the two highest Legendre coefficients. The end points are
    a hair inside, to take a break's value from the right side."""
    legendre = np.polynomial.legendre
    points = np.concatenate(([-1 + 2e-10], legendre.Legendre.basis(POINTS - 1).deriv().roots().real, [1 - 2e-10]))
    coefficients = np.linalg.inv(legendre.legvander(points, POINTS - 1)).astype(np.float64)
    return (points + 1) / 2, coefficients[0], coefficients[-2:]


@cache
def _quintics() -> Array:
    """Row k, in powers of t, is 1 at node k - 2 and 0 at the other five from -2 to 3."""
    return np.linalg.inv(np.vander(np.arange(-2.0, 4), increasing=True)).T.astype(np.float64)
