import closed_forms
import numpy as np
import pytest
from inside import price_with

import fdx

TERMS = {"spot": 100.0, "vol": 0.3, "rate": 0.05, "div_yield": 0.02}
MARKET = fdx.Market(**TERMS)
OPTION = fdx.Vanilla(["call", "put"], 100, 0.5)
LEVELS = [{"lower": 92.0}, {"upper": 111.0}, {"lower": 80.0, "upper": 125.0}]


@pytest.mark.parametrize("levels", LEVELS)
def test_no_penalty_is_the_vanilla(levels):
    assert (fdx.price(fdx.ProportionalStep(OPTION, 0, **levels), MARKET).price == fdx.price(OPTION, MARKET).price).all()


@pytest.mark.parametrize("levels", LEVELS)
def test_growing_penalty_tends_to_the_knock_out(levels):
    """A large penalty acts as a barrier vol / sqrt(2 penalty) further away."""
    penalty = np.array([[1], [1e2], [1e4], [1e6], [1e12]])
    price = fdx.price(fdx.ProportionalStep(OPTION, penalty, **levels), MARKET).price
    assert (np.diff(price, axis=0) < 0).all()
    shift = 0.3 / np.sqrt(2 * penalty[3:])
    moved = {name: level * np.exp(shift if name == "upper" else -shift) for name, level in levels.items()}
    assert price[3:] == pytest.approx(closed_forms.barrier(OPTION.kind, 100, 0.5, **TERMS, **moved), abs=1e-3)


def test_spot_always_beyond_the_level_is_discounted_throughout():
    price = fdx.price(fdx.ProportionalStep(OPTION, 2, lower=1e4), MARKET).price
    assert price == pytest.approx(np.exp(-1) * closed_forms.black_scholes(OPTION.kind, 100, 0.5, **TERMS), abs=1e-3)


def test_driftless_time_below_the_start_follows_the_arcsine_law():
    penalty, market = np.array([0.5, 3, 20]), fdx.Market(100, 0.3, 0, -0.045)
    price = fdx.price(fdx.ProportionalStep(fdx.Digital("call", 0, 1.0), penalty, lower=100), market).price
    assert price == pytest.approx(np.exp(-penalty / 2) * np.i0(penalty / 2), abs=1e-5)


def test_converges_at_third_order_or_better():
    contract = fdx.ProportionalStep(fdx.Vanilla("call", np.linspace(90, 110, 16), 0.5), 10, lower=95)
    prices = [price_with(contract, MARKET, only_level=level).price for level in (2, 3, 4)]
    coarse, fine = np.sqrt(np.mean(np.diff(prices, axis=0) ** 2, axis=1))
    assert np.log2(coarse / fine) > 2.8


@pytest.mark.parametrize("vol", [0, 1e-5, 1e-3])
def test_vanishing_volatility_counts_the_time_on_the_one_path(vol):
    contract = fdx.ProportionalStep(fdx.Vanilla("call", 100, 1.0), 3, lower=101, upper=104)
    beyond = 1 - np.log(104 / 101) / 0.05
    expected = np.exp(-3 * beyond) * (100 - 100 * np.exp(-0.05))
    assert fdx.price(contract, fdx.Market(100, vol, 0.05)).price == pytest.approx(expected, abs=1e-3)


def test_theta_includes_the_penalty_beyond_the_level():
    contract = fdx.ProportionalStep(fdx.Vanilla("call", 100, [0.5, 0.499, 0.501]), 4, lower=103)
    result = fdx.price(contract, MARKET, tol=1e-6)
    # Time passing with the spot held beyond the level also shrinks the payoff; the value of a new contract does not.
    assert result.theta[0] == pytest.approx((result.price[1] - result.price[2]) / 0.002, rel=2e-3)


def test_negative_penalty_is_an_error():
    with pytest.raises(ValueError, match=r"penalty must be finite and not negative, got -1\.0"):
        fdx.price(fdx.ProportionalStep(OPTION, -1, lower=90), MARKET)
