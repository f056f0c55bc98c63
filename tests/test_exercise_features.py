import numpy as np
import pytest
from closed_forms import barrier, black_scholes, touch
from plain_grid import assert_agrees

import fdx

TERMS = (100, 0.25, 0.06, 0.03)
MARKET = fdx.Market(*TERMS)
CALL = fdx.Vanilla("call", 100, 1.0)


@pytest.mark.parametrize("start", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("strike", [100, 135])
def test_a_window_opens_later(strike, start):
    assert_agrees(fdx.Vanilla("put", strike, 1.0, "american", exercise_from=start), MARKET)


def test_a_window_runs_from_the_american_to_the_european():
    prices = fdx.price(fdx.Vanilla("put", 150, 1.0, "american", exercise_from=np.linspace(0, 1, 6)), MARKET).price
    assert prices[0] == 50 and (np.diff(prices) < 0).all()
    assert prices[-1] == pytest.approx(black_scholes("put", 150, 1.0, *TERMS), abs=1e-3)


@pytest.mark.parametrize("start", [0.4, 0.5, 0.6])
def test_a_window_catches_only_the_dividends_after_it_opens(start):
    assert_agrees(fdx.Vanilla("call", 80, 1.0, "american", exercise_from=start), fdx.Market(*TERMS, [(0.5, 6)]))


@pytest.mark.parametrize("exercise", ["american", 4])
@pytest.mark.parametrize("monitoring", ["continuous", 6])
@pytest.mark.parametrize("levels", [{"lower": 90}, {"upper": 110, "rebate": 2}, {"lower": 75, "upper": 120}])
def test_a_knock_in_may_be_exercised_once_alive(levels, monitoring, exercise):
    assert_agrees(
        fdx.Barrier(fdx.Vanilla("put", 105, 1.0, exercise), **levels, knock="in", monitoring=monitoring), MARKET
    )


def test_a_knock_in_deep_in_the_exercise_region_is_a_one_touch():
    result = fdx.price(fdx.Barrier(fdx.Vanilla("put", 140, 1.0, "american"), lower=80, knock="in"), MARKET)
    assert result.price == pytest.approx(60 * touch(80, 1.0, *TERMS), abs=1e-3)


@pytest.mark.parametrize("levels", [{"lower": 90}, {"upper": 120}])
def test_a_deferred_rebate_is_one_that_shrinks_by_the_discount_to_expiry(levels):
    plain = barrier("call", 100, 1.0, *TERMS, **levels)
    knock_in = [barrier("call", 100, 1.0, *TERMS, **levels, knock="in", rebate=rebate) for rebate in (0, 3)]
    expected = plain + 3 * np.exp(-0.06) - (knock_in[1] - knock_in[0])
    for rebate in ({"rebate": 3, "defer_rebate": True}, {"rebate": lambda times: 3 * np.exp(-0.06 * (1 - times))}):
        assert fdx.price(fdx.Barrier(CALL, **levels, **rebate), MARKET).price == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"monitoring": 5},
        {"defer_rebate": True},
        {"knock": "in"},
        {"option": fdx.Vanilla("put", 92, 1.0, "american")},
    ],
)
def test_a_rebate_may_depend_on_the_time(terms):
    terms = {"option": CALL, "lower": 88, "upper": 130, "rebate": lambda times: 1 + 6 * times**2} | terms
    assert_agrees(fdx.Barrier(**terms), MARKET)


def test_without_volatility_the_rebate_is_that_of_the_time_of_the_hit():
    result = fdx.price(fdx.Barrier(CALL, upper=102, rebate=lambda times: times), fdx.Market(100, 0, 0.05))
    assert result.price == pytest.approx(np.log(1.02) / 0.05 / 1.02)
