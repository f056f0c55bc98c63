"""Two-asset prices that owe nothing to a grid."""

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr


def black(forward, strike, deviation):
    """An undiscounted call. The strike may be negative and the deviation zero."""
    with np.errstate(all="ignore"):
        d = np.log(forward / strike) / deviation + deviation / 2
        value = forward * ndtr(d) - strike * ndtr(d - deviation)
    return np.where((strike > 0) & (deviation > 0), value, np.maximum(forward - strike, 0))


def quadrature(kind, strike, expiry, on, spot, vol, correlation, rate=0.0, div_yield=(0.0, 0.0), points=40_001):
    """Given the second asset, the first is lognormal and the option is made of calls on it."""
    one, two = (v * np.sqrt(expiry) for v in vol)
    z = np.linspace(-9 - one, 9 + max(one, two), points)
    if on in ("max", "min") and strike > 0 and two > 0:  # with a point on the kink, the error is smooth in the terms
        kink = (np.log(strike / spot[1]) - (rate - div_yield[1]) * expiry) / two + two / 2
        z += (kink - z[0]) % ((z[-1] - z[0]) / (points - 1))
    first = spot[0] * np.exp((rate - div_yield[0]) * expiry + correlation * one * (z - correlation * one / 2))
    second = spot[1] * np.exp((rate - div_yield[1]) * expiry + two * (z - two / 2))

    def call(level):
        return black(first, level, one * np.sqrt(1 - correlation**2))

    if on == "max":
        value = call(np.maximum(second, strike)) + np.maximum(second - strike, 0)
        mean = second + call(second)
    elif on == "min":
        value = call(strike + 0 * z) - call(np.maximum(second, strike))
        mean = first - call(second)
    else:
        signed = second if on == "basket" else -second
        value, mean = call(strike - signed), first + signed
    if kind == "put":
        value = value - mean + strike
    return np.exp(-rate * expiry) * (value * np.exp(-z * z / 2)).sum() * (z[1] - z[0]) / np.sqrt(2 * np.pi)


def margrabe(expiry, spot, vol, correlation, rate=0.0, div_yield=(0.0, 0.0)):
    """The right to give the second asset for the first (Margrabe, 1978)."""
    first, second = (s * np.exp(-q * expiry) for s, q in zip(spot, div_yield, strict=True))
    return black(first, second, np.sqrt((vol[0] ** 2 + vol[1] ** 2 - 2 * correlation * vol[0] * vol[1]) * expiry))


def stulz(strike, expiry, spot, vol, correlation, rate=0.0, div_yield=(0.0, 0.0)):
    """A call on the minimum (Stulz, 1982)."""

    def both_below(a, b, rho):
        return quad(lambda x: np.exp(-x * x / 2) * ndtr((b - rho * x) / np.sqrt(1 - rho**2)), -10, a)[0]

    amount = [s * np.exp(-q * expiry) for s, q in zip(spot, div_yield, strict=True)]
    cash, v = strike * np.exp(-rate * expiry), np.multiply(vol, np.sqrt(expiry))
    apart = np.sqrt(v @ v - 2 * correlation * v[0] * v[1])
    d = np.log(np.divide(amount, cash)) / v + v / 2
    total = -cash * both_below(*(d - v), correlation)
    for k in (0, 1):
        lower = np.log(amount[1 - k] / amount[k]) / apart - apart / 2
        total += amount[k] * both_below(d[k], lower, (correlation * v[1 - k] - v[k]) / apart)
    return total / np.sqrt(2 * np.pi)
