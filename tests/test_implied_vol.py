import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from closed_forms import barrier, black_scholes, digital, lookback

import fdx
from fdx import Status

MARKET = fdx.Market(100, rate=0.05, div_yield=0.01)
PUT = fdx.Vanilla("put", 100, 1.0, "american")


def random_book(count, seed, exercise):
    rng = np.random.default_rng(seed)
    kind, strike, expiry = rng.choice(["call", "put"], count), rng.uniform(70, 130, count), rng.uniform(0.02, 2, count)
    market = fdx.Market(
        100, rng.uniform(0.08, 0.9, count), rng.uniform(-0.01, 0.08, count), rng.uniform(0, 0.05, count)
    )
    return fdx.Vanilla(kind, strike, expiry, exercise), market


def test_black_scholes_prices_give_their_volatilities_within_the_stated_error():
    option, market = random_book(500, 1, "european")
    quotes = black_scholes(option.kind, option.strike, option.expiry, 100, market.vol, market.rate, market.div_yield)
    found = fdx.implied_vol(option, market, quotes, tol=1e-7)
    solved = found.status == Status.OK
    assert solved.mean() > 0.95 and (found.status[~solved] == Status.NOT_IDENTIFIABLE).all()
    assert (abs(found.vol - market.vol) <= found.error)[solved].all()


@pytest.mark.parametrize("dividends", [(), [(0.01, 1.0), (0.5, 2.0)]])
def test_american_volatilities_come_back_to_a_basis_point_where_vega_exceeds_one(dividends):
    option, market = random_book(200, 2, "american")
    market = fdx.Market(100, market.vol, market.rate, market.div_yield, dividends)
    priced = fdx.price(option, market, tol=2e-5, greeks="vega")
    found, sensitive = fdx.implied_vol(option, market, priced.price), priced.vega > 1
    assert sensitive.sum() > 150 and (found.status[sensitive] == Status.OK).all()
    assert abs(found.vol - market.vol)[sensitive].max() < 1e-4


def test_a_bad_quote_gets_its_status_and_costs_no_other_row():
    option = fdx.Vanilla("put", 110, [1, 1, 1, 1, 1, 0, 0], "american")
    found = fdx.implied_vol(option, MARKET, [9.0, 10.0, 14.0, 111.0, np.nan, 10.0, 10.5])
    words = ["below-range", "not-identifiable", "ok", "above-range", "invalid-input", *["not-identifiable"] * 2]
    assert found.to_columns()["status"].tolist() == words
    assert np.isnan(found.vol).tolist() == np.isnan(found.error).tolist() == [word != "ok" for word in words]
    assert found.lowest[[0, 3]].tolist() == [10, 10] and (abs(found.highest[[0, 3]] - 109.5) < 0.5).all()


def test_one_quote_out_of_range_raises_with_the_range():
    call = fdx.Vanilla("call", 90, 1.0)
    with pytest.raises(ValueError, match=r"price must be between 13\.394335 and 99\.00.*got 13\.0"):
        fdx.implied_vol(call, MARKET, 13.0)
    with pytest.raises(ValueError, match="price must be finite"):
        fdx.implied_vol(call, MARKET, np.nan)
    assert fdx.implied_vol(call, MARKET, 13.0, errors="flag").status is Status.BELOW_RANGE


def test_a_quote_at_the_limit_of_high_volatility_is_not_identifiable():
    assert fdx.implied_vol(fdx.Vanilla("call", 90, 1.0), fdx.Market(100), 100.0).status is Status.NOT_IDENTIFIABLE
    assert fdx.implied_vol(fdx.Digital("call", 90, 1.0), fdx.Market(100), 0.0).status is Status.NOT_IDENTIFIABLE


@pytest.mark.parametrize("vol", [0.002, 0.03, 1.5, 6.0])
def test_extreme_volatilities_are_found(vol):
    quote = fdx.price(PUT, fdx.Market(100, vol, 0.05, 0.05), tol=1e-4).price
    assert fdx.implied_vol(PUT, fdx.Market(100, None, 0.05, 0.05), quote).vol == pytest.approx(vol, abs=1e-4)


@pytest.mark.parametrize(
    ("contract", "formula"),
    [
        (fdx.Digital("call", 115, 1.0), lambda vol: digital("call", 115, 1.0, 100, vol, 0.05, 0.01)),
        (
            fdx.Barrier(fdx.Vanilla("call", 110, 1.0), upper=130),
            lambda vol: barrier("call", 110, 1.0, 100, vol, 0.05, 0.01, upper=130),
        ),
    ],
)
def test_a_price_with_a_hump_gives_the_lowest_root_even_near_the_top(contract, formula):
    vols = np.geomspace(0.01, 1, 5000)
    prices = formula(vols)
    top = prices.argmax()
    quotes = prices[top] * np.array([0.05, 0.5, 0.9, 0.999, 1.01])
    found = fdx.implied_vol(contract, MARKET, quotes, tol=1e-6)
    assert found.status.tolist() == [Status.LOWEST_ROOT] * 4 + [Status.ABOVE_RANGE]
    assert found.vol[:4] == pytest.approx(np.interp(quotes[:4], prices[:top], vols[:top]), abs=1e-4)
    assert found.highest[4] == pytest.approx(prices[top], abs=2e-6)


@pytest.mark.parametrize("vol", [0.004, 0.2, 2.0])
def test_the_jump_of_a_digital_struck_at_the_forward_is_no_root(vol):
    found = fdx.implied_vol(fdx.Digital("call", 100, 1.0), fdx.Market(100), digital("call", 100, 1.0, 100, vol))
    assert found.vol == pytest.approx(vol, abs=1e-4)


def test_a_put_falls_with_volatility_when_a_dividend_may_take_the_whole_spot():
    put, dividends = fdx.Vanilla("put", 90, 1.0), [(0.5, 95.0)]
    quote = fdx.price(put, fdx.Market(100, 0.3, dividends=dividends)).price
    found = fdx.implied_vol(put, fdx.Market(100, dividends=dividends), quote)
    assert quote < 85 and found.status is Status.LOWEST_ROOT and found.vol == pytest.approx(0.3, abs=1e-4)


def test_a_lookback_has_one_root():
    vols = np.array([0.05, 0.3, 2.0])
    found = fdx.implied_vol(fdx.Lookback("put", 1.0), MARKET, lookback("put", 1.0, 100, vols, 0.05, 0.01))
    assert not found.status.any() and found.vol == pytest.approx(vols, abs=1e-5)


@pytest.mark.parametrize("method", [fdx.Lattice("crr", 50), fdx.Method(scheme="implicit", nodes=60, steps=20)])
def test_a_named_method_is_the_one_inverted(method):
    quote = fdx.price(PUT, fdx.Market(100, 0.3, 0.05, 0.01), method=method).price
    assert fdx.implied_vol(PUT, MARKET, quote, method=method).vol == pytest.approx(0.3, abs=2e-5)
    assert abs(fdx.implied_vol(PUT, MARKET, quote).vol - 0.3) > 2e-4


def test_a_row_is_the_same_to_the_bit_wherever_it_is_solved():
    option, market = random_book(700, 3, "american")
    quotes = fdx.price(option, market).price
    whole = fdx.implied_vol(option, market, quotes, threads=1)
    with ProcessPoolExecutor(1) as pool:
        for options in ({"threads": 3}, {"executor": pool}):
            assert fdx.implied_vol(option, market, quotes, **options).vol.tobytes() == whole.vol.tobytes()
    for i in np.flatnonzero(whole.status == Status.OK)[:20]:
        one = fdx.Vanilla(option.kind[i], option.strike[i], option.expiry[i], "american")
        alone = fdx.implied_vol(one, fdx.Market(100, None, market.rate[i], market.div_yield[i]), quotes[i])
        assert alone.vol == whole.vol[i]
    assert pickle.loads(pickle.dumps(whole)).vol.tobytes() == whole.vol.tobytes()


def test_quotes_broadcast_and_bad_terms_are_refused_as_by_price():
    assert fdx.implied_vol(fdx.Vanilla("put", [[95], [100]], 1.0), MARKET, [5, 6, 7]).vol.shape == (2, 3)
    assert fdx.implied_vol(PUT, MARKET, []).vol.shape == (0,)
    bad = fdx.Vanilla("put", [100, -1], 1.0)
    with pytest.raises(ValueError, match=r"strike must be .* in row 1"):
        fdx.implied_vol(bad, MARKET, 6.0)
    assert fdx.implied_vol(bad, MARKET, 6.0, errors="flag").status.tolist() == [Status.OK, Status.INVALID_INPUT]
    with pytest.raises(TypeError, match="one asset"):
        fdx.implied_vol(fdx.TwoAsset("call", 0, 1.0, "spread"), MARKET, 6.0)


@pytest.mark.parametrize(
    ("model", "vols"),
    [
        ({"hazard": 0.03}, [0.03, 0.0599, 0.06, 0.0601, 0.3, 2.0]),
        ({"jumps": fdx.Merton(0.5, -0.1, 0.15)}, [0.07, 0.3, 2.0]),
    ],
    ids=["default", "jumps"],
)
def test_volatilities_around_where_a_search_starts_under_jumps_or_default(model, vols):
    put, market = fdx.Vanilla("put", 105, 1.0), fdx.Market(100, vols, 0.03, **model)
    found = fdx.implied_vol(put, market, fdx.price(put, market, tol=1e-5).price)
    assert (found.status == fdx.Status.OK).all() and found.vol == pytest.approx(vols, abs=1e-4)


def test_the_lowest_price_under_default_is_that_without_volatility():
    put, market = fdx.Vanilla("put", 105, 1.0), fdx.Market(100, 0, 0.03, hazard=0.03)
    beyond = fdx.implied_vol(put, market, [0.1, 200])
    assert beyond.status.tolist() == [fdx.Status.BELOW_RANGE, fdx.Status.ABOVE_RANGE]
    assert beyond.lowest == pytest.approx(fdx.price(put, market).price)
