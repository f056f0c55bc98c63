"""Dates stand wherever times do, and count from the market's `as_of`."""

import pickle
from datetime import date, datetime, timedelta
from typing import ClassVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fdx
from fdx._arguments import numbers, schedule
from fdx._terms import Terms
from fdx._today import in_years

TODAY, NEW_YORK = date(2027, 1, 5), ZoneInfo("America/New_York")
MARKET = fdx.Market(100, 0.2, 0.05, as_of=TODAY)


def day(count):
    return TODAY + timedelta(count)


def years(count):
    return count / 365


CONTRACTS = {
    "vanilla": lambda t, past: fdx.Vanilla("put", 100, t(200), "american", exercise_from=t(30)),
    "array": lambda t, past: fdx.Vanilla("put", [[95], [105]], [t(100), t(200)]),
    "bermudan": lambda t, past: fdx.Vanilla("put", 100, t(200), [*map(t, [200, *past, 100])]),
    "digital": lambda t, past: fdx.Digital("call", 100, t(200)),
    "custom": lambda t, past: fdx.Custom(np.sqrt, t(200)),
    "barrier": lambda t, past: fdx.Barrier(fdx.Vanilla("call", 100, t(200)), 90, monitoring=[*map(t, [*past, 9, 99])]),
    "step": lambda t, past: fdx.ProportionalStep(fdx.Vanilla("call", 100, t(200)), 5, 90),
}
MARKETS = {
    "dividends": lambda t, past: {"vol": 0.2, "dividends": [(t(n), 2) for n in (*past, 50)]},
    "dividends a row": lambda t, past: {"vol": 0.2, "dividends": [[(t(n), 2) for n in (*past, 50)], []]},
    "curves": lambda t, past: {
        "vol": fdx.VolCurve([*map(t, (*past, 60, 300))], [*(0.5 for _ in past), 0.3, 0.25]),
        "rate": fdx.RateCurve.from_discount_factors([t(0), t(90), t(400)], [1, 0.99, 0.95]),
        "div_yield": fdx.RateCurve([t(90), t(400)], [0.01, 0.02]),
    },
    "table": lambda t, past: {"vol": fdx.LocalVol.from_table([80, 120], [t(10), t(150)], [[0.3, 0.2], [0.25, 0.2]])},
}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_dates_give_the_price_of_their_years_and_past_ones_drop_out(contract, market):
    dated = CONTRACTS[contract](day, [-30]), fdx.Market(100, **MARKETS[market](day, [-30]), as_of=TODAY)
    plain = CONTRACTS[contract](years, []), fdx.Market(100, **MARKETS[market](years, []))
    assert pickle.loads(pickle.dumps(dated)) == dated
    assert fdx.price(*dated, tol=0.1).price == pytest.approx(fdx.price(*plain, tol=0.1).price, abs=1e-9)


def test_dates_serve_two_assets_solutions_and_implied_volatilities():
    pair = (100, 95), (0.2, 0.3), 0.5
    found = fdx.price(fdx.TwoAsset("call", 5, day(73), "spread"), fdx.TwoAssetMarket(*pair, as_of=TODAY))
    assert found.price == fdx.price(fdx.TwoAsset("call", 5, 0.2, "spread"), fdx.TwoAssetMarket(*pair)).price
    call = fdx.Vanilla("call", 100, day(365))
    assert fdx.solve(call, MARKET).price == pytest.approx(10.450584, abs=1e-3)
    assert fdx.implied_vol(call, MARKET, 10.450584).vol == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    "column",
    [
        list,
        pd.to_datetime,
        lambda days: pd.Series(pd.to_datetime(days)),
        pl.Series,
        pa.array,
        lambda days: np.array(days, "M8[D]"),
        lambda days: [x and x.isoformat() for x in days],
        lambda days: [np.datetime64(days[0]), 1, None],
    ],
)
def test_any_column_of_dates_is_read_and_a_missing_one_costs_its_row(column):
    put = fdx.Vanilla("put", 100, column([day(73), day(365), None]))
    np.testing.assert_array_equal(MARKET.years_to(put.expiry), [0.2, 1, np.nan])
    assert list(fdx.price(put, MARKET, errors="flag").status) == [0, 0, fdx.Status.INVALID_INPUT]


@pytest.mark.parametrize(
    ("day_count", "start", "end", "fraction"),
    [
        ("act/365", "2027-11-01", "2028-05-01", 182 / 365),
        ("ACT/360", "2027-11-01", "2028-05-01", 182 / 360),
        ("act/act", "2027-11-01", "2028-05-01", 61 / 365 + 121 / 366),
        ("30/360", "2027-01-15", "2027-03-31", 76 / 360),
        ("30/360", "2027-01-31", "2027-03-31", 60 / 360),
        ("30e/360", "2027-01-15", "2027-03-31", 75 / 360),
        ("bus/252", "2027-01-08", "2027-01-19", 7 / 252),
        ("bus/252", "2027-01-08T18:00", "2027-01-10T12:00", 0.25 / 252),
    ],
)
def test_day_counts(day_count, start, end, fraction):
    assert fdx.Market(100, as_of=start, day_count=day_count).years_to(end) == pytest.approx(fraction, abs=1e-15)


def test_holidays_do_not_count_as_business_days():
    market = fdx.Market(100, as_of="2027-01-08", day_count="bus/252", holidays=["2027-01-18"])
    assert market.years_to("2027-01-19") == 6 / 252


def test_the_expiry_time_is_in_todays_zone_and_leaves_ex_dates_alone():
    terms = {"as_of": datetime(2027, 3, 12, 10, tzinfo=NEW_YORK), "expiry_time": "16:00"}
    market = fdx.Market(100, 0.2, dividends=[("2027-03-12", 5)], **terms)
    hours = market.years_to(["2027-03-12", "2027-03-15", "2027-03-15T13:30Z"]) * 365 * 24
    assert hours == pytest.approx([6, 77, 70.5])
    found = fdx.price(fdx.Vanilla("call", 100, "2027-03-12"), market).price
    assert found == pytest.approx(20 * np.sqrt(6 / 24 / 365 / (2 * np.pi)), abs=1e-3)


def test_a_table_of_volatilities_keeps_its_slope_through_today():
    surface = fdx.LocalVol.from_table([100], [day(-365), day(365)], [[0.1], [0.3]])
    variance = (0.3**3 - 0.2**3) / 0.3
    found = fdx.price(fdx.Vanilla("call", 100, 1.0), fdx.Market(100, surface, as_of=TODAY)).price
    assert found == pytest.approx(
        fdx.price(fdx.Vanilla("call", 100, 1.0), fdx.Market(100, variance**0.5)).price, abs=2e-3
    )


def test_a_past_start_of_exercise_is_today():
    put = fdx.Vanilla("put", 100, day(365), "american", exercise_from=day(-30))
    assert fdx.price(put, MARKET).price == pytest.approx(6.09037, abs=1e-3)


def test_a_lookback_with_past_dates_is_asked_for_its_extreme():
    dates = [day(-30), day(73), day(365)]
    with pytest.raises(ValueError, match="extreme must be given"):
        fdx.price(fdx.Lookback("put", day(365), monitoring=dates), MARKET)
    seasoned = fdx.price(fdx.Lookback("put", day(365), 110, monitoring=dates), MARKET)
    assert seasoned.price == fdx.price(fdx.Lookback("put", 1.0, 110, monitoring=[0.2, 1.0]), MARKET).price


def test_terms_that_run_along_dates_drop_out_with_them():
    class Note(Terms):
        _fields = ("dates", "levels", "coupon")
        _per_date: ClassVar = {"dates": ("levels", "coupon")}

        def __init__(self, dates, levels, coupon):
            self._set(dates=schedule("dates", dates, ()), levels=numbers("levels", levels), coupon=coupon)

    note, _ = in_years(Note([day(-9), day(0), day(73)], [[3, 2, 1], [6, 5, 4]], 0.5), MARKET)
    assert note == Note([0, 0.2], [[2, 1], [5, 4]], 0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fdx.price(fdx.Vanilla("put", 100, day(9)), fdx.Market(100, 0.2)), "expiry holds a date.*as_of"),
        (lambda: fdx.price(fdx.Vanilla("put", 100, day(-1)), MARKET), "expiry must not be before as_of"),
        (lambda: fdx.price(fdx.Vanilla("put", 100, TODAY), fdx.Market(1, 1, as_of="2027-01-05T10:00")), "expiry_time"),
        (lambda: fdx.price(fdx.Vanilla("put", 100, day(9), [day(-1)]), MARKET), "exercise must have a date that"),
        (lambda: fdx.price(fdx.Vanilla("put", 100, day(9), [day(10)]), MARKET), "exercise must be dates between"),
        (lambda: fdx.price(fdx.Vanilla("put", 100, "2027-03-19T16:00Z"), MARKET), "expiry and the as-of .* zone"),
        (lambda: fdx.Vanilla("put", 100, 1, [day(9), None]), "exercise must have no missing date"),
        (lambda: fdx.Vanilla("put", 100, "2027-02-30"), "expiry must be years from today"),
        (lambda: fdx.Vanilla("put", day(9), 1), "strike must be a number"),
        (lambda: fdx.Market(100, as_of="05/01/2027"), "as_of must be a date"),
        (lambda: fdx.Market(100, day_count="act/360"), "as_of must be given"),
        (lambda: fdx.Market(100, as_of=TODAY, day_count="actual"), "day_count must be"),
        (lambda: fdx.Market(100, as_of=TODAY, expiry_time="4pm"), "expiry_time must be"),
        (lambda: fdx.Market(100, as_of=TODAY, holidays=[day(1)]), "holidays count only"),
        (lambda: fdx.date_schedule(TODAY, TODAY), "end must be after start"),
        (lambda: fdx.date_schedule(TODAY, day(9), "monthly"), "every must be"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(
    ("arguments", "options", "dates"),
    [
        (("2027-01-14", "2027-01-20"), {"calendar": ["2027-01-18"]}, "01-15 01-19 01-20"),
        (("2027-01-16", "2027-01-19"), {}, "01-18 01-19"),
        (("2027-01-14", "2027-01-18"), {"calendar": np.busdaycalendar("Sun Mon Tue Wed Thu")}, "01-17 01-18"),
        (("2027-01-31", "2027-05-14", "1m"), {}, "02-26 03-31 04-30 05-14"),
        (("2027-01-31", "2027-03-31", "1m"), {"roll": "following"}, "03-01 03-31"),
        (("2027-01-02", "2027-01-30", "2w"), {"roll": "none"}, "01-16 01-30"),
    ],
)
def test_schedules_fall_on_business_days(arguments, options, dates):
    assert " ".join(f"{x:%m-%d}" for x in fdx.date_schedule(*arguments, **options)) == dates
