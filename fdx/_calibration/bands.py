"""Bids and asks in the terms of the fit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._calibration.black import deviations, vega

# A price in the money says more of the forward than of the volatility. More here trusts such quotes less.
INTRINSIC_DOUBT = 0.1


class Bands(NamedTuple):
    """Each quote's expiry and strike on X, its bid and ask as time values, and their deviations `low` and `high`.

    `low` is zero where the bid has no time value. Misses are measured against `scale`: the deviation, and more
    for an option in the money.
    """

    expiry: Array
    strike: Array
    bid: Array
    ask: Array
    low: Array
    high: Array
    scale: Array

    @classmethod
    def of(cls, expiry: Array, strike: Array, intrinsic: Array, bid: Array, ask: Array) -> "Bands":
        bid, ask = np.fmax(bid, 0), np.fmax(ask, 0)
        low, high = deviations(strike, bid), deviations(strike, ask)
        scale = high + INTRINSIC_DOUBT * intrinsic / vega(strike, high) + 1e-12
        return cls(expiry, strike, bid, ask, low, high, scale)

    @property
    def points(self) -> Array:
        """Keys that sort by expiry and then by strike."""
        return self.expiry + 1j * self.strike

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    def where(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Bands":
        return Bands(*(column[rows] for column in self))

    def tightest(self) -> "Bands":
        """One band for each point, in order."""
        ordered = self.where(np.lexsort((self.high - self.low, self.strike, self.expiry)))
        return ordered.where(np.unique(ordered.points, return_index=True)[1])

    def central_vol(self) -> float:
        """The volatility near the money, unmoved by a bad quote or two."""
        nearest = np.argsort(abs(np.log(self.strike)))[: max(5, len(self.strike) // 8)]
        return float(np.median(self.middle[nearest] / np.sqrt(self.expiry[nearest])))

    def excess(self, found: Array) -> Array:
        """How far outside each band a deviation lies, as a fraction of its scale."""
        return abs(found - np.clip(found, self.low, self.high)) / self.scale
