"""Seeded markets with jumps, default and stochastic variance.

`draw_european` gives an option that `transforms` can price. `draw` puts the contracts of `combinations` and
`random_claims` under jumps or default; `reference/models.txt` holds the plain grid's verdicts on those, so after any
change to it, run `verdicts.py`.
"""

import combinations
import numpy as np
import random_claims
from combinations import short

import fdx

MODELS = ("Merton", "Kou", "Heston", "Bates")


def draw_european(model, seed):
    """From a week to ten years. Half of the variances break Feller's condition, and one option in five may default."""
    rng = np.random.default_rng([seed, MODELS.index(model)])

    def spread(low, high):
        return short(np.exp(rng.uniform(np.log(low), np.log(high))))

    def even(low, high):
        return short(rng.uniform(low, high))

    expiry, vol, jumps, intensity = spread(1 / 52, 10), spread(0.05, 0.8), None, spread(0.02, 20)
    size = min(1.0, intensity**-0.5)  # frequent jumps are small
    if model == "Kou":
        jumps = fdx.Kou(intensity, even(0, 1), spread(0.01, 0.5 * size), spread(0.01, size))
    elif model != "Heston":
        jumps = fdx.Merton(intensity, even(-size, 0.3 * size), spread(0.01, 0.7 * size))
    deviation = np.sqrt(expiry * (vol**2 + (jumps is not None) * intensity * (0.2 * size) ** 2))
    if model in ("Heston", "Bates"):
        sigma = spread(1e-4, 0.1) if rng.random() < 0.1 else spread(0.1, 2)
        rho = short(-0.999 * np.cos(np.pi * rng.random() ** 1.5))
        vol = fdx.Heston(short(vol**2), spread(0.1, 10), spread(0.005, 0.5), sigma, rho)
    terms = {"jumps": jumps, "hazard": spread(0.002, 0.3) if rng.random() < 0.2 else 0.0}
    market = fdx.Market(spread(1, 5000), vol, even(-0.02, 0.1), even(0, 0.06), **terms)
    strike = short(market.spot * np.exp(min(deviation, 1) * rng.normal()))
    contract = fdx.Digital if rng.random() < 0.2 else fdx.Vanilla
    return contract(str(rng.choice(["call", "put"])), strike, expiry), market


def draw(seed):
    """One contract and its market. Jumps are sized to the contract's life, so that they matter to it."""
    contract, market = (random_claims if seed % 3 == 2 else combinations).draw(500_000 + seed)
    rng, expiry, terms = np.random.default_rng([seed, 7]), contract.expiry, {}

    def spread(low, high):
        return short(np.exp(rng.uniform(np.log(low), np.log(high))))

    model, size = rng.choice(["hazard", "Merton", "Kou"]), min(expiry, 1) ** 0.3
    intensity = spread(0.05 / expiry, 3 / expiry)
    if model == "Merton":
        terms["jumps"] = fdx.Merton(intensity, short(size * rng.uniform(-0.3, 0.1)), spread(0.03 * size, 0.3 * size))
    elif model == "Kou":
        up, down = spread(0.02 * size, 0.15 * size), spread(0.02 * size, 0.3 * size)
        terms["jumps"] = fdx.Kou(intensity, short(rng.uniform(0, 1)), up, down)
    if model == "hazard" or rng.random() < 0.2:
        hazard = spread(0.005, 0.2)
        curve = fdx.RateCurve([short(0.4 * expiry), short(1.2 * expiry)], [hazard, short(1.5 * hazard)])
        terms["hazard"] = curve if rng.random() < 0.3 else hazard
    paid = "cash" if "jumps" in terms and market.dividend_model == "escrowed" else market.dividend_model
    return contract, fdx.Market(
        market.spot, market.vol, market.rate, market.div_yield, market.dividends, dividend_model=paid, **terms
    )
