"""Grids for the forward equation."""

import numpy as np

from fdx._arguments import Array
from fdx._calibration.carry import Carry, dividends
from fdx._calibration.surface import Surface
from fdx._kernels import load
from fdx._market import Market

# The coarsest grid only has to steer the search: finer ones correct its prices. Each of these trades time for steering.
NODE_SPACING = 0.11  # in asinh(log(X) / the first expiry's deviation)
STEP_GROWTH = 0.45  # of a step, as a fraction of the time so far
HEAD_START = 0.1  # counts as time so far, as a fraction of the first expiry


class Forward:
    """The time values of options on X under a surface. `expiries` must not fall. `level` divides the grid's cells."""

    def __init__(self, market: Market, surface: Surface, expiries: Array, strikes: Array, level: int) -> None:
        self._surface, self._marches = surface, []
        nodes = _nodes(surface, level)
        for points, escrow in _processes(market, expiries):
            ends = _step_ends(np.append(surface.times, dividends(market)[0]), expiries[points], level)
            length = np.diff(ends, prepend=0)
            growth, paid = Carry.at(market, ends - length / 2)
            position = np.interp(ends - length / 2, surface.times, surface.rows)
            march = load("forward").March(
                nodes=nodes,
                spots=surface.spots,
                length=length,
                row=position.astype(np.intp),
                blend=position % 1,
                growth=growth,
                paid=paid,
                riskless=np.maximum(paid, escrow),
                read=np.searchsorted(expiries[points], ends, side="right"),
                strikes=strikes[points],
            )
            self._marches.append((points, march))

    def time_values(self, vols: Array) -> Array:
        return np.concatenate([march.time_values(vols=vols) for _, march in self._marches])

    def derivatives(self, vols: Array, out: Array) -> None:
        """Of each time value with respect to each parameter. `out` starts as zeros, `surface.padded` wide."""
        moves, owners = self._surface.moves(vols)
        for points, march in self._marches:
            march.derivatives(vols=vols, moves=moves, owners=owners, out=out[points])


def accurate_time_values(market: Market, surface: Surface, vols: Array, expiries: Array, strikes: Array) -> Array:
    """At any points, from the two finest grids."""
    order, values = np.argsort(expiries, kind="stable"), np.empty_like(strikes)
    grids = (Forward(market, surface, expiries[order], strikes[order], level) for level in (2, 4))
    values[order] = extrapolated(*(grid.time_values(vols) for grid in grids))
    return values


def extrapolated(coarse: Array, fine: Array) -> Array:
    """By Richardson's method, except that far out it must not overshoot zero."""
    return np.maximum(fine + (fine - coarse) / 3, np.maximum(fine / 4, 0))


def _processes(market: Market, expiries: Array) -> list[tuple[slice, float]]:
    """Escrow holds the dividends due by expiry, so under that model an ex-date parts the options into two marches."""
    if market.dividend_model != "escrowed":
        return [(slice(None), 0.0)]
    amounts, starts = np.unique(Carry.at(market, expiries).paid, return_index=True)
    return list(zip(map(slice, starts, [*starts[1:], None]), amounts, strict=True))


def _nodes(surface: Surface, level: int) -> Array:
    scale = 0.7 * surface.deviations.min()
    below, above = np.ceil(np.arcsinh(np.abs(surface.reach) / scale) / NODE_SPACING) * level
    nodes: Array = np.exp(scale * np.sinh(np.arange(-below, above + 1) * NODE_SPACING / level))
    return nodes


def _step_ends(dates: Array, expiries: Array, level: int) -> Array:
    """Steps end on every date and expiry, and are even in the logarithm of time between them."""
    stops = np.unique(np.concatenate(([0], dates[dates < expiries[-1]], expiries)))
    start = HEAD_START * expiries[0]
    clock = np.log(stops + start)
    counts = np.cumsum(np.append(0, np.maximum(np.ceil(np.diff(clock) / STEP_GROWTH), 1).astype(np.intp) * level))
    ends: Array = np.exp(np.interp(np.arange(counts[-1] + 1), counts, clock)) - start
    ends[counts] = stops
    return np.maximum.accumulate(np.minimum(ends, stops[np.searchsorted(counts, np.arange(len(ends)))]))[1:]
