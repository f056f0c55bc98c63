"""What must hold for any inputs. The examples are drawn from a fixed seed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdx

TOL = 1e-3
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
kinds, styles = st.sampled_from(["call", "put"]), st.sampled_from(["european", "american", 3])
strikes, expiries = st.floats(30, 300), st.floats(0, 10)
vols, rates = st.one_of(st.just(0.0), st.floats(0.01, 1.5)), st.floats(-0.05, 0.2)
markets = st.builds(fdx.Market, st.just(100.0), vols, rates, rates)


def value(contract, market):
    return fdx.price(contract, market, tol=TOL).price


@seeded
@given(strikes, expiries, markets)
def test_parity(strike, expiry, market):
    call, put = value(fdx.Vanilla(["call", "put"], strike, expiry), market)
    forward = 100 * np.exp(-market.div_yield * expiry) - strike * np.exp(-market.rate * expiry)
    assert call - put == pytest.approx(forward, abs=1e-11 * max(100, strike))


@seeded
@given(kinds, strikes, expiries, markets)
def test_bounds_and_the_order_of_exercise_styles(kind, strike, expiry, market):
    european, bermudan, american = (value(fdx.Vanilla(kind, strike, expiry, x), market) for x in (1, 3, "american"))
    asset, cash = 100 * np.exp(-market.div_yield * expiry), strike * np.exp(-market.rate * expiry)
    gets, pays, now = (asset, cash, 100) if kind == "call" else (cash, asset, strike)
    assert max(gets - pays, 0) - 1e-12 <= value(fdx.Vanilla(kind, strike, expiry), market) <= gets + 1e-12
    assert european - TOL <= bermudan <= american + TOL
    assert max(2 * now - 100 - strike, european - TOL, 0) <= american + 1e-13
    assert american <= max(gets, now) + 1e-12


@seeded
@given(kinds, styles, expiries, markets)
def test_monotone_and_convex_in_the_strike(kind, style, expiry, market):
    result = fdx.price(fdx.Vanilla(kind, np.linspace(50, 200, 16), expiry, style), market, tol=TOL)
    assert (np.diff(result.price) * (1 if kind == "put" else -1) >= -TOL).all()
    assert (np.diff(result.price, 2) >= -2 * TOL).all()
    assert (result.gamma >= 0).all()


@seeded
@given(kinds, styles, strikes, expiries, rates, rates)
def test_rises_with_volatility(kind, style, strike, expiry, rate, div_yield):
    market = fdx.Market(100, [0, 0.01, 0.05, 0.2, 0.6, 1.5], rate, div_yield)
    assert (np.diff(value(fdx.Vanilla(kind, strike, expiry, style), market)) >= -TOL).all()


@seeded
@given(kinds, strikes, markets)
def test_american_rises_with_expiry(kind, strike, market):
    assert (np.diff(value(fdx.Vanilla(kind, strike, [0, 0.01, 0.3, 1, 5], "american"), market)) >= -TOL).all()


@seeded
@given(kinds, styles, strikes, expiries, markets, st.integers(-60, 60))
def test_scales_with_the_currency_exactly(kind, style, strike, expiry, market, power):
    scale = 2.0**power
    scaled = fdx.Market(100 * scale, market.vol, market.rate, market.div_yield)
    price = fdx.price(fdx.Vanilla(kind, strike * scale, expiry, style), scaled).price
    assert price == pytest.approx(scale * fdx.price(fdx.Vanilla(kind, strike, expiry, style), market).price, rel=1e-13)


@seeded
@given(styles, strikes, expiries, markets)
def test_put_call_symmetry(style, strike, expiry, market):
    swapped = fdx.Market(strike, market.vol, market.div_yield, market.rate)
    call = value(fdx.Vanilla("call", strike, expiry, style), market)
    assert call == pytest.approx(value(fdx.Vanilla("put", 100, expiry, style), swapped), abs=TOL)


@seeded
@given(kinds, strikes, expiries, markets, st.floats(50, 99.9), st.floats(0.1, 50))
def test_each_condition_costs_more_than_a_softer_one(kind, strike, expiry, market, level, penalty):
    option = fdx.Vanilla(kind, strike, expiry)
    plain, always = value(option, market), value(fdx.Barrier(option, lower=level), market)
    assert always >= 0
    for softer in (fdx.Barrier(option, lower=level, monitoring=6), fdx.ProportionalStep(option, penalty, lower=level)):
        assert always - TOL <= value(softer, market) <= plain + TOL
    assert value(fdx.Lookback(kind, expiry, strike=strike), market) >= plain - TOL
