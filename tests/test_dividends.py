import numpy as np
import pytest
from closed_forms import black_scholes, digital, lookback
from plain_grid import assert_agrees
from scipy.integrate import quad

import fdx

HOUR, DAY = 1 / 8760, 1 / 365
SCHEDULE = [(0.2, 1.5), (0.7, 2.5)]


def market(dividends, model="cash", vol=0.25, rate=0.05):
    return fdx.Market(100, vol, rate, 0.01, dividends, dividend_model=model)


def by_quadrature(kind, strike, expiry, time, amount, vol=0.25, exercise=False):
    """Black-Scholes after the one ex-date, averaged over the spot just before it. The yield is zero."""

    def integrand(z):
        spot = 100 * np.exp((0.05 - vol**2 / 2) * time + vol * np.sqrt(time) * z)
        held = black_scholes(kind, strike, max(expiry - time, 1e-14), max(spot - amount, 1e-9), vol, 0.05)
        return max(held, spot - strike if exercise else 0) * np.exp(-z * z / 2 - 0.05 * time) / np.sqrt(2 * np.pi)

    return quad(integrand, -8, 8, epsabs=1e-5, limit=200)[0]


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("strike", "expiry", "time", "amount"),
    [(100, 1, 0.4, 3), (108, 0.09, HOUR, 10), (94, 0.06, 0.06, 12), (88, 0.8, 0.8 - DAY, 16), (30, 1, 0.5, 90)],
)
def test_europeans_match_quadrature_however_large_or_late_the_dividend(kind, strike, expiry, time, amount):
    result = fdx.price(fdx.Vanilla(kind, strike, expiry), fdx.Market(100, 0.25, 0.05, 0, [(time, amount)]))
    assert result.price == pytest.approx(by_quadrature(kind, strike, expiry, time, amount), abs=1e-3)


@pytest.mark.parametrize("time", [HOUR, 0.25, 0.5 - DAY, 0.5])
@pytest.mark.parametrize("strike", [85, 100])
def test_a_call_is_exercised_just_before_the_ex_date(strike, time):
    result = fdx.price(fdx.Vanilla("call", strike, 0.5, "american"), fdx.Market(100, 0.25, 0.05, 0, [(time, 4)]))
    assert result.price == pytest.approx(by_quadrature("call", strike, 0.5, time, 4, exercise=True), abs=1e-3)


@pytest.mark.parametrize("model", ["cash", "escrowed", "proportional"])
@pytest.mark.parametrize(
    "contract",
    [
        fdx.Vanilla("put", 105, 1.0, "american"),
        fdx.Vanilla("call", 90, 1.0, "american"),
        fdx.Vanilla("call", 90, 1.0, [0.2, 0.69]),
        fdx.Digital("put", 95, 1.0, "asset"),
        fdx.Barrier(fdx.Vanilla("call", 100, 1.0), lower=90, rebate=1),
        fdx.Barrier(fdx.Vanilla("put", 100, 1.0), lower=85, knock="in", monitoring=5),
        fdx.ProportionalStep(fdx.Vanilla("call", 100, 1.0), 8, lower=92),
    ],
)
def test_every_model_works_with_every_contract(contract, model):
    assert_agrees(contract, market([(t, d / 100 if model == "proportional" else d) for t, d in SCHEDULE], model))


def test_a_put_with_an_ex_date_just_before_expiry():
    late = fdx.Market(100, 0.5413, 0.0012, 0.027, [(1.6406, 1.67), (2.0991, 1.8)])
    assert_agrees(fdx.Vanilla("put", 85.237, 2.1018, "american"), late)


@pytest.mark.parametrize("model", ["cash", "escrowed", "proportional"])
def test_a_put_is_never_exercised_early_at_a_negative_rate(model):
    negative = market([(0.5, 0.03 if model == "proportional" else 3)], model, rate=-0.01)
    american, european = (
        fdx.price(fdx.Vanilla("put", 130, 1.0, style), negative) for style in ("american", "european")
    )
    assert american.price == pytest.approx(european.price, abs=1e-3)


def test_escrowed_and_proportional_europeans_are_black_scholes_on_the_net_spot():
    kinds, strikes = [["call"], ["put"]], np.array([80.0, 100, 125])
    for model, dividends, spot in (
        ("escrowed", SCHEDULE, 100 - sum(amount * np.exp(-0.04 * time) for time, amount in SCHEDULE)),
        ("proportional", [(0.2, 0.1), (1.0, 0.2)], 72),
    ):
        result = fdx.price(fdx.Vanilla(kinds, strikes, 1.0), market(dividends, model))
        assert result.price == pytest.approx(black_scholes(kinds, strikes, 1.0, spot, 0.25, 0.05, 0.01), abs=1e-3)


def test_parity_is_exact():
    strikes = np.array([70.0, 100, 140])
    call, put = fdx.price(fdx.Vanilla([["call"], ["put"]], strikes, 1.0), market(SCHEDULE)).price
    net = 100 - sum(amount * np.exp(-0.04 * time) for time, amount in SCHEDULE)
    assert call - put == pytest.approx(net * np.exp(-0.01) - strikes * np.exp(-0.05), abs=1e-11)


@pytest.mark.parametrize("model", ["cash", "escrowed", "proportional"])
@pytest.mark.parametrize("idle", [(0.5, 0.0), (1.5, 0.5), (0.0, 0.5)])
def test_a_dividend_of_nothing_or_outside_the_life_changes_nothing(idle, model):
    options = fdx.Vanilla([["call"], ["put"]], [90, 110], 1.0, "american")
    assert fdx.price(options, market([idle], model)).price.tolist() == fdx.price(options, market(())).price.tolist()


def test_each_row_may_have_its_own_schedule():
    schedules = [SCHEDULE, [], [(0.9, 4.0)], [(0.6, 1.0), (0.1, 1.0), (0.6, 0.5)]]
    put = fdx.Vanilla("put", 100, 1.0, "american")
    assert fdx.price(put, market(schedules)).price.tolist() == [fdx.price(put, market(s)).price for s in schedules]


def test_without_volatility_exercise_falls_on_the_right_side_of_the_ex_date():
    result = fdx.price(
        fdx.Vanilla(["call", "put"], [90, 110], 1.0, "american"), fdx.Market(100, 0, 0.05, 0, [(0.5, 10)])
    )
    assert result.price == pytest.approx([100 - 90 * np.exp(-0.025), 120 * np.exp(-0.025) - 100], abs=1e-12)


def test_a_lookback_takes_proportional_dividends_and_says_why_not_cash():
    result = fdx.price(fdx.Lookback("put", 1.0), market([(1e-9, 0.05)], "proportional"))
    assert result.price == pytest.approx(lookback("put", 1.0, 95, 0.25, 0.05, 0.01, extreme=100), abs=1e-3)
    with pytest.raises(ValueError, match=r"scales with the spot.*cash dividends"):
        fdx.price(fdx.Lookback("put", 1.0), market(SCHEDULE))


@pytest.mark.parametrize(
    ("dividends", "model", "message"),
    [
        ([(0.5, -1)], "cash", r"dividends \(amount\) must be finite and not negative"),
        ([(np.nan, 1)], "cash", r"dividends \(time\)"),
        ([(0.5, 1)], "proportional", "below 1"),
        ([(0.5, 150)], "escrowed", "below the spot"),
    ],
)
def test_impossible_dividends_are_named(dividends, model, message):
    with pytest.raises(ValueError, match=message):
        fdx.price(fdx.Vanilla("put", 100, 1.0), market(dividends, model))


@pytest.mark.parametrize(
    ("contract", "market", "expected"),
    [
        # A dividend that can jump the barrier, one on the day of expiry, and ones that surely take the whole spot.
        (fdx.Barrier(fdx.Vanilla("put", 100, 1.0, "american"), 85), fdx.Market(100, 0.25, 0.05, 0, [(0.5, 2)]), 8.0043),
        (
            fdx.Digital("call", 95, 0.1, "asset"),
            fdx.Market(100, 0.15, 0.01, 0, [(0.1, 3)]),
            digital("call", 98, 0.1, 100, 0.15, 0.01, pays="asset") - 3 * digital("call", 98, 0.1, 100, 0.15, 0.01),
        ),
        (
            fdx.Vanilla("put", 102.77, 0.009, (0.001, 0.004, 0.007)),
            fdx.Market(100, 0.225, 0.033, 0, [(0.000114, 32.186), (0.003, 30.077), (0.00626, 37.515), (0.008, 24.876)]),
            102.7425,
        ),
    ],
)
def test_dividends_that_leave_a_jump_or_a_kink(contract, market, expected):
    assert fdx.price(contract, market).price == pytest.approx(expected, abs=1e-3)
