"""The spline of each row of a surface, and what its roughness costs. `surface` defines the variable."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter, minimum_filter

from fdx._arguments import Array

# More knots fit finer detail, and a step of the search costs the cube of their number.
MOST_KNOTS, KNOT_BUDGET = 36, 900  # among the quotes: for one row, and for all rows together
CLOSEST_KNOTS, WIDEST_KNOTS = 0.07, 0.5

CORE = 1.0  # every row reaches this far each way, and as far as its own and its neighbours' quotes
WING = 0.5  # and then this much further, where it levels off

# Roughness, in the units of a squared miss of one half spread. More is smoother, and takes more steps to fit.
BEND, SLOPE, WING_SLOPE = 1.0, 0.05, 10.0  # of a row
SHAPE_CHANGE, LEVEL_CHANGE = 0.5, 0.1  # from one row to the next
WING_FIRMNESS = 30.0  # how much dearer it is to move a wing, so that a close fit does not swing it to meet some noise

SAMPLES = np.linspace(0, 1, 48)  # where two rows are compared, across the range that they share


class Spline:
    """Cubic B-splines that level off at the outer knots and stay flat beyond. Each is centred on one of `places`."""

    def __init__(self, knots: Array) -> None:
        self.knots, padded = knots, np.concatenate((knots[[0, 0, 0]], knots, knots[[-1, -1, -1]]))
        self.places = ((padded[1:-3] + padded[2:-2] + padded[3:-1]) / 3)[1:-1]
        count, self.widths = len(knots), (padded[5:-1] - padded[1:-5]) / 4
        self._curve = BSpline.construct_fast(padded, np.eye(count)[[0, *range(count), count - 1]], 3)

    def __call__(self, places: Array) -> Array:
        values: Array = self._curve(np.minimum(np.maximum(places, self.knots[0]), self.knots[-1]))
        return values


def splines_for(quoted: list[Array]) -> list[Spline]:
    """One for each row, given where its quotes are."""
    most = min(MOST_KNOTS, KNOT_BUDGET // len(quoted))
    lows = minimum_filter([min(row.min(), -CORE) for row in quoted], 3, mode="nearest")
    highs = maximum_filter([max(row.max(), CORE) for row in quoted], 3, mode="nearest")
    return [Spline(_knots(row, low, high, most)) for row, low, high in zip(quoted, lows, highs, strict=True)]


def _knots(quoted: Array, low: float, high: float, most: int) -> Array:
    """At the quotes, thinned to at most `most`, then filled in and out with evenly spaced ones."""
    quoted, closest = np.unique(quoted), CLOSEST_KNOTS
    while True:
        kept = [quoted[0]]
        while (following := quoted.searchsorted(kept[-1] + closest)) < len(quoted):
            kept.append(quoted[following])
        if len(kept) <= most:
            break
        closest *= max(len(kept) / most, 1.05)
    stops = np.array([low - WING, *kept, high + WING])
    counts = np.cumsum(np.append(0, np.ceil(np.diff(stops) / WIDEST_KNOTS - 1e-9)))
    knots: Array = np.interp(np.arange(counts[-1] + 1), counts, stops)
    return knots


def firmness(spline: Spline, quoted: Array) -> Array:
    """The weight of each parameter in the squared distance between two surfaces."""
    beyond = (spline.places < quoted.min() - CLOSEST_KNOTS) | (spline.places > quoted.max() + CLOSEST_KNOTS)
    weights: Array = spline.widths * np.where(beyond, WING_FIRMNESS, 1)
    return weights


def roughness(splines: list[Spline], edges: NDArray[np.intp], ends: Array) -> Array:
    """The matrix R for which the roughness of the parameters p is p R p / 2."""
    total = np.zeros((edges[-1], edges[-1]))
    ages = np.log(ends - np.diff(ends, prepend=0) / 2)
    for r, spline in enumerate(splines):
        own, gaps = slice(edges[r], edges[r + 1]), np.diff(spline.places)[:, None]
        slopes = np.diff(np.eye(len(spline.places)), axis=0) / gaps
        bends, widths = np.diff(slopes, axis=0), (gaps[1:] + gaps[:-1]) / 2
        middles = spline.places[1:, None] - gaps / 2
        in_wing = (middles < spline.knots[0] + WING) | (middles > spline.knots[-1] - WING)
        steepness = np.where(in_wing, WING_SLOPE, SLOPE)
        total[own, own] += slopes.T @ (slopes * gaps * steepness) + BEND * bends.T @ (bends / widths)
        if r:
            both, before = slice(edges[r - 1], edges[r + 1]), splines[r - 1]
            shared = max(before.knots[0], spline.knots[0]), min(before.knots[-1], spline.knots[-1])
            places, gap = shared[0] + (shared[1] - shared[0]) * SAMPLES, (shared[1] - shared[0]) * SAMPLES[1]
            change = np.hstack((-before(places), spline(places)))
            tilt = np.diff(change, axis=0)
            cost = LEVEL_CHANGE * gap * change.T @ change + SHAPE_CHANGE / gap * tilt.T @ tilt
            total[both, both] += cost / (ages[r] - ages[r - 1])
    return total
