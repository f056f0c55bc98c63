"""What rates, dividends and default do to a price, so that the rest of the fit needs none of them."""

from typing import NamedTuple

import numpy as np

from fdx._arguments import Array
from fdx._curves import accrued
from fdx._market import Market


class Carry(NamedTuple):
    """At each of some times, the spot over today's is `growth * (X - paid)`, for a martingale X that starts at 1.

    That holds until default, for which the growth makes up.
    """

    growth: Array
    paid: Array

    @classmethod
    def at(cls, market: Market, times: Array) -> "Carry":
        def growth(times: Array) -> Array:
            return np.asarray(np.exp(-accrued(market.div_yield, times)) / risky_discount(market, times))

        dates, amounts = dividends(market)
        past = np.searchsorted(dates, times * (1 + 1e-12), side="right")
        if market.dividend_model == "proportional":
            return cls(growth(times) * np.cumprod(np.append(1, 1 - amounts))[past], np.zeros_like(times))
        return cls(growth(times), np.cumsum(np.append(0, amounts / growth(dates)))[past] / market.spot)

    @property
    def forward(self) -> Array:
        """Over today's spot. Dividends that could take nearly all of it leave a little, to have a logarithm."""
        return self.growth * np.maximum(1 - self.paid, 0.01)


class Options(NamedTuple):
    """European options as options on X. A price is `unit * (time value + intrinsic) + on_default`."""

    expiry: Array
    strike: Array
    unit: Array
    intrinsic: Array
    on_default: Array

    @classmethod
    def on(cls, market: Market, side: Array, strike: Array, expiry: Array) -> "Options":
        growth, paid = Carry.at(market, expiry)
        level = strike / (market.spot * growth) + paid
        unit = market.spot * growth * risky_discount(market, expiry)
        defaults = np.exp(-accrued(market.rate, expiry)) - risky_discount(market, expiry)
        return cls(expiry, level, unit, np.maximum(side * (1 - level), 0), (side < 0) * strike * defaults)

    def prices(self, time_values: Array) -> Array:
        return self.unit * (time_values + self.intrinsic) + self.on_default

    def time_values(self, prices: Array) -> Array:
        return (prices - self.on_default) / self.unit - self.intrinsic


def risky_discount(market: Market, times: Array) -> Array:
    """The value today of 1 that is paid unless there is a default first."""
    return np.asarray(np.exp(-accrued(market.rate, times) - accrued(market.hazard, times)))


def dividends(market: Market) -> tuple[Array, Array]:
    """The dates and amounts of those still to come, in order."""
    dates, amounts = np.reshape(sorted(pair for pair in market.dividends if min(pair) > 0), (-1, 2)).T
    return dates, amounts
