"""European prices under Heston, jumps and default, from characteristic functions. Only public fields are read."""

import numpy as np
from plain_events import accrued
from scipy.special import log1p

import fdx

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(16)


def diffusion_exponent(vol, z, expiry):
    """ln E[exp(z X)], where X is what the volatility adds to the log spot and exp(X) has a mean of 1."""
    if not isinstance(vol, fdx.Heston):
        return z * (z - 1) / 2 * vol**2 * expiry
    return heston_exponent(vol, z * (z - 1) / 2, vol.kappa - vol.rho * vol.sigma * z, expiry)


def heston_exponent(model, load, decay, expiry):
    """From the Riccati equation B' = load - decay B + sigma² B² / 2, in a form that holds as sigma tends to zero."""
    root = np.sqrt(decay**2 - 2 * model.sigma**2 * load + 0j)
    limit, spent = 2 * load / (decay + root), -np.expm1(-root * expiry) / root
    excess = model.sigma**2 * limit * spent / 2
    safe = np.where(abs(excess) < 1e-100, 1e-100, excess)
    integral = limit * (expiry - spent * log1p(safe) / safe)
    return model.kappa * model.theta * integral + model.v0 * load * spent / (1 + excess)


def jump_moment(jumps, z):
    """E[exp(z Y)] for one jump Y."""
    if isinstance(jumps, fdx.Merton):
        return np.exp(z * jumps.mean + (z * jumps.stdev) ** 2 / 2)
    return jumps.p_up / (1 - z * jumps.mean_up) + (1 - jumps.p_up) / (1 + z * jumps.mean_down)


def exponent(market, z, expiry):
    """The same as `diffusion_exponent`, with the jumps and the drift that makes up for them."""
    total = diffusion_exponent(market.vol, z, expiry)
    if jumps := market.jumps:
        total = total + jumps.intensity * expiry * (jump_moment(jumps, z) - 1 - z * (jump_moment(jumps, 1) - 1))
    return total


def lewis(market, moneyness, expiry):
    """E[min(exp(X), K)] and the chance that exp(X) > K, for ln K = `moneyness`. Lewis's integral, on panels that are
    halved until the first settles."""
    ends = np.append(0, 0.25 * 1.5 ** np.arange(45))
    ends = ends[: 2 + np.flatnonzero(diffusion_exponent(market.vol, 0.5 + 1j * ends, expiry).real > -23)[-1]]
    last = np.inf
    for parts in 2 ** np.arange(14):
        edges = np.interp(np.arange((len(ends) - 1) * parts + 1) / parts, np.arange(len(ends)), ends)
        halves = np.diff(edges)[:, None] / 2
        z = 0.5 + 1j * (edges[:-1, None] + halves * (POINTS + 1))
        terms = halves * WEIGHTS * np.exp(exponent(market, z, expiry) + (1 - z) * moneyness) / (np.pi * z)
        capped = (terms / (1 - z)).real.sum()
        if abs(capped - last) < 1e-11:
            return capped, terms.real.sum() * np.exp(-moneyness)
        last = capped
    raise ArithmeticError("the integral did not settle")


def european(contract, market):
    """A `Vanilla` or a `Digital` with no arrays in it, on a market without discrete dividends."""
    strike, expiry = contract.strike, contract.expiry
    discount, kept, survival = (
        np.exp(-accrued(x, [expiry])[0, 0]) for x in (market.rate, market.div_yield, market.hazard)
    )
    forward = market.spot * kept / discount
    capped, chance = lewis(market, np.log(strike * survival / forward), expiry)
    cash = discount * survival * chance
    asset = discount * forward * (1 - capped) + strike * cash
    if contract.kind == "put":
        cash, asset = discount - cash, discount * forward - asset
    if isinstance(contract, fdx.Digital):
        return asset if contract.pays == "asset" else contract.cash * cash
    return (asset - strike * cash) * (1 if contract.kind == "call" else -1)


def double_no_touch(lower, upper, expiry, market):
    """Under Heston with no correlation and no carry. The spot is then a Brownian motion on the variance's own clock,
    so each term of the sine series needs only the Laplace transform of that clock."""
    assert market.vol.rho == 0 and market.rate == market.div_yield
    width, x, n = np.log(upper / lower), np.log(market.spot / lower), np.arange(1, 2000)
    waves = n * np.pi / width
    sizes = 2 / width * waves * (1 - (-1.0) ** n * np.exp(-width / 2)) / (waves**2 + 0.25)
    decays = np.exp(heston_exponent(market.vol, -(waves**2 + 0.25) / 2, market.vol.kappa, expiry).real)
    return np.exp(x / 2 - market.rate * expiry) * (sizes * decays) @ np.sin(waves * x)
