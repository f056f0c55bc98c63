"""Smiles that are free of arbitrage, and Black's formula, for quotes to calibrate to."""

import numpy as np
from scipy.special import ndtr

import fdx


def ssvi(level=0.2, skew=-0.7, curvature=1.0, decay=0.4):
    """Gatheral and Jacquier's surface: the implied volatility as a function of strike over forward, and of expiry."""

    def vol(moneyness, expiry):
        variance = level**2 * expiry
        x = np.log(moneyness) * curvature * variance**-decay * (1 + variance) ** (decay - 1)
        return level * np.sqrt((1 + skew * x + np.sqrt(1 + 2 * skew * x + x * x)) / 2)

    return vol


def black(kind, strike, expiry, vol, market):
    """In a market with a constant rate and yield, and no dividends."""
    side, deviation = np.where(np.asarray(kind) == "call", 1, -1), vol * np.sqrt(expiry)
    forward = market.spot * np.exp((market.rate - market.div_yield) * expiry)
    high = np.log(forward / strike) / deviation + deviation / 2
    return (
        side * np.exp(-market.rate * expiry) * (forward * ndtr(side * high) - strike * ndtr(side * (high - deviation)))
    )


def random_quotes(seed, scattered=False):
    """Options out of the money, their market, and their implied volatilities, which have an expiry in each row."""
    random = np.random.default_rng(seed)
    level, spot = np.exp(random.uniform(np.log([0.07, 0.5]), np.log([0.7, 5000])))
    market = fdx.Market(spot, None, *random.uniform([-0.01, 0], [0.08, 0.05]))
    days = random.choice([7, 14, 30, 45, 60, 91, 182, 273, 365, 730, 1826], random.integers(4, 10), replace=False)
    distance = np.linspace(-random.uniform(1.5, 3), random.uniform(1, 2), random.integers(11, 25))
    expiry, distance = np.meshgrid(np.sort(days) / 365, distance, indexing="ij")
    if scattered:
        distance = random.uniform(-3, 2, distance.shape)
    moneyness = np.exp(level * np.sqrt(expiry) * distance)
    strike = moneyness * spot * np.exp((market.rate - market.div_yield) * expiry)
    smile = ssvi(level, *random.uniform([-0.85, 0.3, 0.25], [0.4, 1.1, 0.48]))
    return fdx.Vanilla(np.where(distance > 0, "call", "put"), strike, expiry), market, smile(moneyness, expiry)
