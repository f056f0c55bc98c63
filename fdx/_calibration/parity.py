"""Rates and yields from put-call parity: a call less a put is `spot * exp(-yield * T) - strike * exp(-rate * T)`,
less the dividends' worth."""

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._calibration.carry import Options
from fdx._curves import RateCurve, accrued
from fdx._market import Market

# How far the forward rate is expected to stray from the market's, and to drift in a year. Parity over a few days
# says little of the rate, and less here trusts it less. The forward itself is nearly free.
RATE_GAP, RATE_DRIFT = 0.1, 0.02
CARRY_GAP, CARRY_DRIFT = 1.0, 3.0
PREMIUM_DOUBT = 0.05  # the share of an early-exercise premium that may be wrong. More trusts fewer pairs.
ROUNDS = 12


class Pairs:
    """The calls and puts that share a strike and an expiry."""

    def __init__(self, prior: Market, side: Array, strike: Array, expiry: Array, usable: NDArray[np.bool_]) -> None:
        points = expiry + 1j * strike
        calls, puts = np.flatnonzero(usable & (side > 0)), np.flatnonzero(usable & (side < 0))
        _, call, put = np.intersect1d(points[calls], points[puts], return_indices=True)
        if not len(call):
            raise ValueError("forwards=True needs a call and a put with the same strike and expiry, but found none")
        self.calls, self.puts = calls[call], puts[put]
        self.strike = strike[self.calls]
        self.times, self._time = np.unique(expiry[self.calls], return_inverse=True)
        self._prior, self._changes = prior, np.zeros((2, len(self.times)))  # to the integrals of the rate and the carry

    def market(self, mid: Array, half_spread: Array, premium: Array, premium_slopes: Array) -> Market:
        """The prior with the curves that fit the quotes. Pairs far from the rest lose their weight.

        `premium` is what each option is worth above a European under the curves that were last returned, and
        `premium_slopes` how that moves with the integrals of the rate and of the carry.
        """
        prior, calls, puts = self._prior, self.calls, self.puts
        doubt = np.hypot(half_spread, PREMIUM_DOUBT * premium)
        gaps, widths = (mid - premium)[calls] - (mid - premium)[puts], np.hypot(doubt[calls], doubt[puts])
        gap_slopes = premium_slopes[:, calls] - premium_slopes[:, puts]
        count, penalty = len(self.times), self._penalty()
        changes, start = self._changes, self._changes.copy()
        for turn in range(ROUNDS):
            market = self._changed(prior, changes)
            options = Options.on(market, -np.ones_like(gaps), self.strike, self.times[self._time])
            worth = options.unit * (1 - options.strike) - options.on_default
            misses = gaps - worth - np.sum(gap_slopes * (changes - start)[:, self._time], axis=0)
            shares = worth + self.strike * np.exp(-accrued(market.rate, options.expiry))
            slopes = np.array([-worth, shares]) + gap_slopes
            weights = self._weights(misses, widths, turn)
            matrix = penalty + np.block([[np.diag(self._sum(weights * a * b)) for a in slopes] for b in slopes])
            forces = np.concatenate([self._sum(weights * misses * a) for a in slopes]) - penalty @ changes.ravel()
            changes += np.clip(np.linalg.solve(matrix, forces), -0.5, 0.5).reshape(2, count)
        return self._changed(prior, changes)

    def _weights(self, misses: Array, widths: Array, turn: int) -> Array:
        """Cauchy's, about each expiry's median miss at first. Each spread is widened by the noise that misses show."""
        if turn == 0:
            misses = misses - self._medians(misses)
        noise = 1.5 * self._medians(np.maximum(abs(misses) - widths, 0))
        weights: Array = 1 / (widths**2 + noise**2) / (1 + misses**2 / (widths**2 + noise**2))
        return weights

    def _medians(self, values: Array) -> Array:
        counts = np.bincount(self._time)
        ordered, starts = values[np.lexsort((values, self._time))], np.cumsum(counts) - counts
        medians: Array = ((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)[self._time]
        return medians

    def _sum(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._time, values), float)

    def _penalty(self) -> Array:
        """The matrix of what changes cost: for their size, and for their drift from one expiry to the next."""
        lengths = np.diff(self.times, prepend=0)[:, None]
        rates = np.diff(np.eye(len(lengths)), axis=0, prepend=0) / lengths
        drifts = np.diff(rates, axis=0) / np.sqrt((lengths[1:] + lengths[:-1]) / 2)
        gap, drift = rates.T @ (rates * lengths) / self.times[-1], drifts.T @ drifts
        rate, carry = gap / RATE_GAP**2 + drift / RATE_DRIFT**2, gap / CARRY_GAP**2 + drift / CARRY_DRIFT**2
        return np.block([[rate, 0 * gap], [0 * gap, carry]])

    def _changed(self, prior: Market, changes: Array) -> Market:
        """The prior's own knots stay, so its shape holds between the expiries and beyond them."""
        curves = (prior.rate, prior.div_yield)
        times = np.unique(np.concatenate([self.times, *(c.times for c in curves if isinstance(c, RateCurve))]))
        rate, div_yield = (
            RateCurve(times, (accrued(curve, times) + accrued(RateCurve(self.times, more / self.times), times)) / times)
            for curve, more in zip(curves, (changes[0], changes[0] - changes[1]), strict=True)
        )
        return prior._replace(rate=rate, div_yield=div_yield)
