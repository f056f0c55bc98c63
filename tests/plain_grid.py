"""A slow and plain solver that shares nothing with fdx's kernels: central differences in the spot, BDF2 and policy
iteration. It reads contracts and markets through their public fields only."""

from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgtsv

import fdx


def total(term, time):
    """The integral of a rate, or of a variance, from today."""
    if isinstance(term, fdx.RateCurve | fdx.VolCurve):
        times = np.array([0, *term.times])
        totals = times * (
            [0, *term.zero_rates] if isinstance(term, fdx.RateCurve) else np.square([0, *term.implied_vols])
        )
        return np.interp(time, times, totals) + max(time - times[-1], 0) * np.diff(totals)[-1] / np.diff(times)[-1]
    return term * time


def payoff_of(option):
    if isinstance(option, fdx.Custom):
        return option.payoff, option.breaks
    side, strike = 1 if option.kind == "call" else -1, option.strike
    if isinstance(option, fdx.Vanilla):
        return lambda s: np.maximum(side * (s - strike), 0), [strike]
    return lambda s: (side * (s - strike) > 0) * (option.cash if option.pays == "cash" else s), [strike]


def dates_of(schedule, expiry):
    if isinstance(schedule, str):
        return set()
    return {round(t, 12) for t in (np.linspace(0, expiry, schedule + 1)[1:] if isinstance(schedule, int) else schedule)}


def lay_spots(spot, deviation, points, level):
    """From 0 to far above, dense around the spot, and with a node on each of `points`."""
    width, top = spot * min(deviation, 0.5), spot * np.exp(7 * deviation + 0.5)
    ends = np.array(sorted({0, spot, top, *(point for point in points if point < top)}))
    even = np.arcsinh((ends - spot) / width)
    parts = [np.linspace(a, b, level * int(np.ceil(25 * (b - a))), endpoint=False) for a, b in pairwise(even)]
    spots = spot + width * np.sinh(np.concatenate([*parts, even[-1:]]))
    spots[np.cumsum([0, *map(len, parts)])] = ends
    return spots


def generator(spots, variance, carry, rate):
    """The three diagonals. The drift goes upwind where it dominates, and the top is linear."""
    down, up = np.diff(spots, prepend=-1), np.diff(spots, append=np.inf)
    up[-1], drift = down[-1], carry * spots
    diffusion = np.maximum(variance * spots**2, np.maximum(drift * up, -drift * down))
    lower, upper = (diffusion - drift * up) / down / (down + up), (diffusion + drift * down) / up / (down + up)
    lower[-1], upper[-1] = -drift[-1] / down[-1], 0
    return lower, -lower - upper - rate, upper


def step(rows, length, known, floor, pinned, pins, exercised):
    """Solve (1 - length rows) u = known, with u at least `floor`, and `pins` where `pinned`."""
    lower, diagonal, upper = -length * rows[0], 1 - length * rows[1], -length * rows[2]
    for _ in range(200):
        free = ~(pinned | exercised)
        right = np.where(pinned, pins, np.where(exercised, floor, known))
        u = dgtsv((lower * free)[1:], np.where(free, diagonal, 1), (upper * free)[:-1], right)[3]
        if np.ndim(floor) == 0:
            break
        residual = diagonal * u - known
        residual[1:] += lower[1:] * u[:-1]
        residual[:-1] += upper[:-1] * u[1:]
        policy = np.where(exercised, residual > -1e-13 * diagonal * abs(u), u < floor - 1e-12 * (1 + abs(u)))
        if (policy == exercised).all():
            break
        exercised = policy
    return u, exercised


def solve(contract, market, level):
    """The spots and today's values."""
    option, expiry, spot = getattr(contract, "option", contract), round(contract.expiry, 12), market.spot
    payoff, breaks = payoff_of(option)
    exercise, knock = getattr(option, "exercise", "european"), getattr(contract, "knock", None)
    start = round(option.exercise_from, 12) if exercise == "american" else np.inf
    always = getattr(contract, "monitoring", None) == "continuous"
    exercises, looks = dates_of(exercise, expiry), dates_of(getattr(contract, "monitoring", ""), expiry)
    dividends = [(round(time, 12), amount) for time, amount in market.dividends if 0 < round(time, 12) <= expiry]
    lower, upper = getattr(contract, "lower", None) or -1.0, getattr(contract, "upper", None) or np.inf
    local, model = isinstance(market.vol, fdx.LocalVol), market.dividend_model

    def variance(spots, start, end):
        if local:
            return market.vol.function(np.maximum(spots, 1e-9), end + 0 * spots) ** 2
        term = market.vol if isinstance(market.vol, fdx.VolCurve) else market.vol**2
        return (total(term, end) - total(term, start)) / (end - start)

    def growth(time):
        return np.exp(total(market.rate, time) - total(market.div_yield, time))

    def rebate(time):
        amount = contract.rebate(np.array([time]))[0] if callable(contract.rebate) else contract.rebate
        return amount * np.exp(contract.defer_rebate * (total(market.rate, time) - total(market.rate, expiry)))

    deviation = np.sqrt(np.max(variance(np.array([spot]), 0, expiry)) * expiry)
    spots = lay_spots(spot, deviation, [point for point in (*breaks, lower, upper) if point > 0], level)
    gaps = np.diff(spots, prepend=-1, append=2 * spots[-1])
    below = gaps[:-1] / (gaps[:-1] + gaps[1:])  # the share of a node's cell that lies below it
    beyond = (spots <= lower) | (spots >= upper)
    outside = np.where(spots == lower, below, np.where(spots == upper, 1 - below, beyond))
    left, right = (payoff(np.maximum(spots, 1e-9) * (1 + side * 1e-13)) + 0.0 for side in (-1, 1))
    paid, nowhere = np.maximum(left, right), np.zeros(len(spots), bool)
    layers = [below * left + (1 - below) * right] + ([rebate(expiry) + 0 * spots] if knock == "in" else [])

    def after_hit(time, american):
        return layers[0] if knock == "in" else np.maximum(rebate(time), paid if american else -np.inf)

    knots = (time for term in (market.vol, market.rate, market.div_yield) for time in getattr(term, "times", ()))
    dates = {0, expiry, start, *exercises, *looks, *dict(dividends), *(round(knot, 12) for knot in knots)}
    for end, earlier in pairwise(sorted((date for date in dates if date <= expiry), reverse=True)):
        if end in exercises and end < expiry:
            layers[0] = below * np.maximum(layers[0], left) + (1 - below) * np.maximum(layers[0], right)
        if end in looks or always:
            layers[-1] = layers[-1] + (beyond if always else outside) * (after_hit(end, start < end) - layers[-1])
        for amount in (amount for time, amount in dividends if time == end):
            dropped = spots * (1 - amount) if model == "proportional" else np.maximum(spots - amount, 0)
            layers = [np.interp(dropped, spots, values) for values in layers]
            if always and knock == "out":  # a spot that drops past the barrier gives no chance to exercise at it
                layers[0] = np.where(dropped < lower, rebate(end), layers[0])
        if start < end:
            layers[0] = np.maximum(layers[0], paid) if end < expiry or dividends else layers[0]
        due = sum(amount / growth(time) for time, amount in dividends if time >= end and model == "escrowed")
        rate, div_yield = (
            (total(x, end) - total(x, earlier)) / (end - earlier) for x in (market.rate, market.div_yield)
        )
        count = level * int(np.ceil(60 * np.sqrt((end - earlier) / expiry) + 4))
        times = end - (end - earlier) * np.linspace(0, 1, count + 1) ** 2
        older, exercised, american = list(layers), nowhere, start <= earlier
        for k, time in enumerate(times[1:]):
            length = times[k] - time
            ratio = length / (times[k - 1] - times[k]) if k > 1 else 0
            if k == 0 or local or due:
                share = np.maximum(1 - due * growth(time) / np.maximum(spots, 1e-9), 0)
                squared = variance(spots, earlier, max(time, 0) if local else end) * share**2
                rows = generator(spots, squared, rate - div_yield, rate + getattr(contract, "penalty", 0) * outside)
            for i, values in enumerate(layers):
                known = ((1 + ratio) ** 2 * values - ratio**2 * older[i]) / (1 + 2 * ratio)
                pinned = beyond if always and i == len(layers) - 1 else nowhere
                pins = after_hit(max(time, 0), american) if pinned is beyond else 0
                floor, guess = (paid, exercised) if american and i == 0 else (-np.inf, nowhere)
                older[i], implicit = values, length * (1 + ratio) / (1 + 2 * ratio)
                layers[i], guess = step(rows, implicit, known, floor, pinned, pins, guess)
                exercised = exercised if i else guess
    if 0 in exercises:
        layers[0] = np.maximum(layers[0], paid)
    return spots, layers[-1]


def plain_price(contract, market, level=2):
    """The price extrapolated from two grids, and how much the extrapolation changed it."""
    coarse, fine = (np.interp(market.spot, *solve(contract, market, k)) for k in (level, 2 * level))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3


def assert_agrees(contract, market, like=None):
    """fdx's price is within the default tolerance of the plain one, which may be for a contract `like` it."""
    expected, change = plain_price(like or contract, market)
    tol = 1e-5 * market.spot
    assert change < 2 * tol, "the plain grid is too coarse to judge"
    assert abs(fdx.price(contract, market).price - expected) < tol
