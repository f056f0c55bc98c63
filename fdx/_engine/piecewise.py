"""A user's function of one variable as polynomials, which the kernels read without calling Python."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fdx._arguments import Array

Sample = Callable[[Array], Array]

TERMS = 11
ACCURACY = 1e-12  # as a fraction of the function's size on a panel
NARROWEST = 1e-7  # piece, as a fraction of its position. One that is no polynomial even then holds a kink or a jump.
MOST_PIECES = 4096  # that are still too rough, in one panel. More would be noise, or steps without end.
NOISE = 1e-4  # what such pieces may miss by, as a fraction of the function's size; beyond it they count as undefined


@dataclass(frozen=True)
class Piecewise:
    """As `Piecewise` in `book.pxd`."""

    edges: Array
    coefficients: Array
    breaks: Array
    gaps: Array


def fit(sample: Sample, panels: Array, declared: Array, found: Array) -> Piecewise:
    """Each panel is fitted on its own, so a row's result does not depend on how far other rows need the fit to reach.

    `declared` are exact kinks and jumps, `found` are nearly exact ones, and any others are looked for.
    """
    inside = [breaks[(breaks > panels[0]) & (breaks < panels[-1])] for breaks in (declared, found)]
    with np.errstate(all="ignore"):
        breaks = np.union1d(_sided(sample, inside[0]), _sharpened(sample, inside[1], 1e-9))
        edges, coefficients, missed = _divide(sample, panels, breaks)
        if missed.size:
            missed = _sharpened(sample, missed[np.diff(missed, prepend=-1) > 4 * NARROWEST * missed], 4 * NARROWEST)
            breaks = np.union1d(breaks, missed[missed > panels[0]])
            edges, coefficients, _ = _divide(sample, panels, breaks)
    undefined = np.isnan(coefficients[:, 0])
    coefficients[undefined] = 0
    terms = 1 + np.flatnonzero(coefficients.any(axis=0)).max(initial=0)
    gaps = edges[np.diff(undefined, prepend=False, append=False)]
    sizes = np.maximum.reduceat(abs(coefficients[:, 0]), np.searchsorted(edges, panels[:-1]))
    breaks = _real(breaks, edges, coefficients, sizes[np.minimum(np.searchsorted(panels, breaks), len(sizes)) - 1])
    return Piecewise(edges, np.ascontiguousarray(coefficients[:, :terms]), breaks, gaps)


def _real(breaks: Array, edges: Array, coefficients: Array, sizes: Array) -> Array:
    """Those at which the fit has a kink or a jump. Each of them costs the grid a node, or a date."""
    after = np.clip(np.searchsorted(edges, breaks), 1, max(len(edges) - 2, 1))
    orders, widths = np.arange(TERMS), np.diff(edges) / 2
    left, right = coefficients[after - 1], coefficients[after % len(widths)] * (-1.0) ** orders
    jumps = abs(left.sum(axis=1) - right.sum(axis=1))
    kinks = abs(left @ orders / widths[after - 1] + right @ orders / widths[after % len(widths)]) * breaks
    size = np.maximum(abs(left).sum(axis=1) + abs(right).sum(axis=1), 1e-3 * sizes)
    real: Array = breaks[jumps + 1e-3 * kinks > 1e-8 * size]
    return real


def _divide(sample: Sample, panels: Array, breaks: Array) -> tuple[Array, Array, Array]:
    """Cut pieces in four until each is a polynomial. Returns their edges, their coefficients, and the centres of those
    that became too narrow first."""
    points, to_chebyshev, to_powers = _basis()
    edges = np.union1d(panels, breaks)
    lows, highs, largest = edges[:-1], edges[1:], np.zeros(len(panels) + 1)
    starts, fitted, missed = [], [], []
    while lows.size:
        # The ends are taken a hair inside, to see a break from its proper side.
        hair = np.minimum(1e-9 * highs, 1e-3 * (highs - lows))
        inner = highs - lows - 2 * hair
        values = sample((lows + hair)[:, None] + inner[:, None] * points)
        values = np.where(abs(values) < 1e150, values, np.nan)
        panel = np.searchsorted(panels, lows, "right")
        np.fmax.at(largest, panel, np.fmax.reduce(abs(values), axis=1))
        sizes = largest[panel]
        series = ((values - values[:, :1])[:, None] * to_chebyshev).sum(axis=-1)
        series[:, 0] += values[:, 0]
        slopes = np.nan_to_num(abs(series[:, 1])) / (highs - lows)
        allowed = ACCURACY * sizes + 2e-14 * highs * np.minimum(slopes, 1e3 * sizes / highs + 1)
        miss = abs(series[:, -2:]).sum(axis=1)
        rough = ~(miss <= allowed) & ~np.isnan(values).all(axis=1)
        crowded = rough & (np.bincount(panel[rough], minlength=len(panels) + 1)[panel] > MOST_PIECES)
        series[crowded & ~(miss <= NOISE * sizes)] = np.nan
        narrow = rough & (highs - lows < NARROWEST * np.maximum(highs, 1e-3 * panels[1]))
        missed.append((lows + highs)[narrow & ~crowded] / 2)
        series[:, 1:][(abs(series[:, 1:]) < allowed[:, None] / 20) | narrow[:, None]] = 0
        split = rough & ~narrow & ~crowded
        starts.append(lows[~split])
        stretch = ((highs - lows) / inner)[~split, None] ** np.arange(TERMS)
        fitted.append((series[~split][:, None] * to_powers).sum(axis=-1) * stretch)
        quarters = lows[split, None] + (highs - lows)[split, None] * np.linspace(0, 1, 5)
        quarters[:, -1] = highs[split]
        lows, highs = quarters[:, :-1].ravel(), quarters[:, 1:].ravel()
    order = np.argsort(lows := np.concatenate(starts))
    return np.append(lows[order], edges[-1]), np.concatenate(fitted)[order], np.sort(np.concatenate(missed))


def _sided(sample: Sample, breaks: Array) -> Array:
    """A piece holds its lower edge. So a jump whose own value is that of the lower side moves to the next float."""
    if not breaks.size:
        return breaks
    below, here, above = sample(breaks[:, None] * [1 - 1e-12, 1, 1 + 1e-12]).T
    return np.where(abs(here - below) * 1e3 < abs(here - above), np.nextafter(breaks, np.inf), breaks)


def _sharpened(sample: Sample, breaks: Array, doubt: float) -> Array:
    """Zoom in on each: a jump to the first float after it, and a kink until it is lost in rounding."""
    if not breaks.size:
        return breaks
    rows, low, high = np.arange(len(breaks)), breaks * (1 - doubt), breaks * (1 + doubt)
    for _ in range(int(np.ceil(np.log(doubt / 2e-15) / np.log(32)))):
        x = np.linspace(low, high, 129, axis=-1)
        at = 1 + abs(np.diff(np.nan_to_num(sample(x), nan=1e300), 2)).argmax(axis=1)
        low, high = x[rows, np.maximum(at - 2, 0)], x[rows, np.minimum(at + 2, 128)]
    x = np.linspace(low, high, 129, axis=-1)
    sharp: Array = x[rows, 1 + abs(np.diff(np.nan_to_num(sample(x), nan=1e300))).argmax(axis=1)]
    return sharp


@cache
def _basis() -> tuple[Array, Array, Array]:
    """Chebyshev's points on (0, 1), and the matrices from values there to his series, and from that to powers."""
    chebyshev = np.polynomial.chebyshev
    points = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
    powers = [np.pad(chebyshev.cheb2poly(np.eye(TERMS)[k][: k + 1]), (0, TERMS - k - 1)) for k in range(TERMS)]
    to_series = np.linalg.inv(chebyshev.chebvander(points, TERMS - 1)).astype(float)
    return (points + 1) / 2, to_series, np.transpose(powers)
