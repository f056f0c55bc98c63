"""Difference formulas, and the zigzags that differences bring out."""

from __future__ import annotations

from math import factorial

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from fdx._arguments import Array, sequence, whole
from fdx._solving.events import levels_today
from fdx._solving.solution import Solution

MOST_POINTS = 25
NOISE = 1e-3  # of the largest gamma


def difference_weights(offsets: ArrayLike, derivative: int = 1) -> Array:
    """The weights of f(x + offset) in the most accurate formula for a derivative of f at x.

    Offsets (-1, 0, 1) give centred formulas, and (0, 1, 2, 3) one-sided ones, for a spacing of 1. Any spacing will do.

    >>> fdx.analysis.difference_weights([-1, 0, 1], derivative=2).tolist()
    [1.0, -2.0, 1.0]
    """
    points = np.array(sequence("offsets", offsets))
    if not 0 < len(set(points)) == len(points) <= MOST_POINTS:
        raise ValueError(f"offsets must be from 1 to {MOST_POINTS} different numbers, got {offsets!r:.80}")
    derivative = whole("derivative", derivative, 0, len(points) - 1)
    others = [np.delete(points, k) for k in range(len(points))]
    lagrange = [polynomial.polyfromroots(rest) / np.prod(x - rest) for x, rest in zip(points, others, strict=True)]
    return np.array([factorial(derivative) * coefficients[derivative] + 0.0 for coefficients in lagrange])


def oscillations(solution: Solution) -> Array:
    """The spots at which today's values oscillate, as an array that is empty for a sound solution.

    A spot counts if gamma turns there and at the next node, or if a claim that never pays less than nothing is worth
    less than nothing there.

    >>> digital, market = fdx.Digital("call", 100, 1.0), fdx.Market(100, 0.2)
    >>> undamped = fdx.Method("crank-nicolson", nodes=401, steps=10, rannacher=0)
    >>> [fdx.analysis.oscillations(fdx.solve(digital, market, method=m)).size > 0 for m in (undamped, None)]
    [True, False]
    """
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be what solve returns for one asset, got {solution!r:.80}")
    values, gammas = solution.values[0], solution.gammas
    with np.errstate(all="ignore"):
        changes = np.diff(gammas[1:-1])  # the ends are extrapolated
        signs = np.sign(changes) * (abs(changes) > NOISE * abs(gammas).max() + 1e-9 / solution.spots[2:-1])
    turns = np.pad(signs[1:] * signs[:-1] < 0, 2)
    for level in levels_today(solution._problem, continuous=True):  # where gamma may truly jump
        node = int(np.searchsorted(solution.spots, level))
        turns[max(node - 1, 0) : node + 2] = False
    zigzag = turns & (np.roll(turns, 1) | np.roll(turns, -1))
    negative = (values < -1e-7 * abs(solution.values[-1]).max()) & (solution.values[-1].min() >= 0)
    return np.asarray(solution.spots[zigzag | negative | ~np.isfinite(values)])
