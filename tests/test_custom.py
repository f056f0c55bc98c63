import numpy as np
import pytest
from closed_forms import black_scholes, digital, touch
from plain_grid import assert_agrees

import fdx
from fdx._breaks import find_breaks

TERMS = (100, 0.25, 0.05, 0.01)
MARKET = fdx.Market(*TERMS)


def call(strike):
    return black_scholes("call", strike, 1.0, *TERMS)


def power(n):
    return 100.0**n * np.exp(n * 0.04 + n * (n - 1) * 0.25**2 / 2 - 0.05)


def butterfly(spots):
    return np.maximum(10 - abs(spots - 110), 0)


def gap(spots):
    return np.where(spots > 105, spots - 100, 0)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (butterfly, call(100) - 2 * call(110) + call(120)),
        (gap, call(105) + 5 * digital("call", 105, 1.0, *TERMS)),
        (lambda s: 1000 * (abs(s - 103) < 0.05), 1000 * -np.diff(digital("call", [102.95, 103.05], 1.0, *TERMS))[0]),
        (lambda s: 10 * np.floor(s / 10), 10 * digital("call", np.arange(10, 900, 10), 1.0, *TERMS).sum()),
        (lambda s: s**3 / 1e4, power(3) / 1e4),
        (lambda s: 1e4 / s, power(-1) * 1e4),
        (lambda s: 100 * np.log(s / 100), 100 * (0.04 - 0.25**2 / 2) * power(0)),
        (lambda s: 90 - s, 90 * power(0) - power(1)),
        (lambda s: 7, 7 * power(0)),
    ],
)
def test_europeans_match_closed_forms_without_declaring_breaks(payoff, expected, tol):
    assert fdx.price(fdx.Custom(payoff, 1.0), MARKET, tol=tol).price == pytest.approx(expected, abs=tol)


@pytest.mark.parametrize(
    ("payoff", "breaks"),
    [
        (butterfly, [100, 110, 120]),
        (gap, [105]),
        (lambda s: np.maximum(s - np.pi, 0) - np.maximum(s - 5e4, 0), [np.pi, 5e4]),
        (np.log, []),
        (np.sin, []),
        (lambda s: 1 - np.tanh(s - 100), []),
    ],
)
def test_breaks_are_found_and_none_invented(payoff, breaks):
    assert find_breaks(payoff, 1e-4, 1e7) == pytest.approx(tuple(breaks), rel=1e-10)


@pytest.mark.parametrize("exercise", ["american", 4])
@pytest.mark.parametrize(
    ("payoff", "breaks"), [(butterfly, [100, 110, 120]), (gap, [105]), (lambda s: np.clip(s - 95, 0, 20), [95, 115])]
)
def test_early_exercise_without_declaring_breaks(payoff, breaks, exercise):
    assert_agrees(fdx.Custom(payoff, 1.0, exercise), MARKET, like=fdx.Custom(payoff, 1.0, exercise, breaks))


def test_an_american_digital_is_a_one_touch_on_both_sides_of_its_jump():
    spots = np.array([80, 99.9, 100, 100.01, 101])
    result = fdx.price(fdx.Custom(lambda s: 10.0 * (s >= 100), 1.0, "american"), fdx.Market(spots, *TERMS[1:]))
    assert result.price == pytest.approx([*(10 * touch(100, 1.0, spots[:2], *TERMS[1:])), 10, 10, 10], abs=1e-3)
    assert result.delta[3:].tolist() == [0, 0]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda option: fdx.Barrier(option, 85, 118, rebate=1),
        lambda option: fdx.Barrier(option, upper=115, knock="in"),
        lambda option: fdx.Barrier(option, lower=92, monitoring=6),
        lambda option: fdx.ProportionalStep(option, 10, lower=95),
    ],
)
def test_inside_barriers_and_steps(wrap):
    assert_agrees(wrap(fdx.Custom(gap, 1.0, breaks=[105])), MARKET)


def test_with_dividends_and_local_volatility():
    market = fdx.Market(100, lambda spots, times: 2.5 / np.sqrt(spots), 0.05, 0, [(0.5, 3)])
    assert_agrees(fdx.Custom(butterfly, 1.0, breaks=[100, 110, 120]), market)


def test_without_volatility_exercise_waits_for_the_best_point_of_the_path():
    narrow = fdx.Custom(lambda s: 10.0 * (abs(s - 103) < 0.01), 1.0, "american", [102.99, 103.01])
    assert fdx.price(narrow, fdx.Market(100, 0, 0.05)).price == pytest.approx(10 / 1.0299)
    assert fdx.price(fdx.Custom(butterfly, 3.0, "american"), fdx.Market(100, 0, 0.05)).price == pytest.approx(10 / 1.1)


def test_with_next_to_no_volatility_the_spot_is_not_on_the_edge_of_the_grid():
    result = fdx.price(fdx.Custom(butterfly, 0.6, 3), fdx.Market(109, 1e-6, 0.05))
    assert result.price == pytest.approx(120 * np.exp(-0.01) - 109, abs=1e-3)


@pytest.mark.parametrize(
    ("payoff", "error", "message"),
    [
        (lambda s: max(s - 100, 0), ValueError, "payoff must take an array of spots"),
        (lambda s: np.where(s < 90, np.nan, s), ValueError, "payoff must be finite, got nan at spot"),
        (lambda s: s[:2], ValueError, "one value for each"),
        (lambda s: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_faulty_payoff_is_named(payoff, error, message):
    with pytest.raises(error, match=message):
        fdx.price(fdx.Custom(payoff, 1.0), MARKET)
