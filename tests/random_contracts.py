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
GREEKS = {"delta": "spot", "gamma": "spot", "theta": "elapsed", "vega": "vol", "rho": "rate", "yield_rho": "div_yield"}
DIFFERENCES = {  # central, for the first and the second derivative, of orders 6 and 4
    1: (np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.array([0, 1, -8, 0, 8, -1, 0]) / 12),
    2: (np.array([2, -27, 270, -490, 270, -27, 2]) / 180, np.array([0, -1, 16, -30, 16, -1, 0]) / 12),
}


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
        contract = option
    elif "digital" in name:
        contract = fdx.Digital(kind, strike, expiry, name.split()[0])
    elif "lookback" in name:
        fixed = name.startswith("fixed")
        side = closed_forms.sign(kind) * (1 if fixed else -1)
        own = {"extreme": np.where(rng.random(count) < 0.3, spot, level(side)), "strike": strike if fixed else None}
        contract = fdx.Lookback(kind, expiry, **own)
    elif name == "double barrier":
        contract = fdx.Barrier(option, level(-1), level(1))
    else:
        own = {"lower": level(-1)} if name.startswith("down") else {"upper": level(1)}
        own |= {"knock": name.split("-")[-1], "rebate": spot * deviation * rng.choice([0, 0.1], count)}
        contract = fdx.Barrier(option, **own)
    return contract, market, closed_form(contract, **terms), 1.0 if name == "cash digital" else spot


def closed_form(contract, spot, vol, rate, div_yield, elapsed=0.0):
    """The price of a contract that `draw` made, in any market, once some time has `elapsed`."""
    terms = {"expiry": contract.expiry - elapsed, "spot": spot, "vol": vol, "rate": rate, "div_yield": div_yield}
    if isinstance(contract, fdx.Barrier):
        own = {name: getattr(contract, name) for name in ("lower", "upper", "knock", "rebate")}
        return closed_forms.barrier(contract.option.kind, contract.option.strike, **terms, **own)
    if isinstance(contract, fdx.Lookback):
        return closed_forms.lookback(contract.kind, **terms, extreme=contract.extreme, strike=contract.strike)
    if isinstance(contract, fdx.Digital):
        return closed_forms.digital(contract.kind, contract.strike, **terms, pays=contract.pays)
    return closed_forms.black_scholes(contract.kind, contract.strike, **terms)


def true_greeks(contract, market, scale):
    """By name: each Greek of the closed form, and the error of the differences that found it."""
    base = {name: getattr(market, name) for name in ("spot", "vol", "rate", "div_yield")} | {"elapsed": 0.0}
    expiry, deviation = contract.expiry, np.minimum(market.vol * np.sqrt(contract.expiry), 1)
    sharp = 1 / (1 + abs(market.rate - market.div_yield) * expiry / deviation)  # a strong drift makes thin layers
    steps = {"spot": market.spot * deviation * sharp, "vol": market.vol * sharp, "elapsed": expiry * sharp}
    steps["rate"] = steps["div_yield"] = deviation / expiry * sharp
    for level in (getattr(contract, name, None) for name in ("lower", "upper")):
        if level is not None:  # the differences must not reach across it
            steps["spot"] = np.minimum(steps["spot"], 30 * abs(level - market.spot))
    found = {}
    for greek, name in GREEKS.items():
        step = 1e-2 * steps[name]
        values = np.array([closed_form(contract, **base | {name: base[name] + k * step}) for k in range(-3, 4)])
        power = 2 if greek == "gamma" else 1
        sixth, fourth = np.array(DIFFERENCES[power]) @ values / step**power
        found[greek] = sixth, abs(sixth - fourth) + 10 * ROUNDING * np.maximum(scale, abs(values[3])) / step**power
    return found
