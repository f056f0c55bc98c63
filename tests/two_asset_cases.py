"""Seeded two-asset options whose Greeks are known without fdx, and fdx's Greeks beside them.

Europeans are differences of a quadrature. With early exercise, an exchange option and a basket with one weight of zero
are options on one asset, which the plain grid judges.
"""

from math import exp, sqrt

import numpy as np
from combinations import Dice
from plain_grid import judge
from two_asset_truth import quadrature

import fdx
from fdx._engine.price import prepare
from fdx._engine.pricer import run
from fdx._engine.two_asset.pricer import TwoAssetPricer

GREEKS = (
    *("delta", "delta2", "gamma", "gamma2", "cross_gamma", "theta"),
    *("vega", "vega2", "rho", "correlation_sensitivity"),
)
KINDS = ("spread", "basket", "max", "min", "american exchange", "bermudan exchange", "american single")


def draw(kind, seed):
    """A contract, its market, the true `GREEKS` and their errors."""
    dice = Dice(1000 * seed + KINDS.index(kind))
    expiry, vol = dice.expiry, (dice.spread(0.08, 0.7), dice.spread(0.08, 0.7))
    correlation = dice.pick(-1, 1) * (dice.between(0, 0.95) if dice.chance(0.85) else 1 - dice.spread(1e-3, 0.05))
    second, level = (100 * exp(dice.between(-1, 1) * min(max(vol) * sqrt(expiry), 0.7)) for _ in range(2))
    yields = dice.between(-0.01, 0.08), dice.between(-0.01, 0.08)
    terms = {"spot": (100.0, second), "vol": vol, "correlation": correlation, "rate": dice.between(-0.02, 0.1)}
    market, side = fdx.TwoAssetMarket(**terms, div_yield=yields), dice.pick("call", "put")
    if " " not in kind:
        strike = level + {"spread": -second, "basket": second}.get(kind, 0)
        contract = fdx.TwoAsset(side, strike, expiry, kind)
        return contract, market, *by_quadrature(contract, market)
    exercise = "american" if "american" in kind else dice.pick(2, 4, 12, dice.some_dates(4))
    if "exchange" in kind:
        contract = fdx.TwoAsset(side, 0, expiry, "spread", exercise=exercise)
        return contract, market, *of_exchange(contract, market)
    option, one = fdx.Vanilla(side, level, expiry, exercise), fdx.Market(100, vol[0], market.rate, yields[0])
    truth = (
        [delta, 0, gamma, 0, 0, theta, vega, 0, rho, 0] for _, delta, gamma, theta, vega, rho in judge(option, one)
    )
    return fdx.TwoAsset(side, level, expiry, "basket", (1, 0), exercise), market, *map(np.array, truth)


def by_quadrature(contract, market):
    """Central differences with three sizes of bump, extrapolated."""
    (vol, vol2), rho, expiry = market.vol, market.correlation, contract.expiry
    narrowest = min(vol, vol2) * sqrt(expiry * (1 - rho**2))
    base = np.array([*market.spot, expiry, vol, vol2, market.rate, rho])
    bumps = [*np.multiply(market.spot, narrowest), *np.multiply([expiry, vol, vol2], sqrt(1 - rho**2)) / 2]
    bumps = np.array([*bumps, narrowest / expiry, 1 - abs(rho)]) / 8

    def value(move):
        first, second, expiry, vol, vol2, rate, rho = base + move
        terms = (first, second), (vol, vol2), rho, rate, market.div_yield
        return quadrature(contract.kind, contract.strike, expiry, contract.on, *terms, points=20_001)

    def differences(h):
        moves = np.diag(h)
        up, down = (np.array([value(sign * move) for move in moves]) for sign in (1, -1))
        slopes, bends = (up - down) / (2 * h), up + down - 2 * middle
        cross = value(moves[0] + moves[1]) + value(-moves[0] - moves[1]) - 2 * middle - bends[0] - bends[1]
        return np.array([*slopes[:2], *bends[:2] / h[:2] ** 2, cross / (2 * h[0] * h[1]), -slopes[2], *slopes[3:]])

    middle = value(0)
    wide, medium, narrow = (differences(bumps * share) for share in (1, 1 / 2, 1 / 4))
    best = narrow + (narrow - medium) / 3
    return best, 2 * abs(best - medium - (medium - wide) / 3)


def of_exchange(contract, market):
    """It is worth the second spot times an option on the ratio of the spots, with the second yield as the rate."""
    (first, second), (vol, vol2), rho = market.spot, market.vol, market.correlation
    apart = sqrt(vol**2 + vol2**2 - 2 * rho * vol * vol2)
    option = fdx.Vanilla(contract.kind, second, contract.expiry, contract.exercise)
    values, errors = judge(option, fdx.Market(first, apart, *market.div_yield[::-1]))
    ratio, chain = first / second, np.zeros((len(GREEKS), len(values)))
    chain[0, 1], chain[1, :2], chain[2:5, 2], chain[5, 3] = 1, (1 / second, -ratio), (1, ratio**2, -ratio), 1
    chain[6:, 4] = np.array([vol - rho * vol2, vol2 - rho * vol, 0, -vol * vol2]) / apart
    return chain @ values, abs(chain) @ errors


def outputs(contract, market, asked=(), tol=None, method=None):
    """All of the pricer's outputs by name, after refining for the Greeks in `asked`."""
    job, _ = prepare(contract, market, tol, (), method, "raise")
    return run(TwoAssetPricer(method, TwoAssetPricer.other_greeks, asked), job, threads=1)


def misses_and_estimates(found, truth, truth_errors):
    """The distance to the truth less the truth's own error, and fdx's estimate, for each of the `GREEKS`."""
    misses = np.maximum(abs([found[name] for name in GREEKS] - truth) - truth_errors, 0)
    return misses, np.array([found[f"{name}_error"] for name in GREEKS])
