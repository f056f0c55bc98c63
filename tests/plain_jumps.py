"""Jumps for the plain grid: a dense matrix that takes values to their mean after one jump."""

import numpy as np
from scipy.special import ndtr

import fdx


def below(jumps, y, power):
    """E[exp(power Y); Y < y] for one jump Y in log spot."""
    if isinstance(jumps, fdx.Merton):
        moment = np.exp(power * jumps.mean + (power * jumps.stdev) ** 2 / 2)
        return moment * ndtr((y - jumps.mean) / jumps.stdev - power * jumps.stdev)
    down, up = 1 / jumps.mean_down + power, 1 / jumps.mean_up - power
    falls = (1 - jumps.p_up) / (jumps.mean_down * down) * np.exp(down * np.minimum(y, 0))
    return falls - jumps.p_up / (jumps.mean_up * up) * np.expm1(-up * np.maximum(y, 0))


def drift_for(jumps):
    """That makes up for the jumps."""
    return jumps.intensity * (1 - below(jumps, np.inf, 1)) if jumps else 0.0


def reach(jumps, expiry, side):
    """How far in log spot the jumps of a whole life can go, but for a chance of about 1e-7: Chernoff's bound."""
    if not jumps:
        return 0.0
    powers = np.geomspace(0.1, 300, 200)
    with np.errstate(all="ignore"):
        if isinstance(jumps, fdx.Kou):
            powers = powers[powers * (jumps.mean_up if side > 0 else jumps.mean_down) < 1]
            moments = jumps.p_up / (1 - side * powers * jumps.mean_up)
            moments += (1 - jumps.p_up) / (1 + side * powers * jumps.mean_down)
        else:
            moments = below(jumps, np.inf, side * powers)
        return side * max(np.nanmin((16 + jumps.intensity * expiry * (moments - 1)) / powers), 0)


def landing(jumps, spots):
    """Exact for values that are linear between the nodes, and beyond the last. The first node is zero, and stays."""
    if not jumps:
        return np.zeros((0, 0))
    ends = np.concatenate([[-np.inf], np.log(spots[1:-1]), [np.inf]]) - np.log(spots[1:, None])
    chances, means = np.diff(below(jumps, ends, 0)), spots[1:, None] * np.diff(below(jumps, ends, 1))
    upper = (means - spots[:-1] * chances) / np.diff(spots)
    upper[:, :-1] = np.clip(upper[:, :-1], 0, chances[:, :-1])  # in a cell that is a hair wide, it is only rounding
    matrix = np.zeros((len(spots), len(spots)))
    matrix[0, 0] = 1
    matrix[1:, :-1] += chances - upper
    matrix[1:, 1:] += upper
    return np.where(abs(matrix) > 1e-30, matrix, 0.0)  # denormals are slow
