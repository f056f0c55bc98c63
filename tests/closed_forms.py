"""Closed forms, on arrays. They work in logarithms, so they hold from an hour to 30 years and from 0.1% to 300%."""

import numpy as np
from scipy.special import log_ndtr


def sign(kind):
    return np.where(np.asarray(kind) == "call", 1.0, -1.0)


def _mass(log_weight, low, high):
    """exp(log_weight) (N(high) - N(low)), taken in whichever tail keeps the digits."""
    high = np.maximum(high, low)
    flip = low > 0
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    with np.errstate(all="ignore"):
        mass = np.exp(log_weight + log_ndtr(high)) * -np.expm1(log_ndtr(low) - log_ndtr(high))
    return np.where(high > low, mass, 0.0)


def _linear(constant, slope, low, high, spot, expiry, vol, rate, div_yield, image=0.0):
    """The value of constant + slope S, paid if ln(S / spot) ends between low and high, from a source at `image`."""
    deviation, drift = vol * np.sqrt(expiry), rate - div_yield - vol**2 / 2
    weight, mean = drift * image / vol**2, image + drift * expiry
    low, high = (low - mean) / deviation, (high - mean) / deviation
    cash = _mass(weight - rate * expiry, low, high)
    return constant * cash + slope * spot * _mass(
        weight + image - div_yield * expiry, low - deviation, high - deviation
    )


def _in_the_money(kind, strike, spot):
    moneyness = np.log(strike / spot)
    return np.where(sign(kind) > 0, moneyness, -np.inf), np.where(sign(kind) > 0, np.inf, moneyness)


def black_scholes(kind, strike, expiry, spot, vol, rate=0.0, div_yield=0.0):
    strike, side = np.asarray(strike, float), sign(kind)
    return _linear(-side * strike, side, *_in_the_money(kind, strike, spot), spot, expiry, vol, rate, div_yield)


def digital(kind, strike, expiry, spot, vol, rate=0.0, div_yield=0.0, pays="cash"):
    ends = _in_the_money(kind, np.asarray(strike, float), spot)
    return _linear(pays == "cash", pays == "asset", *ends, spot, expiry, vol, rate, div_yield)


def _surviving(constant, slope, low, high, lower, upper, spot, *market):
    """`_linear`, if no barrier is touched: the method of images."""
    bottom = -np.inf if lower is None else np.log(lower / spot)
    top = np.inf if upper is None else np.log(upper / spot)
    low, high = np.maximum(low, bottom), np.minimum(high, top)

    def source(image):
        return _linear(constant, slope, low, high, spot, *market, image)

    if lower is None or upper is None:
        return source(0.0) - source(2 * (top if lower is None else bottom))
    width, deviation = top - bottom, market[1] * np.sqrt(market[0])
    total = sum(source(2 * n * width) - source(2 * bottom + 2 * n * width) for n in range(-20, 21))
    return np.where(deviation > 4 * width, 0.0, total)  # survival is then below exp(-78)


def touch(level, expiry, spot, vol, rate=0.0, div_yield=0.0):
    """One unit, paid when the spot first touches the level."""
    distance, deviation = np.log(level / spot), vol * np.sqrt(expiry)
    drift = (rate - div_yield - vol**2 / 2) * np.sign(distance)
    root = np.sqrt(drift**2 + 2 * rate * vol**2 + 0j)
    terms = (
        (drift - side * root) * abs(distance) / vol**2 + log_ndtr((side * root * expiry - abs(distance)) / deviation)
        for side in (1, -1)
    )
    return sum(np.exp(term) for term in terms).real


def barrier(kind, strike, expiry, spot, vol, rate=0.0, div_yield=0.0, lower=None, upper=None, knock="out", rebate=0.0):
    """Continuously monitored. A double knock-out may have no rebate."""
    strike, side, market = np.asarray(strike, float), sign(kind), (spot, expiry, vol, rate, div_yield)
    out = _surviving(-side * strike, side, *_in_the_money(kind, strike, spot), lower, upper, *market)
    if knock == "in":
        untouched = _surviving(rebate, 0.0, -np.inf, np.inf, lower, upper, *market)
        return black_scholes(kind, strike, expiry, spot, vol, rate, div_yield) - out + untouched
    if lower is not None and upper is not None:
        assert not np.any(rebate)
        return out
    return out + rebate * touch(upper if lower is None else lower, expiry, spot, vol, rate, div_yield)


def _overshoot(side, level, spot, expiry, vol, rate, div_yield):
    """The expected amount by which the maximum (side 1) or the minimum (side -1) passes a level: the integral, over
    the levels beyond it, of the chance of touching them."""
    deviation, drift = vol * np.sqrt(expiry), (rate - div_yield - vol**2 / 2) * expiry
    start = side * np.log(level / spot)

    def integral(power, mean):
        """Of exp(power y) N((mean - y) / deviation), for y from `start` up."""
        z = (mean - start) / deviation
        far = np.exp(power * mean + (power * deviation) ** 2 / 2 + log_ndtr(z + power * deviation))
        return (far - np.exp(power * start + log_ndtr(z))) / power

    power, step = side * 2 * (rate - div_yield) / vol**2, 1e-5 / np.maximum(deviation, deviation**2)
    near_zero = abs(power) < step  # where the formula is 0 / 0
    below, above = integral(-step, -side * drift), integral(step, -side * drift)
    mirrored = np.where(
        near_zero,
        below + (above - below) * (power + step) / (2 * step),
        integral(np.where(near_zero, step, power), -side * drift),
    )
    return spot * (integral(side, side * drift) + mirrored)


def lookback(kind, expiry, spot, vol, rate=0.0, div_yield=0.0, extreme=None, strike=None):
    """Continuously monitored."""
    side, extreme = sign(kind), spot if extreme is None else extreme
    market, discount = (spot, expiry, vol, rate, div_yield), np.exp(-rate * expiry)
    if strike is None:
        expected = extreme - side * _overshoot(-side, extreme, *market)
        return side * (spot * np.exp(-div_yield * expiry) - discount * expected)
    level = side * np.maximum(side * extreme, side * strike)
    return discount * (side * (level - strike) + _overshoot(side, level, *market))


def greeks(formula, spot, vol, rate, expiry):
    """Delta, gamma, theta, vega and rho of formula(spot=, vol=, rate=, expiry=), by central differences."""
    base = {"spot": spot, "vol": vol, "rate": rate, "expiry": expiry}

    def moved(name, step):
        return (formula(**base | {name: base[name] + side * step}) for side in (1, -1))

    found = {}
    for greek, name, step in (
        ("delta", "spot", 1e-6 * spot),
        ("theta", "expiry", -1e-5 * expiry),
        ("vega", "vol", 1e-5 * vol),
        ("rho", "rate", 1e-6),
    ):
        up, down = moved(name, step)
        found[greek] = (up - down) / (2 * abs(step))
    found["gamma"] = (sum(moved("spot", 1e-5 * spot)) - 2 * formula(**base)) / (1e-5 * spot) ** 2
    return found


def dupire(implied, spot, carry):
    """The local volatility, as a function of spots and times, of a smile implied(strike / forward, expiry)."""

    def local(spots, times):
        times = np.maximum(times, 1e-8)
        k = np.log(spots / spot) - carry * times
        step = 1e-3 * (times**0.5 + abs(k))
        below, w, above = (times * implied(np.exp(k + shift), times) ** 2 for shift in (-step, 0, step))
        sooner, later = (t * implied(np.exp(k), t) ** 2 for t in (0.9999 * times, 1.0001 * times))
        slope, bend = (above - below) / (2 * step), (above - 2 * w + below) / step**2
        density = (1 - k * slope / (2 * w)) ** 2 - slope**2 * (1 / w + 1 / 4) / 4 + bend / 2
        return np.sqrt((later - sooner) / (2e-4 * times) / density)

    return local
