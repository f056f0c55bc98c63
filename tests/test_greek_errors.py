"""Each Greek's estimate of its error, and refinement for the Greeks that are asked for."""

import numpy as np
import pytest
from plain_grid import judge
from random_contracts import GREEKS, KINDS, draw, true_greeks

import fdx

PUT, MARKET = fdx.Vanilla("put", 105, 1.0, "american"), fdx.Market(100, 0.25, 0.05, 0.02)


@pytest.mark.parametrize("name", KINDS)
def test_estimates_cover_the_errors_and_asking_leaves_the_price_alone(name):
    contract, market, _, scale = draw(name, 300, seed=2026)
    alone, result = fdx.price(contract, market), fdx.price(contract, market, greeks=list(GREEKS))
    assert (result.price == alone.price).all() and (result.error == alone.error).all()
    for greek, (true, slack) in true_greeks(contract, market, scale).items():
        for found in (result, alone) if greek in ("delta", "gamma", "theta") else (result,):
            misses, errors = abs(getattr(found, greek) - true) - slack, getattr(found, f"{greek}_error")
            assert np.mean(misses <= errors) >= 0.92 and np.mean(misses <= 3 * errors) >= 0.99, greek


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_a_greek_that_is_asked_for_is_refined_in_step_with_tol(tol):
    """At a spot of 100 the aim is a relative error of `tol`. The size of a bump adds what no grid can remove."""
    result = fdx.price(fdx.Barrier(PUT, upper=125), MARKET, tol=tol, greeks="all")
    for greek in ("delta", "gamma", "theta", "vega", "rho"):
        assert 0 < getattr(result, f"{greek}_error") <= (tol + 2e-4) * abs(getattr(result, greek)), greek


@pytest.mark.parametrize("contract", [PUT, fdx.Barrier(PUT, 85, knock="in", rebate=1), fdx.Vanilla("call", 95, 1.0, 4)])
def test_yield_rho_moves_every_zero_rate_of_the_yield(contract):
    def market(rise):
        return fdx.Market(100, 0.25, 0.05, fdx.RateCurve([0.4, 1], np.add([0.02, 0.06], rise)), dividends=[(0.6, 2)])

    up, down = (judge(contract, market(rise)).values[0] for rise in (2e-3, -2e-3))
    assert fdx.price(contract, market(0), greeks="yield_rho").yield_rho == pytest.approx((up - down) / 4e-3, rel=2e-3)


def test_yield_rho_comes_by_name_only():
    result = fdx.price(PUT, MARKET, greeks="all")
    assert "yield_rho" not in result.to_columns()
    with pytest.raises(AttributeError, match="name 'yield_rho' in greeks"):
        _ = result.yield_rho_error
    assert {"vega", "yield_rho"} <= fdx.price(PUT, MARKET, greeks=["all", "yield_rho"]).to_columns().keys()


def test_one_grid_has_no_estimates():
    result = fdx.price(PUT, MARKET, greeks="vega", method=fdx.Method("bdf2", 100, 50))
    assert np.isnan([result.error, result.delta_error, result.vega_error]).all()


def test_delta_is_in_doubt_where_a_payoff_is_taken_on_its_kink():
    tent = fdx.Custom(lambda spots: np.maximum(10 - abs(spots - 100), 0), 1.0, "american", breaks=[90, 100, 110])
    beside = fdx.Market(100.5, 0.25, 0.05, 0.02)
    assert fdx.price(tent, MARKET).delta_error > 1 > 100 * fdx.price(tent, beside, greeks="delta").delta_error
    with pytest.warns(fdx.AccuracyWarning, match="for a Greek"):
        assert fdx.price(tent, MARKET, greeks="delta").price == pytest.approx(10)


@pytest.mark.parametrize("market", [MARKET, fdx.Market(100, lambda spots, _: 0.05 + 0 * spots, 0.02, 0.2)])
def test_delta_is_in_doubt_where_a_payoff_is_taken_on_its_jump(market):
    def payoff(spots):
        return np.where(spots >= 100, np.maximum(200 - spots, 0), 0.0)

    result = fdx.price(fdx.Custom(payoff, 0.02, "american", breaks=[100, 200]), market)
    assert result.price == pytest.approx(100, abs=1e-3)
    assert result.delta_error > 1
