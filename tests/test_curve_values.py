"""Curves and local volatilities, evaluated at any point."""

from functools import partial

import numpy as np
import pytest

import fdx

RATES, VOLS = fdx.RateCurve([0.5, 1], [0.03, 0.04]), fdx.VolCurve([0.5, 1], [0.3, 0.25])
TABLE = fdx.LocalVol.from_table([80, 120], [0, 1], [[0.3, 0.2], [0.26, 0.2]])
TIMES = np.array([0, 0.2, 0.5, 0.75, 1, 2])


def test_curves_before_between_on_and_after_their_times():
    assert RATES.forward_rate(TIMES) == pytest.approx([0.03, 0.03, 0.05, 0.05, 0.05, 0.05])
    assert RATES.zero_rate(TIMES) == pytest.approx([0.03, 0.03, 0.03, 0.11 / 3, 0.04, 0.045])
    assert RATES.discount_factor(TIMES) == pytest.approx(np.exp([0, -0.006, -0.015, -0.0275, -0.04, -0.09]))
    assert VOLS.forward_vol(TIMES) ** 2 == pytest.approx([0.09, 0.09, 0.035, 0.035, 0.035, 0.035])
    assert VOLS.implied_vol(TIMES) ** 2 == pytest.approx([0.09, 0.09, 0.09, 0.215 / 3, 0.0625, 0.04875])


def test_they_are_what_price_uses():
    call = fdx.Vanilla("call", 100, TIMES[1:])
    flat = fdx.Market(100, VOLS.implied_vol(TIMES[1:]), RATES.zero_rate(TIMES[1:]))
    assert fdx.price(call, fdx.Market(100, VOLS, RATES)).price == pytest.approx(fdx.price(call, flat).price, abs=2e-3)


def test_a_local_volatility_broadcasts_its_points():
    assert TABLE.at([50, 100, 500], [[0.5], [3]]) == pytest.approx(np.array([[0.28, 0.24, 0.2], [0.26, 0.23, 0.2]]))
    assert fdx.LocalVol(lambda spots, times: 0.2).at([90, 100], 1).tolist() == [0.2, 0.2]
    with pytest.raises(ValueError, match=r"spots has shape \(2,\), times has shape \(3,\)"):
        TABLE.at([90, 100], [0, 1, 2])


@pytest.mark.parametrize(
    "value",
    [
        RATES.zero_rate,
        RATES.forward_rate,
        RATES.discount_factor,
        VOLS.implied_vol,
        VOLS.forward_vol,
        partial(TABLE.at, 100),
    ],
)
def test_numbers_durations_missing_and_bad_times(value):
    assert type(value(1)) is float and value(np.timedelta64(365, "D")) == value(1)
    assert np.isnan(value([1, np.nan])).tolist() == [False, True] and np.isnan(value(np.nan))
    with pytest.raises(ValueError, match="times must not be negative, got -1"):
        value([1, -1])
    with pytest.raises(ValueError, match="times must be in years"):
        value("2027-01-05")


def test_a_curve_of_dates_says_what_it_lacks():
    for curve in (fdx.RateCurve, fdx.RateCurve.from_discount_factors):
        with pytest.raises(ValueError, match=r"has dates.*years_to"):
            curve(["2027-01-05"], [0.5]).zero_rate(1)
    with pytest.raises(ValueError, match=r"has dates.*years_to"):
        fdx.LocalVol.from_table([100], ["2027-01-05"], [[0.2]]).at(100, 1)
