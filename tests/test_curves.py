import numpy as np
import pytest
from closed_forms import barrier, black_scholes, lookback
from plain_grid import assert_agrees

import fdx

TIMES = np.array([0.25, 1.0, 2.0])
RATES, YIELDS, VOLS = np.array([0.06, 0.04, 0.01]), np.array([0.0, 0.03, 0.02]), np.array([0.4, 0.25, 0.3])
MARKET = fdx.Market(100, fdx.VolCurve(TIMES, VOLS), fdx.RateCurve(TIMES, RATES), fdx.RateCurve(TIMES, YIELDS))
CALL = fdx.Vanilla("call", 100, 1.0)


def averaged(values, expiry):
    totals = np.array([0, *(values * TIMES), 2 * values[-1] * TIMES[-1] - values[-2] * TIMES[-2]])
    return np.interp(expiry, [0, *TIMES, 3], totals) / expiry


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_europeans_are_black_scholes_with_integrated_parameters(tol):
    kind, strike, expiry = np.meshgrid(["call", "put"], [70.0, 100, 140], [0.1, 0.25, 0.2501, 0.6, 2.0, 2.9])
    integrated = np.sqrt(averaged(VOLS**2, expiry)), averaged(RATES, expiry), averaged(YIELDS, expiry)
    result = fdx.price(fdx.Vanilla(kind, strike, expiry), MARKET, tol=tol)
    assert result.price == pytest.approx(black_scholes(kind, strike, expiry, 100, *integrated), abs=tol)


def test_discount_factors_give_the_same_curve():
    curve = fdx.RateCurve.from_discount_factors([0, *TIMES], [1, *np.exp(-RATES * TIMES)])
    assert curve.times == tuple(TIMES) and curve.zero_rates == pytest.approx(RATES)


@pytest.mark.parametrize(
    "contract",
    [
        fdx.Vanilla("put", 105, 1.5, "american"),
        fdx.Vanilla("call", 90, 1.003, "american"),
        fdx.Vanilla("put", 105, 1.5, 6),
        fdx.Barrier(fdx.Vanilla("call", 100, 1.5), 80, 160, rebate=2, defer_rebate=True),
        fdx.ProportionalStep(fdx.Vanilla("put", 100, 1.5), 5, upper=110),
    ],
)
def test_contracts_that_depend_on_the_path_see_the_curves(contract):
    assert_agrees(contract, MARKET)


def test_flat_total_variance_is_a_time_without_volatility():
    growth = np.exp(0.025)
    waits = fdx.Market(100, fdx.VolCurve([0.5, 1], [0, 0.2 / 2**0.5]), 0.05)
    expected = barrier("call", 100, 0.5, 100 * growth, 0.2, 0.05, upper=120) / growth
    assert fdx.price(fdx.Barrier(CALL, upper=120), waits).price == pytest.approx(expected, abs=1e-3)
    stops = fdx.Market(100, fdx.VolCurve([0.5, 1], [0.2, 0.2 / 2**0.5]), 0.05)
    assert fdx.price(CALL, stops).price == pytest.approx(black_scholes("call", 100, 1, 100, 0.02**0.5, 0.05), abs=1e-3)


def test_without_carry_a_lookback_sees_only_total_variance():
    result = fdx.price(
        fdx.Lookback(["call", "put"], 1.0), fdx.Market(100, fdx.VolCurve([0.3, 0.6, 1], [0.3, 0.045**0.5, 0.2]))
    )
    assert result.price == pytest.approx(lookback(["call", "put"], 1.0, 100, 0.2), abs=1e-3)


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (fdx.VolCurve, ([1, 2], [0.3, 0.2]), "total variance fall.*0.09 at time 1 to 0.08 at time 2"),
        (fdx.VolCurve, ([1], [-0.1]), "implied_vols must not be negative"),
        (fdx.RateCurve, ([2, 1], [0.01, 0.02]), "times must rise"),
        (fdx.RateCurve, ([1, 2], [0.01]), "equally long"),
        (fdx.RateCurve, ([1], [np.nan]), "zero_rates must be finite"),
        (fdx.RateCurve.from_discount_factors, ([1], [0]), "discount_factors must be positive"),
    ],
)
def test_impossible_curves_are_refused(make, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(*arguments)
