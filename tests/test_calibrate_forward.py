"""The forward equation alone: its prices against closed forms, and its derivatives against differences."""

import numpy as np
import pytest
from scipy.stats import ncx2
from smiles import black

import fdx
from fdx._calibration.bands import Bands
from fdx._calibration.carry import Options
from fdx._calibration.forward import Forward, accurate_time_values
from fdx._calibration.surface import Surface

EXPIRY, STRIKE = (np.ravel(x) for x in np.broadcast_arrays([[0.1], [0.5], [0.6], [2]], np.linspace(80, 120, 12)))


def laid_out(market):
    options = Options.on(market, np.ones_like(STRIKE), STRIKE, EXPIRY)
    values = black(np.where(options.strike > 1, "call", "put"), options.strike, EXPIRY, 0.25, fdx.Market(1))
    return options, Surface(market, Bands.of(EXPIRY, options.strike, 0 * values, values, values))


def test_prices_match_the_closed_form_for_a_square_root_process():
    market, carry = fdx.Market(100, rate=0.05, div_yield=0.01), 0.04
    options, surface = laid_out(market)
    vols = np.tile(0.25 / np.sqrt(surface.spots), (len(surface.ends), 1))
    scale = 2 * carry / (2.5**2 * np.expm1(carry * EXPIRY))
    x, y = 2 * scale * 100 * np.exp(carry * EXPIRY), 2 * scale * STRIKE
    calls = 100 * np.exp(-0.01 * EXPIRY) * ncx2.sf(y, 4, x) - STRIKE * np.exp(-0.05 * EXPIRY) * ncx2.cdf(x, 2, y)
    found = options.prices(accurate_time_values(market, surface, vols, EXPIRY, options.strike))
    assert found == pytest.approx(calls, abs=2e-4)


@pytest.mark.parametrize("model", ["cash", "escrowed"])
def test_derivatives_match_differences(model):
    market = fdx.Market(100, rate=0.05, dividends=[(0.3, 2.0), (0.6, 3.0)], dividend_model=model)
    options, surface = laid_out(market)
    forward, jacobian = Forward(market, surface, EXPIRY, options.strike, 1), np.zeros((len(EXPIRY), surface.padded))
    parameters = surface.guess + np.random.default_rng(0).normal(0, 0.2, len(surface.guess))
    forward.derivatives(surface.vols(parameters), jacobian)
    for column, bump in zip(jacobian.T, 1e-5 * np.eye(len(parameters)), strict=False):
        up, down = (forward.time_values(surface.vols(parameters + x)) for x in (bump, -bump))
        assert column == pytest.approx((up - down) / 2e-5, abs=1e-9)
