from functools import partial

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, digital, greeks, lookback
from plain_grid import solve

import fdx

ALLOWED = {"delta": 2e-4, "gamma": 1e-4, "theta": 0.02, "vega": 0.02, "rho": 0.05}
CALL, PUT = fdx.Vanilla("call", 100, 1.0), fdx.Vanilla("put", 105, 1.0, "american")


def assert_greeks(result, expected):
    for name, value in expected.items():
        allowed = ALLOWED[name] + (name != "delta") * 0.002 * abs(value)
        assert np.all(abs(getattr(result, name) - value) < allowed), name


@pytest.mark.parametrize(
    ("contract", "formula"),
    [
        (fdx.Vanilla("put", 110, 1.0), partial(black_scholes, "put", 110)),
        (fdx.Digital("call", 105, 1.0, "asset"), partial(digital, "call", 105, pays="asset")),
        (fdx.Custom(lambda s: np.maximum(s - 95, 0), 1.0), partial(black_scholes, "call", 95)),
        (fdx.Barrier(CALL, upper=130, rebate=2), partial(barrier, "call", 100, upper=130, rebate=2)),
        (fdx.Barrier(CALL, 85, knock="in", rebate=2), partial(barrier, "call", 100, lower=85, knock="in", rebate=2)),
        (fdx.Lookback("put", 1.0, 120), partial(lookback, "put", extreme=120)),
        (fdx.Lookback("put", 1.0, 88, 85), partial(lookback, "put", extreme=88, strike=85)),
    ],
)
def test_all_five_match_closed_forms(contract, formula):
    spots = np.array([90.0, 100, 115])
    result = fdx.price(contract, fdx.Market(spots, 0.25, 0.05, 0.02), greeks="all")
    assert_greeks(result, greeks(partial(formula, div_yield=0.02), spots, 0.25, 0.05, 1.0))


def flat(vol=0.0, rate=0.0):
    return fdx.Market(100, 0.25 + vol, 0.05 + rate, 0.01)


def with_dividends(model, vol=0.0, rate=0.0):
    return fdx.Market(100, 0.25 + vol, 0.05 + rate, 0, [(0.3, 2), (0.8, 3)], dividend_model=model)


def with_curves(vol=0.0, rate=0.0):
    return fdx.Market(
        100, fdx.VolCurve([0.4, 2], np.add([0.3, 0.22], vol)), fdx.RateCurve([0.5, 1], np.add([0.03, 0.05], rate))
    )


def with_skew(vol=0.0, rate=0.0):
    return fdx.Market(100, lambda spots, times: 2.5 / np.sqrt(spots) + vol, 0.05 + rate)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (PUT, flat),
        (PUT, with_curves),
        (PUT, with_skew),
        (PUT, partial(with_dividends, "cash")),
        (CALL, partial(with_dividends, "escrowed")),
        (fdx.Vanilla("call", 90, 1.0, "american"), partial(with_dividends, "cash")),
        (fdx.Vanilla("put", 105, 1.0, 4), flat),
        (fdx.Barrier(PUT, upper=115), flat),
        (fdx.Barrier(CALL, upper=130, monitoring=6), flat),
        (fdx.ProportionalStep(CALL, 5, lower=90), flat),
    ],
)
def test_greeks_match_bumps_of_the_plain_grid(contract, market):
    def at_spot(**bump):
        spots, values = solve(contract, market(**bump), 3)
        near = slice(np.searchsorted(spots, 100) - 1, np.searchsorted(spots, 100) + 2)
        return np.polyfit(spots[near] - 100, values[near], 2)

    half_gamma, delta, _ = at_spot()
    vega, rho = ((at_spot(**{name: 2e-3})[2] - at_spot(**{name: -2e-3})[2]) / 4e-3 for name in ("vol", "rate"))
    result = fdx.price(contract, market(), greeks="all")
    assert_greeks(result, {"delta": delta, "gamma": 2 * half_gamma, "vega": vega, "rho": rho})


@pytest.mark.parametrize("model", ["cash", "escrowed"])
def test_theta_brings_expiry_and_the_ex_dates_closer(model):
    passed = np.array([-0.01, 0, 0.01])
    market = fdx.Market(100, 0.25, 0.05, 0, [(0.3 - passed, 4)], dividend_model=model)
    result = fdx.price(fdx.Vanilla("put", 105, 1 - passed, "american"), market, tol=1e-4)
    assert result.theta[1] == pytest.approx((result.price[2] - result.price[0]) / 0.02, abs=0.01)


@pytest.mark.parametrize("expiry", [0.02, 1.0])
def test_gamma_does_not_ring_and_vega_is_smooth_across_the_exercise_boundary(expiry):
    spots = 100 * np.exp(np.linspace(-0.75, 0.5, 400) * expiry**0.5)
    result = fdx.price(fdx.Vanilla("put", 100, expiry, "american"), fdx.Market(spots, 0.25, 0.06), greeks="vega")
    assert result.gamma[0] == 0 and result.gamma.min() == 0
    assert abs(np.diff(result.gamma, prepend=0, append=0)).sum() < 2.1 * result.gamma.max()  # up once, and down once
    assert abs(np.diff(result.vega, prepend=0, append=0)).sum() < 2.01 * result.vega.max()


def test_asking_for_greeks_leaves_the_price_alone():
    assert fdx.price(PUT, flat(), greeks="all").price == fdx.price(PUT, flat()).price
    with pytest.raises(AttributeError, match="pass greeks='vega'"):
        _ = fdx.price(PUT, flat(), greeks="rho").vega
