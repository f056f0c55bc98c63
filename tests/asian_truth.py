"""Asian options by quadrature, one fixing at a time, and seeded random ones to try it on. It shares nothing with fdx.

The sum of the fixings is R1 (w + R2 (w + ...)) in the returns R, and over the final spot it is (... / R1 + w) / R2.
Each is built by multiplying by a lognormal and adding a number, and the trapezoid rule in its logarithm converges
exponentially.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

import fdx


@dataclass(frozen=True)
class Case:
    """`rate`, `div_yield` and `vol` are one number, or one for each quarter of the life."""

    kind: str
    strike: float | None
    expiry: float
    fixings: object
    past: tuple
    elapsed: float
    spot: float
    vol: object
    rate: object
    div_yield: object
    dividends: tuple = ()

    def terms(self):
        times = self.expiry * np.arange(1, 5) / 4
        rate, div_yield = (fdx.RateCurve(times, means(x)) if np.ndim(x) else x for x in (self.rate, self.div_yield))
        vol = fdx.VolCurve(times, means(self.vol**2) ** 0.5) if np.ndim(self.vol) else self.vol
        market = fdx.Market(self.spot, vol, rate, div_yield, self.dividends, dividend_model="proportional")
        return fdx.Asian(self.kind, self.strike, self.expiry, self.fixings, self.past, self.elapsed), market

    def total(self, forwards, times):
        return (
            np.interp(times, np.linspace(0, self.expiry, 5), np.cumsum([0, *forwards * np.ones(4)])) * self.expiry / 4
        )

    def forward(self, times):
        keep = np.prod([np.where(times >= when - 1e-12, 1 - amount, 1) for when, amount in self.dividends], axis=0)
        return self.spot * keep * np.exp(self.total(self.rate - self.div_yield, times))


def means(forwards):
    return np.cumsum(forwards) / np.arange(1, 5)


def put_on_chain(strike, start, stages):
    """E max(strike - Y, 0), where each stage multiplies Y by a lognormal of mean 1 and that variance, then adds."""
    values, weights, moving = np.array([start]), np.ones(1), []
    for variance, added in stages:
        if variance > 1e-14 and (moving or values[0] > 0):
            moving.append([variance, added])
        elif moving:
            moving[-1][1] += added
        else:
            values += added
    if not moving:
        return max(strike - values[0], 0)
    for (variance, added), (following, _) in pairwise(moving):
        deviation, centres = variance**0.5, np.log(values) - variance / 2
        gap = min(0.55 * min(variance, following) ** 0.5, 0.4)
        nodes = np.arange(centres[0] - 8 * deviation, centres[-1] + 8 * deviation, gap)
        weights = np.exp(-(((nodes[:, None] - centres) / deviation) ** 2) / 2) @ weights
        kept = weights > 1e-16 * weights.max()
        values, weights = np.exp(nodes[kept]) + added, weights[kept] / weights.sum()
    deviation, strike = moving[-1][0] ** 0.5, strike - moving[-1][1]
    if strike <= 0:
        return 0.0
    d = np.log(strike / values) / deviation
    return weights @ (strike * ndtr(d + deviation / 2) - values * ndtr(d - deviation / 2))


def on_schedule(case, times, weight, so_far):
    amounts, final = weight * case.forward(times), float(case.forward(np.array(case.expiry)))
    variances = np.diff(case.total(case.vol**2, [0, *times, case.expiry]))
    if case.strike is None:
        value = put_on_chain(final, so_far, zip(variances, [*amounts, 0], strict=True))
        value -= (case.kind == "put") * (final - so_far - amounts.sum())
    else:
        stages = zip(variances[-2::-1], [*amounts[-2::-1], 0], strict=True)
        value = put_on_chain(case.strike - so_far, amounts[-1], stages)
        value += (case.kind == "call") * (so_far + amounts.sum() - case.strike)
    return value * np.exp(-case.total(case.rate, case.expiry))


def value_of(case, counts=(8, 16, 32, 64)):
    """A continuous mean is the limit of midpoint sums, whose error has the powers 2, 3 and 4 of their spacing."""
    if case.fixings != "continuous":
        times = case.fixings
        times = case.expiry * np.arange(1, times + 1) / times if isinstance(times, int) else np.array(times)
        count = len(times) + len(case.past)
        return on_schedule(case, times, 1 / count, sum(case.past) / count)
    share = case.expiry / (case.expiry + case.elapsed)
    values = [
        on_schedule(case, case.expiry * (np.arange(n) + 0.5) / n, share / n, (1 - share) * sum(case.past))
        for n in counts
    ]
    for power in (2, 3, 4):
        values = values[1:] + np.diff(values) / (2**power - 1)
    return values[0]


def greeks_of(case):
    def difference(name, size):
        up, down = (value_of(replace(case, **{name: getattr(case, name) + x})) for x in (size, -size))
        return (up - down) / (2 * size), (up - 2 * value_of(case) + down) / size**2

    delta, gamma = difference("spot", 1e-3 * case.spot * min(np.min(case.vol) * case.expiry**0.5, 1))
    found = {"delta": delta, "gamma": gamma, "rho": difference("rate", 1e-6)[0]}
    found["yield_rho"] = difference("div_yield", 1e-6)[0]
    return found if np.ndim(case.vol) else found | {"vega": difference("vol", 1e-4 * case.vol)[0]}


def draw(seed, most_deviation=2.0):
    rng = np.random.default_rng(seed)
    spot, expiry = np.exp(rng.uniform(-2, 8)), np.exp(rng.uniform(np.log(0.01), np.log(20)))
    vol = min(np.exp(rng.uniform(np.log(0.02), np.log(1.5))), most_deviation / expiry**0.5)
    deviation, count, form = vol * expiry**0.5, int(np.exp(rng.uniform(0, 4.2))), rng.integers(6)
    fixings = [
        "continuous",
        count,
        count,
        tuple(np.sort(rng.integers(0, 101, count)) * expiry / 100),
        tuple(expiry * (1 - np.arange(count)[::-1] / 250)),
        tuple(expiry * rng.uniform(0.2, 1) * np.arange(1, count + 1) / count),
    ][form]
    known = 0 if rng.random() < 0.6 else 1 if form == 0 else rng.integers(1, 2 * count + 1)
    past = tuple(spot * np.exp(min(deviation, 0.5) * rng.normal(0, 0.4) + np.zeros(known)))
    rate, div_yield = rng.uniform(-0.03, 0.15), rng.uniform(0, 0.08)
    if rng.random() < 0.3:
        rate, div_yield, vol = rate + rng.normal(0, 0.02, 4), rng.uniform(0, 0.08, 4), vol * rng.uniform(0.3, 1.2, 4)
    dividends = [(expiry * k / 8, rng.uniform(0, 0.05)) for k in rng.integers(1, 9, rng.choice([0, 0, 1, 4]))]
    strike = spot * np.exp(np.mean(rate - div_yield) * expiry / 2 + deviation * rng.normal(0, 0.7))
    elapsed = expiry * rng.uniform(0.1, 3) if form == 0 and past else 0.0
    kind, strike = str(rng.choice(["call", "put"])), None if rng.random() < 0.4 else strike
    return Case(kind, strike, expiry, fixings, past, elapsed, spot, vol, rate, div_yield, tuple(dividends))
