"""`price(base=)`: scenarios on a base market's grids."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from plain_grid import judge

import fdx
from fdx import Barrier, Market, Vanilla

PUT, CALL = Vanilla("put", 100, 1.0, "american"), Vanilla("call", 105, 1.0, "american")
TABLE = [60, 100, 150], [0.25, 1], np.array([[0.4, 0.25, 0.2], [0.35, 0.24, 0.2]])
CASES = {
    "put": (PUT, {}),
    "call with dividends": (CALL, {"dividends": [(0.4, 3)], "div_yield": 0.02}),
    "escrowed": (PUT, {"dividends": [(0.4, 3)], "dividend_model": "escrowed"}),
    "escrowed call": (CALL, {"dividends": [(0.4, 3)], "dividend_model": "escrowed"}),
    "digital": (fdx.Digital("call", 100, 1.0, cash=100), {}),
    "knock-out": (Barrier(CALL, lower=90, rebate=2), {"div_yield": 0.06}),
    "knock-in": (Barrier(Vanilla("put", 100, 1.0), lower=90, knock="in", rebate=1), {}),
    "monthly": (Barrier(Vanilla("put", 100, 1.0), upper=110, monitoring=12), {}),
    "step": (fdx.ProportionalStep(PUT, 5, lower=90), {}),
    "custom": (fdx.Custom(lambda spot: np.minimum(abs(spot - 100), 20), 1.0), {}),
    "table": (CALL, {"table": True, "div_yield": 0.05}),
    "jumps": (CALL, {"jumps": fdx.Kou(1, 0.3, 0.05, 0.1), "hazard": 0.02, "div_yield": 0.05}),
}


def market(spot, scale=1.0, table=False, **terms):
    vol = fdx.LocalVol.from_table(*TABLE[:2], scale * TABLE[2]) if table else 0.25 * scale
    return Market(spot, vol, 0.05, **terms)


@pytest.mark.parametrize("case", CASES)
def test_a_ladder_has_the_prices_of_a_plain_grid(case):
    contract, terms = CASES[case]
    spots = np.array([86.0, 117.0])
    found = fdx.price(contract, market(spots, 1.1, **terms), base=market(100, **terms))
    for k, spot in enumerate(spots):
        assert found.price[k] == pytest.approx(judge(contract, market(spot, 1.1, **terms)).values[0], abs=1e-5 * spot)


@pytest.mark.parametrize("scale", [0.4, 1, 1.25, 2.5])
@pytest.mark.parametrize("case", CASES)
def test_scenarios_near_and_far_agree_with_their_own_grids(case, scale):
    contract, terms = CASES[case]
    scenarios = market(np.linspace(61, 151, 19), scale, **terms)
    found, alone = fdx.price(contract, scenarios, base=market(100, **terms)), fdx.price(contract, scenarios)
    for name in ("price", "delta", "gamma", "theta"):
        error = "error" if name == "price" else f"{name}_error"
        allowed = getattr(found, error) + getattr(alone, error)
        assert (abs(getattr(found, name) - getattr(alone, name)) <= 2 * allowed + 1e-12).all(), name


@pytest.mark.parametrize("case", ["put", "call with dividends", "monthly", "table", "jumps"])
def test_small_bumps_of_the_spot_give_gamma(case):
    contract, terms = CASES[case]
    spots = np.linspace(91, 107, 33)
    base = market(spots, **terms)
    down, middle, up = (fdx.price(contract, market(spots * x, **terms), base=base).price for x in (0.999, 1, 1.001))
    gamma = fdx.price(contract, base, greeks="gamma").gamma
    assert (up - 2 * middle + down) / (0.001 * spots) ** 2 == pytest.approx(gamma, abs=0.01 * abs(gamma).max())


@pytest.mark.parametrize("case", ["put", "knock-out", "monthly", "table"])
def test_small_bumps_of_the_volatility_are_smooth(case):
    contract, terms = CASES[case]
    scales = np.linspace(0.98, 1.02, 21)
    prices = [fdx.price(contract, market(100, x, **terms), base=market(100, **terms)).price for x in scales]
    assert np.diff(prices).std() < 0.02 * abs(np.diff(prices).mean())
    assert abs(np.diff(prices, 3)).max() < 1e-3 * abs(np.diff(prices).mean())


def test_a_row_does_not_depend_on_its_neighbours_or_their_order():
    spots, vols, strikes = np.linspace(70, 140, 150)[:, None, None], np.array([[0.2], [0.3]]), np.array([95.0, 110])
    puts, base = Vanilla("put", strikes, 1.0, "american"), Market(100, 0.25, 0.05)
    found = fdx.price(puts, Market(spots, vols, 0.05), base=base).price
    order = np.random.default_rng(0).permutation(found.size)[:400]
    spot, vol, strike = (np.broadcast_to(x, found.shape).ravel()[order] for x in (spots, vols, strikes))
    with ThreadPoolExecutor(2) as pool:
        flat = fdx.price(Vanilla("put", strike, 1.0, "american"), Market(spot, vol, 0.05), base=base, executor=pool)
    assert (flat.price == found.ravel()[order]).all()
    one = fdx.price(Vanilla("put", 110, 1.0, "american"), Market(spots[60, 0, 0], 0.3, 0.05), base=base)
    assert one.price == pytest.approx(found[60, 1, 1], abs=1e-11) and one.status is fdx.Status.OK


def test_asking_for_greeks_leaves_the_price_alone():
    scenarios, base = market(np.array([95.0, 200])), market(100)
    plain, asked = (fdx.price(PUT, scenarios, base=base, greeks=greeks) for greeks in ((), "vega"))
    assert (asked.price == plain.price).all() and (asked.vega == fdx.price(PUT, scenarios, greeks="vega").vega).all()


def test_a_base_that_is_knocked_out_or_expired_still_serves():
    barrier = Barrier(PUT, upper=120)
    assert fdx.price(barrier, market(110), base=market(125)).price == fdx.price(barrier, market(110)).price
    assert fdx.price(Vanilla("put", 100, 0.0), market(np.array([90.0, 110])), base=market(100)).price.tolist() == [
        10,
        0,
    ]


def test_a_bad_row_is_flagged_and_spoils_no_other():
    found = fdx.price(PUT, Market([-1, 100, 101], 0.25, 0.05), base=market(100), errors="flag")
    assert found.status.tolist() == [fdx.Status.INVALID_INPUT, 0, 0]
    assert found.price[1] == pytest.approx(fdx.price(PUT, market(100), base=market(100)).price, abs=1e-11)


def test_a_base_may_have_dates_more_rows_than_the_market_or_none():
    put, dated = Vanilla("put", 100, "2028-01-05"), {"dividends": [("2027-06-01", 2)], "as_of": "2027-01-05"}
    found = fdx.price(put, market(99, **dated), base=market(np.array([100.0, 90]), **dated))
    assert found.price == pytest.approx([fdx.price(put, market(99, **dated)).price] * 2, abs=1e-3)
    assert fdx.price(PUT, market(np.zeros(0)), base=market(100)).price.shape == (0,)


@pytest.mark.parametrize(
    ("base", "error", "words"),
    [
        (100, TypeError, "base must be a Market"),
        (Market(100), ValueError, "base must have a vol"),
        (Market(-1, 0.2), ValueError, "base: spot must be positive"),
        (Market([1, 2, 3], 0.2), ValueError, "base has the shape"),
    ],
)
def test_a_bad_base_is_named(base, error, words):
    with pytest.raises(error, match=words):
        fdx.price(PUT, Market([99, 100], 0.2), base=base)


@pytest.mark.parametrize(
    ("contract", "vol", "method"),
    [(PUT, fdx.Heston(0.04, 2, 0.04, 0.3, -0.5), None), (fdx.Lookback("put", 1.0), 0.2, None), (PUT, 0.2, "bdf2")],
)
def test_a_base_that_can_have_no_effect_says_so(contract, vol, method):
    options = {"tol": 0.01, "method": method and fdx.Method(method)}
    with pytest.warns(UserWarning, match="base has no effect"):
        found = fdx.price(contract, Market(101, vol), base=Market(100, vol), **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert found.price == fdx.price(contract, Market(101, vol), **options).price
