import closed_forms
import numpy as np
import pytest
from inside import price_with

import fdx

TERMS = {"spot": 100.0, "vol": 0.25, "rate": 0.05, "div_yield": 0.02}
MARKET = fdx.Market(**TERMS)
ON_A_CURVE = fdx.Market(**TERMS | {"rate": fdx.RateCurve([1.0], [0.05])})  # the same, but by the general plan
STRIKES = np.linspace(61.3, 157.1, 23)


@pytest.mark.parametrize("tol", [1.0, 1e-3, 1e-7])
def test_parity_is_exact_at_any_tolerance(tol):
    rng = np.random.default_rng(1)
    spot, strike = 10 ** rng.uniform(0, 3, (2, 300))
    expiry, vol, rate, div_yield = rng.uniform([0.001, 0.01, -0.05, -0.05], [20, 1.5, 0.2, 0.2], (300, 4)).T
    market = fdx.Market(spot, vol, rate, div_yield)
    call, put = fdx.price(fdx.Vanilla([["call"], ["put"]], strike, expiry), market, tol=tol * spot).price
    forward = spot * np.exp(-div_yield * expiry) - strike * np.exp(-rate * expiry)
    assert (abs(call - put - forward) <= 1e-11 * np.maximum(spot, strike)).all()


@pytest.mark.parametrize("pays", ["cash", "asset"])
def test_digital_call_and_put_sum_to_what_they_pay(pays):
    both = fdx.price(fdx.Digital([["call"], ["put"]], STRIKES, 2.0, pays, cash=7), MARKET).price.sum(axis=0)
    assert both == pytest.approx(7 * np.exp(-0.1) if pays == "cash" else 100 * np.exp(-0.04), abs=1e-11)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("contract", "formula"), [(fdx.Vanilla, "black_scholes"), (fdx.Digital, "digital")])
def test_greeks_match_the_closed_forms(kind, contract, formula):
    def truth(**terms):
        return getattr(closed_forms, formula)(kind, STRIKES, div_yield=0.02, **terms)

    result = fdx.price(contract(kind, STRIKES, 0.7), MARKET, greeks="all")
    for name, expected in closed_forms.greeks(truth, 100.0, 0.25, 0.05, 0.7).items():
        assert getattr(result, name) == pytest.approx(expected, abs=5e-4 * abs(expected).max()), name


@pytest.mark.parametrize(
    ("exercise", "market", "order"),
    [("european", MARKET, 3.8), (4, MARKET, 3.4), ("american", MARKET, 2.5), ("american", ON_A_CURVE, 2.5)],
)
def test_own_method_converges_at_its_order(exercise, market, order):
    """The strike slides across many cells, so that no lucky grid can hide anything."""
    option = fdx.Vanilla("put", np.linspace(95, 112, 32), 1.0, exercise)
    prices = [price_with(option, market, only_level=level).price for level in (2, 3, 4)]
    coarse, fine = np.sqrt(np.mean(np.diff(prices, axis=0) ** 2, axis=1))
    assert np.log2(coarse / fine) > order


@pytest.mark.parametrize(
    "contract",
    [
        fdx.Custom(np.sqrt, STRIKES / 100),
        fdx.Barrier(fdx.Vanilla("call", STRIKES, 1.0, 6), lower=55),
        fdx.Barrier(fdx.Vanilla("call", STRIKES, 1.0), lower=85, upper=170, rebate=2),
        fdx.Lookback("put", 1.0, extreme=100 + STRIKES / 10),
    ],
    ids=repr,
)
def test_linear_fast_path_is_the_general_step(contract):
    fast, general = (price_with(contract, MARKET, only_level=2, general=flag).price for flag in (False, True))
    assert fast == pytest.approx(general, abs=1e-10)


@pytest.mark.parametrize(
    "contract",
    [
        fdx.Vanilla("put", STRIKES, 1.0),
        fdx.Vanilla("call", STRIKES, 1.0, 6),
        fdx.Barrier(fdx.Vanilla("put", STRIKES, 1.0), upper=110, monitoring=[0.2, 0.2001, 0.6, 1]),
    ],
    ids=repr,
)
def test_the_gaussian_step_agrees_with_the_general_step(contract):
    fast, general = (price_with(contract, MARKET, tol=1e-6, general=flag) for flag in (False, True))
    assert fast.price == pytest.approx(general.price, abs=1e-6) and (fast.steps < general.steps).all()


@pytest.mark.parametrize("market", [MARKET, ON_A_CURVE])
def test_american_fast_paths_agree_with_the_general_step(market):
    option = fdx.Vanilla([["put"], ["call"]], STRIKES, 1.0, "american")
    fast, general = (price_with(option, market, tol=2e-4, general=flag).price for flag in (False, True))
    assert fast == pytest.approx(general, abs=2e-4)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-4])
def test_spot_just_outside_the_exercise_region_is_not_taken_for_inside(tol):
    """Thirty years at this rate leave the perpetual put, to 1e-7. Its boundary and its value are known."""
    rate, vol = 0.5, 0.6
    power = 2 * rate / vol**2
    boundary = 100 * power / (1 + power)
    spots = boundary * np.exp(np.linspace(-0.01, 0.04, 41))
    truth = np.where(spots < boundary, 100 - spots, (100 - boundary) * (spots / boundary) ** -power)
    result = fdx.price(fdx.Vanilla("put", 100, 30.0, "american"), fdx.Market(spots, vol, rate), tol=tol)
    assert result.price == pytest.approx(truth, abs=tol)


def test_exercised_put_has_the_greeks_of_its_payoff():
    result = fdx.price(fdx.Vanilla("put", 150, 1.0, "american"), MARKET, greeks="all")
    assert (result.price, result.delta, result.gamma, result.theta, result.vega, result.rho) == (50, -1, 0, 0, 0, 0)


def test_negative_rates_leave_a_second_continuation_region():
    spots = np.array([5.0, 60.0, 100.0])
    price = fdx.price(fdx.Vanilla("put", 100, 3.0, "american"), fdx.Market(spots, 0.1, -0.01, -0.04)).price
    assert list(price > 100 - spots) == [True, False, True]


def test_bermudan_lies_between_and_tends_to_the_american():
    prices = [fdx.price(fdx.Vanilla("put", 105, 1.0, style), MARKET).price for style in (1, 4, 32, 256, "american")]
    assert prices[0] == pytest.approx(closed_forms.black_scholes("put", 105, 1.0, **TERMS), abs=1e-3)
    assert (np.diff(prices) > 0).all()
    assert (prices[4] - prices[2]) / (prices[4] - prices[3]) == pytest.approx(8, rel=0.15)


def test_a_count_of_dates_is_that_list_of_dates():
    by_count, by_list = (fdx.price(fdx.Vanilla("put", 105, 2.0, dates), MARKET) for dates in (4, [2, 0.5, 1.5, 1]))
    assert by_count.price == pytest.approx(by_list.price, abs=1e-12)


def test_bermudan_may_be_exercised_today_only_if_listed():
    today, later = (fdx.price(fdx.Vanilla("put", 200, 1.0, dates), MARKET).price for dates in ([0, 1], [1]))
    assert today == 100
    assert later < 93


@pytest.mark.parametrize("exercise", ["european", "american", 3])
def test_no_time_left_gives_the_payoff(exercise):
    result = fdx.price(fdx.Vanilla([["call"], ["put"]], [90, 110], 0, exercise), MARKET)
    assert result.price.tolist() == [[10, 0], [0, 10]]
    assert result.delta == pytest.approx(np.array([[1, 0], [0, -1]]))
    assert not result.gamma.any()
    assert not result.error.any()


@pytest.mark.parametrize("vol", [0, 1e-300, 1e-14, 1e-10, 1e-6])
def test_vanishing_volatility_gives_the_forward_payoff(vol):
    result = fdx.price(fdx.Vanilla("call", [90, 110], 1.0), fdx.Market(100, vol, 0.05, 0.02))
    assert result.price == pytest.approx([100 * np.exp(-0.02) - 90 * np.exp(-0.05), 0], abs=1e-9)
    assert result.delta == pytest.approx([np.exp(-0.02), 0], abs=1e-6)
    best = fdx.price(fdx.Vanilla("put", 100, 20.0, "american"), fdx.Market(90, vol, 0.1, 0.15))
    time = np.log(0.15 * 90 / (0.1 * 100)) / 0.05
    assert best.price == pytest.approx(100 * np.exp(-0.1 * time) - 90 * np.exp(-0.15 * time), abs=9e-4)


def test_zero_strike_call_is_the_forward():
    result = fdx.price(fdx.Vanilla(["call", "put"], 0, 2.0), MARKET)
    assert result.price == pytest.approx([100 * np.exp(-0.04), 0], abs=1e-12)
    assert fdx.price(fdx.Vanilla(["call", "put"], 0, 2.0, "american"), MARKET).price.tolist() == [100, 0]


def test_tol_out_of_reach_gives_the_best_price_and_one_warning():
    with pytest.warns(fdx.AccuracyWarning, match="in row 1 and 1 more") as caught:
        result = fdx.price(fdx.Vanilla("call", 100, 1.0), MARKET, tol=[1e-3, 1e-18, 1e-30])
    assert len(caught) == 1
    assert result.status.tolist() == [fdx.Status.OK, fdx.Status.TOL_NOT_MET, fdx.Status.TOL_NOT_MET]
    assert (abs(result.price - closed_forms.black_scholes("call", 100, 1.0, **TERMS)) <= result.error).all()
    assert result.error[2] < 1e-8


def test_default_tolerance_of_a_cash_digital_follows_its_cash():
    result = fdx.price(fdx.Digital("call", 1e6, 1.0, cash=[1e-3, 1e3]), fdx.Market(1e6, 0.2))
    assert (result.error <= [1e-8, 1e-2]).all()
