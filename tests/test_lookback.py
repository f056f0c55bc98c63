import closed_forms
import numpy as np
import pytest
from inside import price_with

import fdx

TERMS = {"spot": 100.0, "vol": 0.25, "rate": 0.06, "div_yield": 0.02}
MARKET = fdx.Market(**TERMS)


def expected_extreme(side, count, expiry, spot, vol, rate, div_yield):
    """Of today's spot and `count` evenly spaced dates, by Spitzer's identity."""
    times = expiry * np.arange(1, count + 1) / count
    kind = "call" if side > 0 else "put"
    steps = 1 + side * np.exp(rate * times) * closed_forms.black_scholes(kind, 1.0, times, 1.0, vol, rate, div_yield)
    means = [1.0]
    for n in range(1, count + 1):
        means.append(np.dot(steps[:n], means[::-1]) / n)
    return spot * means[-1]


@pytest.mark.parametrize("count", [1, 4, 52])
@pytest.mark.parametrize(
    "terms", [TERMS, TERMS | {"vol": 0.008, "rate": 0.11}, TERMS | {"vol": 0.03, "div_yield": 0.3}]
)
def test_discrete_lookbacks_match_spitzers_identity(terms, count):
    low, high = (np.exp(-terms["rate"]) * expected_extreme(side, count, 1.0, **terms) for side in (-1, 1))
    forward, strike, market = 100 * np.exp(-terms["div_yield"]), 100 * np.exp(-terms["rate"]), fdx.Market(**terms)
    floating = fdx.price(fdx.Lookback(["call", "put"], 1.0, monitoring=count), market).price
    assert floating == pytest.approx([forward - low, high - forward], abs=1e-3)
    fixed = fdx.price(fdx.Lookback(["call", "put"], 1.0, strike=100, monitoring=count), market).price
    assert fixed == pytest.approx([high - strike, strike - low], abs=1e-3)


@pytest.mark.parametrize("spot", [207.0, 1e4])
def test_spot_far_beyond_a_discrete_extreme_starts_afresh_on_the_first_date(spot):
    fresh = np.exp(-0.06 * 11 / 12) * expected_extreme(1, 11, 11 / 12, **TERMS | {"spot": 1.0}) - np.exp(
        -0.02 * 11 / 12
    )
    result = fdx.price(fdx.Lookback("put", 1.0, 100, monitoring=12), fdx.Market(**TERMS | {"spot": spot}))
    assert result.price == pytest.approx(spot * np.exp(-0.02 / 12) * fresh, abs=1e-5 * spot)


def test_a_date_today_sets_the_extreme_to_the_spot():
    passed, new = (fdx.price(fdx.Lookback("put", 1.0, x, monitoring=[0, 0.5, 1]), MARKET) for x in (90, 100))
    assert passed.price == pytest.approx(new.price, abs=1e-9)
    assert (passed.delta, passed.gamma) == pytest.approx((passed.price / 100, 0))


def test_fixed_strike_ignores_the_final_spot_if_expiry_is_no_date():
    price = fdx.price(fdx.Lookback("call", 1.0, 90, 105, monitoring=[0.5]), MARKET).price
    assert price == pytest.approx(np.exp(-0.03) * closed_forms.black_scholes("call", 105, 0.5, **TERMS), abs=1e-3)


def test_discrete_tends_to_continuous():
    continuous = closed_forms.lookback("put", 1.0, **TERMS)
    few, many = (continuous - fdx.price(fdx.Lookback("put", 1.0, monitoring=n), MARKET).price for n in (64, 256))
    assert few / many == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("monitoring", ["continuous", 8])
def test_converges_at_fourth_order(monitoring):
    contract = fdx.Lookback("put", 1.0, np.linspace(100, 125, 16), monitoring=monitoring)
    prices = [price_with(contract, MARKET, only_level=level).price for level in (2, 3, 4)]
    coarse, fine = np.sqrt(np.mean(np.diff(prices, axis=0) ** 2, axis=1))
    assert np.log2(coarse / fine) > 3.5


@pytest.mark.parametrize(
    ("kind", "extreme", "strike"), [("call", 92, None), ("put", 100.1, None), ("call", 104, 110), ("put", 95, 99)]
)
def test_greeks_hold_the_extreme_fixed(kind, extreme, strike):
    def truth(**terms):
        return closed_forms.lookback(kind, div_yield=0.02, extreme=extreme, strike=strike, **terms)

    result = fdx.price(fdx.Lookback(kind, 0.8, extreme, strike), MARKET, greeks="all")
    for name, expected in closed_forms.greeks(truth, 100.0, 0.25, 0.06, 0.8).items():
        assert getattr(result, name) == pytest.approx(expected, rel=1e-3), name


def test_spot_beyond_a_continuous_extreme_is_an_error():
    with pytest.raises(ValueError, match=r"extreme must be at most the spot if a minimum.* got 101.0 in row 1"):
        fdx.price(fdx.Lookback("call", 1.0, [99, 101]), MARKET)


def test_limits_follow_the_one_path():
    assert fdx.price(fdx.Lookback(["call", "put"], 0, [90, 120]), MARKET).price == pytest.approx([10, 20])
    price = fdx.price(fdx.Lookback(["call", "put"], 1.0, strike=[102, 102]), fdx.Market(100, 0, 0.1)).price
    assert price == pytest.approx([100 - 102 * np.exp(-0.1), 2 * np.exp(-0.1)])
