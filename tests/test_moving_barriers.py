"""Barriers that are watched in a window, and barriers that move."""

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, touch
from plain_grid import assert_agrees

import fdx
from fdx import Barrier, Claim, During, Market, Method, Vanilla, When

FLAT = SPOT, VOL, RATE, YIELD = 100, 0.25, 0.05, 0.02
MARKET, CALL, PUT = Market(*FLAT), Vanilla("call", 100, 1.0), Vanilla("put", 100, 1.0)


def expectation(value, time, level, side, watched):
    """Today's worth of `value(spots)`, paid at `time` if the spot is then on today's side of a level. If it is
    `watched`, the spot must have been there all along, which a Brownian bridge gives the chance of."""
    deviation, edge = VOL * time**0.5, np.log(level / SPOT)
    points, weights = np.polynomial.legendre.leggauss(200)
    x = edge - side * 5 * deviation * (points + 1)
    density = np.exp(-(((x - (RATE - YIELD - VOL**2 / 2) * time) / deviation) ** 2) / 2) / (2 * np.pi) ** 0.5
    survival = -np.expm1(-2 * edge * (edge - x) / deviation**2) if watched else 1
    return np.exp(-RATE * time) * 5 * weights @ (density * survival * value(SPOT * np.exp(x)))


SIDES = pytest.mark.parametrize(("name", "level", "side"), [("lower", 88, -1), ("upper", 120, 1)])


@SIDES
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_window_that_closes_early(kind, name, level, side):
    ends, option = [0.05, 0.4, 0.9], Vanilla(kind, 100, 1.0)
    true = [
        expectation(lambda s, t=t: black_scholes(kind, 100, 1 - t, s, *FLAT[1:]), t, level, side, True) for t in ends
    ]
    out = fdx.price(Barrier(option, **{name: level}, rebate=2, monitoring=During(0, ends)), MARKET)
    assert (abs(out.price - true - 2 * touch(level, np.array(ends), *FLAT)) <= out.error).all()
    begun = fdx.price(Barrier(option, **{name: level}, knock="in", monitoring=During(0, ends)), MARKET)
    assert (abs(begun.price + true - black_scholes(kind, 100, 1, *FLAT)) <= begun.error).all()


@SIDES
@pytest.mark.parametrize("start", [0.05, 0.9])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_window_that_opens_late(kind, start, name, level, side):
    true = expectation(
        lambda s: barrier(kind, 100, 1 - start, s, *FLAT[1:], **{name: level}), start, level, side, False
    )
    result = fdx.price(Barrier(Vanilla(kind, 100, 1.0), **{name: level}, monitoring=During(start, 1)), MARKET)
    assert abs(result.price - true) <= result.error


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({"upper": 120, "monitoring": During(0, 1)}, {"upper": 120}),
        ({"upper": 120, "monitoring": During(0.5, 0.5)}, {"upper": 120, "monitoring": [0.5]}),
        ({"upper": lambda t: 120}, {"upper": 120}),
        ({"upper": lambda t: np.where(t < 0.5, 120, np.inf)}, {"upper": 120, "monitoring": During(0, 0.5)}),
        ({"lower": lambda t: np.where(t < 0.5, 0, 95)}, {"lower": 95, "monitoring": During(0.5, 1)}),
    ],
)
def test_two_ways_to_write_one_barrier(given, same):
    assert_agrees(Barrier(CALL, **given), MARKET, like=Barrier(CALL, **same))


def test_a_level_that_steps_for_one_day_is_found():
    spike = [When(During(0, 1), above=200, then="end"), When(During(0.398, 0.402), above=105, then="end")]
    like = Claim([*spike, When(1, above=100, cash=-100, shares=1)])
    assert_agrees(Barrier(CALL, upper=lambda t: np.where(abs(t - 0.4) < 0.002, 105, 200)), MARKET, like)


def exponential(kind, growth, knock="out", **levels):
    """The contract and its price, which is that of a fixed barrier on an asset with a higher yield."""
    moving = {name: lambda times, level=level: level * np.exp(growth * times) for name, level in levels.items()}
    fixed = barrier(kind, 100 * np.exp(-growth), 1.0, SPOT, VOL, RATE, YIELD + growth, **levels, knock=knock)
    return Barrier(Vanilla(kind, 100, 1.0), **moving, knock=knock), np.exp(growth) * fixed


@pytest.mark.parametrize("growth", [-0.3, 0.1])
@pytest.mark.parametrize("knock", ["in", "out"])
@pytest.mark.parametrize("levels", [{"lower": 85}, {"upper": 125}, {"lower": 70, "upper": 140}])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_an_exponential_barrier(kind, levels, knock, growth):
    contract, true = exponential(kind, growth, knock, **levels)
    result = fdx.price(contract, MARKET)
    assert result.price == pytest.approx(true, abs=1e-3)
    assert abs(result.price - true) <= result.error


@pytest.mark.parametrize("method", [Method("implicit"), Method("bdf2"), Method(nodes=200, steps=200)])
def test_an_implicit_scheme_follows_a_level(method):
    contract, true = exponential("call", 0.1, lower=85)
    assert fdx.price(contract, MARKET, tol=3e-3, method=method).price == pytest.approx(true, abs=3e-3)


@pytest.mark.parametrize("knock", ["in", "out"])
def test_a_level_that_hardly_moves_with_early_exercise_and_a_dividend(knock):
    american, market = Vanilla("put", 100, 1.0, "american"), Market(100, 0.25, 0.05, dividends=[(0.5, 4)])
    moving, fixed = (Barrier(american, lower, knock=knock, rebate=1) for lower in (lambda t: 85 + 1e-7 * t, 85))
    assert_agrees(moving, market, like=fixed)


def test_levels_that_cross_are_sure_to_be_hit():
    squeezed = Barrier(CALL, lambda t: 80 + 30 * t, lambda t: 120 - 30 * t, rebate=1)
    assert fdx.price(squeezed, Market(100, 0.25)).price == pytest.approx(1, abs=1e-3)


def test_a_level_that_is_hit_today_or_catches_a_spot_without_volatility():
    assert fdx.price(Barrier(PUT, lambda t: 101 - 30 * t, rebate=2), MARKET).price == pytest.approx(2)
    caught = fdx.price(Barrier(CALL, lambda t: 85 * np.exp(0.3 * t), rebate=1), Market(100, 0, 0.05))
    assert caught.price == pytest.approx(0.85 ** (0.05 / 0.25))


@pytest.mark.parametrize(
    ("terms", "method", "message"),
    [
        ({"lower": lambda t: 80 - 100 * t}, None, "lower must be a level that is not negative.*at time 0.8"),
        ({"lower": lambda t: 80 + np.cumsum(t)}, None, "lower must give each entry of its array a value of its own"),
        ({"lower": 80, "monitoring": During(0, 2)}, None, "monitoring must be a window that ends by expiry"),
        ({"lower": 80, "monitoring": During(0.6, 0.5)}, None, "at or after the start"),
        ({"lower": lambda t: 80 + t}, Method("tr-bdf2"), "Use 'implicit' or 'bdf2'"),
        ({"lower": lambda t: 80 + t}, Method("bdf2", range(50, 200, 10)), "nodes must be a count"),
    ],
)
def test_what_has_no_meaning_is_refused(terms, method, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(Barrier(PUT, **terms), MARKET, method=method)
