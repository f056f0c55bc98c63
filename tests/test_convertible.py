"""Convertible bonds, and their analytics."""

import json
import pickle
from datetime import date, timedelta

import numpy as np
import plain_grid
import pytest
from matplotlib import pyplot
from random_notes import bond_sheet, draw_bond, reference_rows

import fdx
from fdx import Convertible, notes

MARKET = fdx.Market(100, 0.3, 0.04, 0.02, hazard=0.03)
COUPONS = [(-0.25, 3), (0.75, 3), (1.75, 3)]
TODAY = date(2027, 1, 5)


def day(count):
    return TODAY + timedelta(count)


@pytest.mark.parametrize("row", reference_rows("convertible"))
def test_a_reference_bond_is_within_its_estimate(row):
    bond, market, expected, error = row
    result = fdx.price(bond, market)
    assert abs(result.price - expected) - error <= result.error <= 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_a_random_bond_agrees_with_a_plain_grid(seed, monkeypatch):
    bond, market = draw_bond(seed)
    monkeypatch.setattr(plain_grid, "sheet_of", lambda bond, _: bond_sheet(bond))
    values, errors = plain_grid.judge(bond, market, 100, work=3e6)  # a call's moving kink slows it to order 1
    result = fdx.price(bond, market)
    miss = abs(result.price - values[0]) - errors[0]
    assert miss <= 1e-3 and errors[0] < 2e-3
    assert miss <= result.error


def straight(hazard, rate=0.04):
    """The bond of `COUPONS` with a recovery of 40%."""
    total = rate + hazard
    return 3 * np.exp(-0.75 * total) + 103 * np.exp(-1.75 * total) - 40 * hazard / total * np.expm1(-1.75 * total)


def test_without_a_yield_it_is_a_bond_and_a_call():
    def expected(hazard):
        call = fdx.price(fdx.Vanilla("call", 103 / 0.8, 1.75), fdx.Market(100, 0.3, 0.04 + hazard), tol=1e-9)
        return straight(hazard) + 0.8 * call.price

    bond = Convertible(1.75, 0.8, coupons=COUPONS, recovery=0.4)
    result = fdx.price(bond, fdx.Market(100, 0.3, 0.04, hazard=0.03), greeks="hazard_sensitivity")
    assert result.price == pytest.approx(expected(0.03), abs=result.error)
    assert result.hazard_sensitivity == pytest.approx((expected(0.0301) - expected(0.0299)) / 2e-4, rel=1e-3)


def test_accrued_interest_parity_and_bond_floor():
    found = notes.bond_values(Convertible(1.75, [0.8, 1.0], coupons=COUPONS, recovery=0.4), MARKET)
    assert found.accrued == pytest.approx([0.75, 0.75]) and found.parity == pytest.approx([80, 100])
    assert np.all(abs(found.bond_floor - straight(0.03)) <= found.bond_floor_error + 1e-12)
    assert notes.bond_values(Convertible(1.75, 1, coupons=COUPONS[1:]), MARKET).accrued == 0
    assert notes.bond_values(Convertible(1, 1, coupons=[(-1, 3), (0, 3), (1, 3)]), MARKET).accrued == 3


def test_a_put_and_a_call_today_pay_accrued_interest():
    put = Convertible(1.75, 0.1, coupons=COUPONS, puts=[(0, 120)])
    called = Convertible(1.75, [0.1, 1.2], coupons=COUPONS, calls=[(-1, 0, 80)])
    assert fdx.price(put, MARKET).price == pytest.approx(120.75)
    assert fdx.price(called, MARKET).price == pytest.approx([80.75, 120])


def test_dates_and_stored_forms():
    def bond(time):
        coupons = [(time(count), 2) for count in (-200, -20, 160, 340)]
        calls, puts = (
            [(time(-90), time(-30), 50), (time(-9), time(340), [103, 110])],
            [(time(-5), 150), (time(99), 100)],
        )
        return Convertible(time(340), 0.9, coupons=coupons, calls=calls, puts=puts, call_trigger=140)

    dated, market = bond(day), fdx.Market(100, 0.3, 0.04, as_of=TODAY)
    assert pickle.loads(pickle.dumps(dated)) == fdx.from_dict(json.loads(json.dumps(dated.to_dict()))) == dated
    coupons = [(count / 365, 2) for count in (-20, 160, 340)]
    rest = Convertible(340 / 365, 0.9, 100, coupons, [(0, 340 / 365, 110)], [(99 / 365, 100)], 140)
    assert fdx.price(dated, market).price[1] == pytest.approx(fdx.price(rest, market).price, abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"coupons": [(2, 1), (1, 1)]}, "coupons must be in rising order"),
        ({"coupons": [(1, 1), (4, 1)]}, r"coupons\[1\] must be at or before expiry"),
        ({"coupons": [1, 2]}, r"coupons must be a list of \(time, amount\)"),
        ({"calls": [(1, 100)]}, r"calls must be a list of \(start, end, price\)"),
        ({"calls": [(2, 1, 100)]}, "calls must each end at or after their start"),
        ({"puts": [(1, np.nan)]}, r"puts\[0\] \(price\) must be finite"),
        ({"recovery": 40}, "recovery must be a fraction of face"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fdx.price(Convertible(3, 1, **terms), MARKET)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"calls": [(1, 3, 100)], "puts": [(2, 105)]}, "calls has a price of 100 at time 2, when puts has 105"),
        ({"calls": [(1, 3, 1.03)]}, r"calls\[0\] has a price of 1.03"),
        ({"face": 1000, "puts": [(1, 100)]}, r"puts\[0\] has a price of 100"),
        ({"call_trigger": 1.3}, "call_trigger is 1.3, which is read as a spot"),
    ],
)
def test_doubtful_terms(terms, message):
    with pytest.warns(UserWarning, match=message):
        Convertible(3, 1, **terms)


def test_the_plot_runs_from_the_floor_to_parity():
    bond = Convertible(1.75, 0.8, coupons=COUPONS, recovery=0.4)
    values = notes.plot(bond, MARKET).axes[0].lines[0].get_ydata()
    assert values[0] == pytest.approx(straight(0.03), abs=1e-3) and 200 <= values[-1] < 205
    pyplot.close("all")
