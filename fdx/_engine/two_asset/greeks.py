"""The Greeks on one grid: from its reading, and from bumped solves where that is not enough."""

from typing import NamedTuple

import numpy as np

from fdx._arguments import Array
from fdx._engine.two_asset.tables import Indices, Records, Solver

SPOT_BUMP = 0.04  # of the width of the payoff's kink; a smaller one magnifies the grid's noise, a larger one blurs
SPOT_GREEKS = ("delta", "delta2", "gamma", "gamma2", "cross_gamma", "theta")


class Grids(NamedTuple):
    """Some rows, each on one level. A row may appear more than once."""

    solver: Solver
    rows: Indices
    levels: Indices
    options: Records
    readings: Records
    bump_factor: Array  # bumps shrink from level to level, so that comparing levels shows their error too

    def part(self, which: Indices) -> "Grids":
        options, readings = self.options.take(which), self.readings.take(which)
        return Grids(self.solver, self.rows[which], self.levels[which], options, readings, self.bump_factor[which])

    def value_with(self, bumped: Records) -> Array:
        return self.solver.on_levels(self.rows, self.levels, bumped)["value"]


def spot_greeks(grids: Grids, spots: Array, forwards: Array, european: bool) -> dict[str, Array]:
    """Theta follows from the pricing equation. Without early exercise so do the other sensitivities.

    `forwards` holds what is left off the grid: a holding of each asset, and cash.
    """
    options, readings = grids.options, grids.readings
    first, second = readings["first"].copy(), readings["second"].copy()
    if (flat := np.flatnonzero(np.isnan(first[:, 0]))).size:
        first[flat], second[flat] = _bump_spots(grids.part(flat))
    bends, cross = second[:, ::2] - first, second[:, 1]
    first += forwards[:, :2]
    vol, expiry = options["vol"], options["expiry"]
    by_vol = vol * bends + (options["correlation"] * cross)[:, None] * vol[:, ::-1]
    borrowed = first.sum(axis=1) - readings["value"] - forwards.sum(axis=1)
    theta = (options["div_yield"] * first - vol * by_vol / 2).sum(axis=1) - options["rate"] * borrowed
    greeks = {"cross_gamma": cross / spots.prod(axis=1), "theta": np.where(readings["exercised"], 0, theta)}
    greeks["delta"], greeks["delta2"] = (first / spots).T
    greeks["gamma"], greeks["gamma2"] = (bends / spots**2).T
    if european:
        greeks["vega"], greeks["vega2"] = expiry * by_vol.T
        greeks["rho"], greeks["correlation_sensitivity"] = expiry * borrowed, expiry * vol.prod(axis=1) * cross
    return greeks


def _bump_spots(grids: Grids) -> tuple[Array, Array]:
    """When the assets move nearly as one, or one hardly moves, a grid holds too few pairs of spots. So bump them.

    The differences are exact for cash and for a holding of either asset.
    """
    step = np.clip(SPOT_BUMP * grids.readings["width"], 1e-4, 0.03) * grids.bump_factor

    def differences(direction: tuple[int, int]) -> tuple[Array, Array]:
        values = []
        for sign in (1, -1):
            bumped = grids.options.copy()
            bumped["amount"] *= np.exp(np.outer(sign * step, direction))
            values.append(grids.value_with(bumped))
        up, down = values
        bend = up + down - 2 * grids.readings["value"]
        return (up - down) / (2 * np.sinh(step)), bend / (2 * np.sinh(step / 2)) ** 2

    (d1, d11), (d2, d22), (_, both) = map(differences, ((1, 0), (0, 1), (1, 1)))
    return np.transpose([d1, d2]), np.transpose([d11, (both - d11 - d22) / 2, d22])


def _term(name: str, options: Records) -> Array:
    """The column that a sensitivity is to."""
    if name in ("vega", "vega2"):
        return options["vol"][:, int(name == "vega2")]
    return options["rate" if name == "rho" else "correlation"]


def sensitivity(name: str, grids: Grids) -> Array:
    """A difference of second order, which is one-sided at the end of a term's range."""
    options, width = grids.options, grids.readings["width"]
    term, expiry = _term(name, options), np.maximum(options["expiry"], 1e-12)
    vol = np.maximum(options["vol"].max(axis=1), 0.01)
    if name == "rho":
        step, low, high = np.clip(width / 100, 1e-5, 2e-3) / np.maximum(expiry, 1), -np.inf, np.inf
    elif name == "correlation_sensitivity":
        step, low, high = np.clip((width / vol) ** 2 / expiry / 10, 1e-5, 0.01), -1, 1
    else:
        step, low, high = np.clip(width / np.sqrt(expiry) / 30, 1e-4, vol / 100), 0, np.inf
    step = step * grids.bump_factor
    near = np.where(term + step > high, -step, step)
    far = np.where((term - step < low) | (near < 0), 2 * near, -near)
    slopes = []
    for change in (near, far):
        bumped = options.copy()
        _term(name, bumped)[:] += change
        slopes.append((grids.value_with(bumped) - grids.readings["value"]) / change)
    slope: Array = (slopes[0] * far - slopes[1] * near) / (far - near)
    return slope
