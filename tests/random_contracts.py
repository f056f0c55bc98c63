"""Seeded contracts with closed forms, over wide ranges: an hour to 30 years, volatility 0.1% to 300%, rates -5% to
30%, spots 1e-4 to 1e7."""

import closed_forms
import numpy as np

import fdx

KINDS = (
    *("vanilla", "cash digital", "asset digital"),
    *("down-and-out", "up-and-out", "down-and-in", "up-and-in", "double barrier"),
    *("floating lookback", "fixed lookback"),
)
ROUNDING = 1e-13  # of the closed forms themselves, as a share of the spot or of the price


def draw(name, count, seed):
    """A contract, a market, the true prices, and the amounts that the tolerance is a fraction of."""
    rng = np.random.default_rng([seed, KINDS.index(name)])

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    kind, expiry, spot, vol = (
        rng.choice(["call", "put"], count),
        spread(1 / 8760, 30),
        spread(1e-4, 1e7),
        spread(1e-3, 3),
    )
    rate, div_yield = rng.uniform(-0.05, 0.3, count), rng.uniform(-0.05, 0.3, count) * rng.choice([0, 0.2, 1], count)
    terms = {"spot": spot, "vol": vol, "rate": rate, "div_yield": div_yield}
    market, deviation = fdx.Market(**terms), np.minimum(vol * np.sqrt(expiry), 1.5)
    # Strikes and levels go where they matter: around the spot, the forward, or somewhere in between.
    carry = np.clip((rate - div_yield) * expiry, -3, 3)

    def along():
        return carry * np.clip(rng.uniform(-0.5, 1.5, count), 0, 1)

    def level(side):
        return spot * np.exp(side * (spread(0.003, 4) * deviation + np.maximum(side * along(), 0)))

    strike = spot * np.exp(along() + rng.normal(0, 1.5, count) * deviation)
    option = fdx.Vanilla(kind, strike, expiry)
    if name == "vanilla":
        return option, market, closed_forms.black_scholes(kind, strike, expiry, **terms), spot
    if "digital" in name:
        pays = name.split()[0]
        truth = closed_forms.digital(kind, strike, expiry, **terms, pays=pays)
        return fdx.Digital(kind, strike, expiry, pays), market, truth, spot if pays == "asset" else 1.0
    if "lookback" in name:
        fixed = name.startswith("fixed")
        side = closed_forms.sign(kind) * (1 if fixed else -1)
        own = {"extreme": np.where(rng.random(count) < 0.3, spot, level(side)), "strike": strike if fixed else None}
        return fdx.Lookback(kind, expiry, **own), market, closed_forms.lookback(kind, expiry, **terms, **own), spot
    if name == "double barrier":
        own = {"lower": level(-1), "upper": level(1)}
    else:
        own = {"lower": level(-1)} if name.startswith("down") else {"upper": level(1)}
        own |= {"knock": name.split("-")[-1], "rebate": spot * deviation * rng.choice([0, 0.1], count)}
    return fdx.Barrier(option, **own), market, closed_forms.barrier(kind, strike, expiry, **terms, **own), spot
