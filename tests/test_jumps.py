"""Jumps and default, where they meet barriers, exercise, methods and solutions. See also `test_combinations`."""

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, touch
from plain_grid import judge
from transforms import european

import fdx
from fdx import Barrier, Claim, During, Kou, Market, Merton, Method, Vanilla, When

DEFAULTING = Market(100, 0.25, 0.05, 0.02, hazard=0.1)
UNTIL_DEFAULT = 100, 0.25, 0.15, 0.02  # before it, the hazard adds to the drift and to the discount alike
MERTON, KOU = (Market(100, 0.2, 0.05, jumps=x) for x in (Merton(0.5, -0.15, 0.2), Kou(1.0, 0.3, 0.05, 0.12)))
PUT, AMERICAN = Vanilla("put", 100, 1.0), Vanilla("put", 100, 1.0, "american")
AT_DEFAULT = 0.1 / 0.15 * -np.expm1(-0.15)


@pytest.mark.parametrize(
    ("contract", "true"),
    [
        (Vanilla("call", 100, 1.0), black_scholes("call", 100, 1, *UNTIL_DEFAULT)),
        (PUT, black_scholes("put", 100, 1, *UNTIL_DEFAULT) + 100 * (np.exp(-0.05) - np.exp(-0.15))),
        (Barrier(PUT, lower=80), barrier("put", 100, 1, *UNTIL_DEFAULT, lower=80)),
        (Barrier(PUT, lower=0), black_scholes("put", 100, 1, *UNTIL_DEFAULT) + 100 * (np.exp(-0.05) - np.exp(-0.15))),
        (Claim([When(During(0, 1), above=120, cash=10, then="end")]), 10 * touch(120, 1, *UNTIL_DEFAULT)),
        (Claim([When(During(0, 1), below=0, cash=60, then="end")]), 60 * AT_DEFAULT),
        (Claim([When(During(0, 1), below=1, cash=60, then="end")]), 60 * AT_DEFAULT),
        (Claim([When(1, cash=100)]), 100 * np.exp(-0.05)),
    ],
)
def test_after_a_default_a_contract_goes_on_at_a_spot_of_zero(contract, true):
    assert fdx.price(contract, DEFAULTING).price == pytest.approx(true, abs=1e-3)


@pytest.mark.parametrize("hazard", [0.0, 0.1])
def test_the_sensitivity_to_the_hazard(hazard):
    up, down = (european(PUT, Market(100, 0.25, 0.05, hazard=hazard + rise)) for rise in (1e-4, -1e-4))
    result = fdx.price(PUT, Market(100, 0.25, 0.05, hazard=hazard), greeks="hazard_sensitivity")
    assert result.hazard_sensitivity == pytest.approx((up - down) / 2e-4, rel=1e-3)


def test_a_jump_to_nearly_zero_is_a_default():
    contract = Barrier(AMERICAN, upper=130, rebate=1)
    jumping = Market(100, 0.25, 0.05, 0.02, jumps=Merton(0.1, -20, 0.1))
    assert fdx.price(contract, jumping, tol=0.01).price == pytest.approx(
        judge(contract, DEFAULTING).values[0], abs=0.01
    )


@pytest.mark.filterwarnings("ignore::fdx.AccuracyWarning")
def test_without_volatility_jumps_of_one_size_are_counted():
    """Nothing smooths the kinks, so it may warn, but the estimate must hold."""
    counts, market = np.arange(30), Market(100, 0.0, 0.05, jumps=Merton(1.0, -0.1, 0.0))
    chances = np.exp(-1) / np.cumprod(np.maximum(counts, 1.0))
    true = np.exp(-0.05) * chances @ np.maximum(100 - 100 * np.exp(0.05 - np.expm1(-0.1) - 0.1 * counts), 0)
    result = fdx.price(PUT, market, tol=0.01)
    assert abs(result.price - true) <= result.error < 0.1


@pytest.fixture(scope="module", params=[DEFAULTING, MERTON, KOU], ids=["default", "Merton", "Kou"])
def judged(request):
    contract = Barrier(AMERICAN, upper=125, rebate=1)
    return contract, request.param, judge(contract, request.param, work=0).values[0]


@pytest.mark.parametrize("scheme", [None, "explicit", "implicit", "crank-nicolson", "tr-bdf2", "bdf2", "compact"])
def test_every_scheme(judged, scheme):
    contract, market, true = judged
    assert fdx.price(contract, market, tol=0.03, method=Method(scheme)).price == pytest.approx(true, abs=0.03)


@pytest.mark.parametrize("market", [DEFAULTING, MERTON, KOU])
def test_the_surface_matches_the_transform(market):
    solution = fdx.solve(PUT, market)
    for i in np.searchsorted(solution.times, [0, 0.5]):
        for j in np.searchsorted(solution.spots, [70, 100, 130]):
            there = Market(
                solution.spots[j], market.vol, 0.05, market.div_yield, jumps=market.jumps, hazard=market.hazard
            )
            true = european(Vanilla("put", 100, 1 - solution.times[i]), there)
            assert solution.values[i, j] == pytest.approx(true, abs=3e-3)


@pytest.mark.parametrize("market", [DEFAULTING, MERTON, KOU])
def test_the_implied_volatility_is_that_between_jumps(market):
    assert fdx.implied_vol(PUT, market, european(PUT, market)).vol == pytest.approx(market.vol, abs=1e-4)


@pytest.mark.parametrize(
    ("contract", "terms", "method", "message"),
    [
        (PUT, {}, Method("bdf2", coordinate="spot"), "jumps are integrated in log spot"),
        (PUT, {}, Method("bdf2", smoothing="black-scholes"), "the formula does not cover jumps"),
        (Barrier(PUT, 80), {"dividends": [(0.5, 2)], "dividend_model": "escrowed"}, None, "Use 'cash'"),
    ],
)
def test_what_has_no_meaning_is_refused(contract, terms, method, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(contract, Market(100, 0.2, jumps=KOU.jumps, **terms), method=method)
