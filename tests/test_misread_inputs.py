"""Input that could be taken for something else is read rightly, refused or warned of."""

import copy
import inspect
import pickle
import re
import threading
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fdx

pytestmark = pytest.mark.filterwarnings("error")

PUT, MARKET = fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2, 0.05)
ROW = {"kind": "put", "spot": 100, "strike": 100, "expiry": 1.0, "vol": 0.2}
BLACK_SCHOLES = 5.573526022256971
SCHEDULES = [[[0.3, 1.5], [0.8, 1.5]], [[0.3, 4.0], [0.8, 4.0]]]


def coded(*cells):
    return pa.chunked_array([pa.array(cells).dictionary_encode()])


@pytest.mark.parametrize(
    "vol",
    [
        np.ma.array([0.2, 0.3], mask=[False, True]),
        np.ma.array([0.2, "x"], object, mask=[False, True]),
        [0.2, np.ma.masked],
        [np.ma.array([0.2, 0.3], mask=[False, True])],
        coded(0.2, None),
        coded(0.2, None).chunk(0),
        pd.Series([0.2, None], dtype="category"),
        pd.Series([0.2, None], dtype="Float64"),
    ],
    ids=range(8),
)
def test_a_missing_number_stays_missing(vol):
    np.testing.assert_array_equal(np.ravel(fdx.Market(100, vol).vol), [0.2, np.nan])


def test_a_masked_scalar_or_duration_is_missing():
    assert np.isnan(fdx.Market(100, np.ma.masked).vol)
    days = np.ma.array(np.array([73, 1], "m8[D]"), mask=[False, True])
    np.testing.assert_array_equal(fdx.Vanilla("put", 100, days).expiry, [0.2, np.nan])
    for column in (days, [0.2, np.ma.masked]):
        assert list(fdx.price_table(ROW | {"expiry": column}).reason) == ["", "expiry must be given"]


@pytest.mark.parametrize("kind", [coded("call", None), np.ma.array(["call", "put"], mask=[False, True])])
def test_a_missing_kind_is_refused(kind):
    with pytest.raises(ValueError, match=r"kind must be .* in row 1"):
        fdx.Vanilla(kind, 100, 1.0)


def test_years_beside_a_duration_stay_years():
    days = np.timedelta64(73, "D")
    assert fdx.Vanilla("put", 100, [days, 1]).expiry.tolist() == [0.2, 1]
    assert fdx.Vanilla("put", 100, [[days], [1]]).expiry.tolist() == [[0.2], [1]]
    assert fdx.Vanilla("put", 100, 1, [days, 1]).exercise == (0.2, 1)


def test_a_stated_byte_order_is_read():
    strikes = np.array([100.0], np.dtype(">f8").newbyteorder())
    strikes.flags.writeable = False
    assert fdx.price(fdx.Vanilla("put", strikes, 1.0), MARKET).price == pytest.approx([BLACK_SCHOLES], abs=1e-3)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_is_a_pair_of_columns_or_a_list_of_dividends(frame):
    vols = fdx.TwoAssetMarket((100, 95), frame({"0": [0.2, 0.25], "1": [0.3, 0.35]}), 0.5).vol
    assert [vol.tolist() for vol in vols] == [[0.2, 0.25], [0.3, 0.35]]
    for columns in ({"when": [0.3, 0.8], "size": [1.0, 2.0]}, {"Amount": [1.0, 2.0], "time": [0.3, 0.8]}):
        assert fdx.Market(100, dividends=frame(columns)).dividends == ((0.3, 1), (0.8, 2))


@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array, lambda cells: pa.array(cells).to_pandas()])
def test_a_column_of_schedules_is_one_a_row(column):
    assert fdx.Market(100, dividends=column(SCHEDULES)) == fdx.Market(100, dividends=SCHEDULES)


def test_an_array_of_schedules_is_read_by_its_shape_or_warned_of():
    longer = [[*schedule, [0.9, 1.0]] for schedule in SCHEDULES]
    assert fdx.Market(100, dividends=np.array(longer)) == fdx.Market(100, dividends=longer)
    by_date = np.transpose([*longer, longer[0]], (1, 2, 0))
    assert fdx.Market(100, dividends=by_date) == fdx.Market(100, dividends=[*longer, longer[0]])
    for square in (np.array(SCHEDULES), [tuple(map(tuple, schedule)) for schedule in SCHEDULES]):
        with pytest.warns(UserWarning, match="could be one schedule a row"):
            fdx.Market(100, dividends=square)


def test_a_past_dividend_is_already_paid():
    for time in (-0.25, [-0.25, -3]):
        found = fdx.price(PUT, fdx.Market(100, 0.2, 0.05, dividends=[(time, 15)])).price
        assert found == pytest.approx(BLACK_SCHOLES, abs=1e-3)


def test_series_in_different_orders_are_warned_of():
    first, second = pd.Series([90.0, 110], ["a", "b"]), pd.Series([110.0, 90], ["b", "a"])
    for call in (
        lambda: fdx.price_table(ROW | {"spot": first, "strike": second}),
        lambda: fdx.price(fdx.Vanilla("put", second, 1.0), fdx.Market(first, 0.2)),
        lambda: fdx.Vanilla(pd.Series(["put", "call"], ["a", "b"]), second, 1.0),
    ):
        with pytest.warns(UserWarning, match="same labels in different orders") as caught:
            call()
        assert caught[0].filename == __file__
    for strikes in (first, second.to_numpy(), second.reset_index(drop=True)):
        fdx.price(fdx.Vanilla("put", strikes, 1.0), fdx.Market(first, 0.2))


@pytest.mark.parametrize("column", [list, pd.Series, pl.Series, pa.array])
def test_the_hour_that_daylight_saving_skips_does_not_count(column):
    start, end = (datetime(2027, 3, *x, tzinfo=ZoneInfo("America/New_York")) for x in ((12, 16), (15, 9, 30)))
    found = fdx.price_table(ROW | {"expiry": column([end])}, as_of=start).price
    assert found == pytest.approx(fdx.price_table(ROW | {"expiry": 64.5 / 24 / 365}).price, abs=1e-12)


def test_a_weekday_must_fit_its_date():
    found = fdx.price_table(
        ROW | {"expiry": ["Fri Mar 19 2027", "Friday, 19/03/2027", "Mon Mar 19 2027"]}, as_of="2027-01-05"
    )
    assert list(found.price[:2]) == [fdx.price_table(ROW | {"expiry": 0.2}).price[0]] * 2
    assert found.status[2] == fdx.Status.INVALID_INPUT


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"vol": 20}, "vol is 20, which is read as 2000%; for 20% pass 0.2"),
        ({"vol": [0.2, 15]}, "vol is 15 in row 1"),
        ({"vol": fdx.VolCurve([1], [12])}, "vol is 12"),
        ({"dividends": [(20270618, 1.0)]}, "a dividend's time is 20270618, which is read as years"),
        ({"rate": fdx.RateCurve([90, 365], [0.03, 0.04])}, "the rate curve's last time is 365, which is read as years"),
        ({"vol": fdx.Heston(4, 2, 0.04, 0.3, 0)}, "v0 is 4, which is read as 400%"),
        ({"rate": 5}, "rate is 5, which is read as 500%"),
        ({"rate": fdx.RateCurve([1, 2], [0.4, 0.9])}, "rate is 0.9"),
        ({"div_yield": -2}, "div_yield is -2"),
    ],
)
def test_a_percentage_is_warned_of(terms, message):
    with pytest.warns(UserWarning, match=message) as caught:
        fdx.price(PUT, fdx.Market(**{"spot": 100, "vol": 0.2} | terms), tol=1.0)
    assert caught[0].filename == __file__


def test_a_short_wing_a_stated_unit_and_a_flagged_row_are_not_warned_of():
    assert fdx.price(fdx.Vanilla("put", 20, 1 / 365), fdx.Market(100, 6.0)).status == fdx.Status.OK
    assert fdx.price_table(ROW | {"rate": 0.6}, rate_unit="decimal").status[0] == fdx.Status.OK
    assert list(fdx.price(PUT, fdx.Market(100, 0.2, [0.05, 500]), errors="flag").status) == [0, 2]


@pytest.mark.parametrize("market", [MARKET, fdx.Market(100, 0.0, 0.05), fdx.Market(100, fdx.VolCurve([1], [0.2]))])
def test_an_expiry_in_another_unit_takes_the_blame(market):
    with pytest.raises(ValueError, match=r"^expiry must be in years .* got 20270618"):
        fdx.price(fdx.Vanilla("put", 100, 20270618), market)
    with pytest.warns(UserWarning, match="expiry is 180, which is read as years"):
        fdx.price(fdx.Vanilla("put", 100, 180), market)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"SOFR": 0.05}, "not read: 'SOFR'; assumed: contract vanilla, exercise european, rate 0, div_yield 0, div"),
        ({"contract": "barrier", "upper": 120, "In/Out": "in"}, "not read: 'In/Out'; assumed: .*knock out"),
        ({"barrier": 120}, "if it holds a level, rename it to 'lower' or rename it to 'upper'"),
        ({"foreign rate": 0.02}, "'foreign rate' is not read; if it holds div_yield"),
        ({"DomesticRate": 0.02}, "'DomesticRate' is not read; if it holds rate"),
    ],
)
def test_unread_columns_are_named_with_what_was_assumed(columns, message):
    with pytest.warns(UserWarning) as caught:
        fdx.price_table(ROW | columns)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_a_rate_of_exchange_is_not_advised_as_the_rate():
    with pytest.warns(UserWarning, match="^not read: 'FX rate'"):
        fdx.price_table(ROW | {"FX rate": 1.1})


def test_an_empty_result_keeps_its_types():
    full, empty = (fdx.price_table(pl.DataFrame([ROW]).head(rows)).to_columns() for rows in (1, 0))
    assert pl.DataFrame(empty).schema == pl.DataFrame(full).schema
    assert pa.table(empty).schema == pa.table(full).schema


@pytest.mark.parametrize("name", fdx.__all__)
def test_source_can_be_inspected(name):
    assert f" {name}" in inspect.getsource(getattr(fdx, name))


def test_results_and_warnings_pickle_under_public_names(python):
    """The warning is tried in a process of its own, since importing Dask takes over how all exceptions pickle."""
    things = [fdx.price(PUT, MARKET), fdx.price_table(ROW), fdx.price]
    assert b"fdx._" not in pickle.dumps(things)
    python("-c", "import fdx, pickle; assert b'fdx._' not in pickle.dumps(fdx.AccuracyWarning('late'))")
    things.insert(2, fdx.AccuracyWarning("late"))
    result, _, warning, function = pickle.loads(pickle.dumps(things))
    assert (result.status, warning.args, function) == (fdx.Status.OK, ("late",), fdx.price)
    assert copy.deepcopy(PUT) == PUT


def test_one_local_volatility_never_waits_for_another():
    """A lock held here would be held for ever in a forked child."""
    entered, released = threading.Event(), threading.Event()
    waits = []

    def slow(spots, times):
        entered.set()
        waits.append(released.wait(10))
        released.set()
        return 0.2 + 0 * spots

    thread = threading.Thread(target=fdx.price, args=(PUT, fdx.Market(100, slow)), kwargs={"tol": 0.1})
    thread.start()
    entered.wait()
    fdx.price(PUT, fdx.Market(100, lambda spots, times: 0.2 + 0 * spots), tol=0.1)
    released.set()
    thread.join()
    assert all(waits)
