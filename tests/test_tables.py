"""Mixed books in a dict, pandas, Polars or Arrow: each row gets the bits of its own call, and a bad row falls alone."""

import io
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta, timezone
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import fdx
from fdx._books import tables, tasks

PLAIN = {"kind": "put", "spot": 100.0, "strike": 105.0, "expiry": 0.5, "vol": 0.25, "rate": 0.04}
MARKET = fdx.Market(100, 0.25, 0.04)
PUT, AMERICAN = fdx.Vanilla("put", 105, 0.5), fdx.Vanilla("put", 105, 0.5, "american")
SECOND = {"contract": "two-asset", "spot2": 90.0, "vol2": 0.3, "correlation": 0.5}
PAIR = fdx.TwoAssetMarket((100, 90), (0.25, 0.3), 0.5, 0.04)


def paying(*dividends, model="cash"):
    return fdx.Market(100, 0.25, 0.04, dividends=dividends, dividend_model=model)


# What a row has besides PLAIN, and the call that it stands for.
ROWS = [
    ({}, PUT, MARKET),
    ({"kind": "C", "div_yield": 0.02}, fdx.Vanilla("call", 105, 0.5), fdx.Market(100, 0.25, 0.04, 0.02)),
    ({"exercise": "American"}, AMERICAN, MARKET),
    (
        {"exercise": "american", "exercise_from": 0.25},
        fdx.Vanilla("put", 105, 0.5, "american", exercise_from=0.25),
        MARKET,
    ),
    ({"exercise": "4"}, fdx.Vanilla("put", 105, 0.5, 4), MARKET),
    ({"exercise": "0.1 0.5"}, fdx.Vanilla("put", 105, 0.5, [0.1, 0.5]), MARKET),
    ({"dividends": "0.1:1 0.3:2"}, PUT, paying((0.1, 1), (0.3, 2))),
    ({"dividends": "0.2:3"}, PUT, paying((0.2, 3))),
    ({"dividends": "0.2:0.03", "dividend_model": "proportional"}, PUT, paying((0.2, 0.03), model="proportional")),
    ({"contract": "digital", "cash": 10.0}, fdx.Digital("put", 105, 0.5, cash=10), MARKET),
    ({"contract": "digital", "pays": "asset", "exercise": "european"}, fdx.Digital("put", 105, 0.5, "asset"), MARKET),
    ({"contract": "barrier", "upper": 120.0, "knock": "in"}, fdx.Barrier(PUT, upper=120, knock="in"), MARKET),
    ({"contract": "barrier", "lower": 80.0, "monitoring": "5"}, fdx.Barrier(PUT, 80, monitoring=5), MARKET),
    (
        {"contract": "barrier", "lower": 80.0, "rebate": 2.0, "defer_rebate": True},
        fdx.Barrier(PUT, 80, rebate=2, defer_rebate=True),
        MARKET,
    ),
    (
        {"contract": "barrier", "upper": 120.0, "pays": "cash"},
        fdx.Barrier(fdx.Digital("put", 105, 0.5), upper=120),
        MARKET,
    ),
    ({"contract": "step", "lower": 90.0, "penalty": 5.0}, fdx.ProportionalStep(PUT, 5, 90), MARKET),
    ({"contract": "lookback", "strike": None, "extreme": 110.0}, fdx.Lookback("put", 0.5, 110), MARKET),
    ({"contract": "lookback"}, fdx.Lookback("put", 0.5, strike=105), MARKET),
    (SECOND | {"on": "max"}, fdx.TwoAsset("put", 105, 0.5, "max"), PAIR),
    (SECOND | {"on": "basket", "weights": "0.5 0.75"}, fdx.TwoAsset("put", 105, 0.5, "basket", (0.5, 0.75)), PAIR),
]


def table(*rows):
    rows = [PLAIN | row for row in rows]
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def as_csv(columns):
    return io.BytesIO(pd.DataFrame(columns).to_csv(index=False).encode())


MIXED = table(*(row for row, _, _ in ROWS))
CONTAINERS = {
    "lists": dict,
    "arrays": lambda columns: {name: pd.Series(cells).to_numpy() for name, cells in columns.items()},
    "pandas": lambda columns: pd.DataFrame(columns, index=range(len(ROWS), 0, -1)),
    "pandas, nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "pandas, categories": lambda columns: pd.DataFrame(columns).astype("category"),
    "pandas, from a file": lambda columns: pd.read_csv(as_csv(columns)),
    "pandas, all text": lambda columns: pd.read_csv(as_csv(columns), dtype=str),
    "records": lambda columns: pd.DataFrame(columns).to_records(),
    "polars": pl.DataFrame,
    "polars, categories": lambda columns: pl.DataFrame(columns).cast({pl.String: pl.Categorical}),
    "arrow": pa.table,
    "arrow, dictionaries": lambda columns: pa.table(
        {name: pa.array(x).dictionary_encode() for name, x in columns.items()}
    ),
    "arrow, from a file": lambda columns: pyarrow.csv.read_csv(as_csv(columns)),
}


@pytest.fixture(scope="module")
def one_by_one():
    return [fdx.price(contract, market, tol=0.01, greeks="vega").to_columns() for _, contract, market in ROWS]


@pytest.mark.parametrize("container", CONTAINERS)
def test_each_row_gets_the_bits_of_its_own_call(container, one_by_one):
    found = fdx.price_table(CONTAINERS[container](MIXED), tol=0.01, greeks="vega").to_columns()
    assert list(found["reason"]) == [""] * len(ROWS)
    for row, expected in enumerate(one_by_one):
        assert {name: found[name][row] for name in expected} == {name: x[0] for name, x in expected.items()}, row
    assert np.isnan(found["delta2"][:-2]).all()


def test_batches_and_executors_change_no_bit(one_by_one, monkeypatch):
    monkeypatch.setattr(tables, "BATCH", 7)
    with ThreadPoolExecutor(2) as pool:
        result = fdx.price_table(pl.DataFrame(MIXED), tol=0.01, greeks="vega", executor=pool)
    assert list(result.price) == [expected["price"][0] for expected in one_by_one]


def test_prices_match_independent_references():
    book = pd.read_csv(
        io.StringIO("""contract,kind,spot,strike,expiry,vol,rate,div_yield,exercise,dividends,lower,rebate,expected
vanilla,call,100,99.96,0.3139,0.1143,0.0118,0.0464,american,,,,2.1467100012
vanilla,put,100,84.35,0.4567,0.3878,0.0369,0,american,0.34965:1.41,,,3.7252015595
vanilla,call,100,85.24,0.5215,0.3442,0.0116,0.0083,4,,,,18.381135434
barrier,put,100,103.77,0.1935,0.1135,0.0356,0.0217,,,79.01,3,4.2147432905
lookback,call,100,,0.6572,0.3005,0.0133,0.0293,,,,,17.23896294""")
    )
    np.testing.assert_allclose(fdx.price_table(book, tol=1e-4).price, book.expected, rtol=0, atol=1e-4)


def test_rows_with_different_dividends_kinds_and_spellings_share_one_call():
    rows = [
        {"dividends": "0.1:1"},
        {"dividends": "0.2:1 0.4:2", "kind": "call"},
        {"dividends": [(0.3, 1)], "kind": "P"},
    ]
    with mock.patch.object(tasks, "run", wraps=tasks.run) as run:
        assert not fdx.price_table(table(*rows)).status.any()
    assert run.call_count == 1


@pytest.mark.parametrize("container", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_cells_may_hold_lists(container):
    dividends = [[{"time": 0.1, "amount": 1.0}, {"time": 0.3, "amount": 2.0}], []]
    columns = table({}, {}) | {"dividends": dividends, "exercise": [None, [0.1, 0.5]]}
    expected = fdx.price_table(table({"dividends": "0.1:1 0.3:2"}, {"exercise": "0.1 0.5"}))
    assert list(fdx.price_table(container(columns)).price) == list(expected.price)


@pytest.mark.parametrize("container", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("expiry", "as_of"),
    [
        (date(2027, 3, 19), "2027-01-05"),
        (datetime(2027, 3, 19), date(2027, 1, 5)),
        (datetime(2027, 3, 19, 2, tzinfo=timezone(timedelta(hours=2))), pd.Timestamp("2027-01-05", tz="UTC")),
        (20270319, np.datetime64("2027-01-05")),
        (timedelta(days=73), None),
    ],
)
def test_an_expiry_may_be_a_date_or_a_duration(container, expiry, as_of):
    result = fdx.price_table(container(table({"expiry": expiry}, {"expiry": None})), as_of=as_of)
    assert result.price[0] == fdx.price(fdx.Vanilla("put", 105, 0.2), MARKET).price
    assert result.reason[1] == "expiry must be given"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"kind": "straddle"}, "kind must be 'call' or 'put', got 'straddle'"),
        ({"contract": "asian"}, "contract must be 'vanilla', 'digital'"),
        ({"exercise": "0"}, "exercise must be between 1 and 100,000"),
        ({"exercise": "0.25 2"}, "exercise must be dates between today (0) and expiry, got 2.0"),
        ({"spot": -1.0}, "spot must be positive and finite, got -1.0"),
        ({"spot": "#REF!"}, "spot must be a number, got '#REF!'"),
        ({"spot": True}, "spot must be a number, got True"),
        ({"strike": np.nan}, "strike must be given for a vanilla"),
        ({"vol": 25}, "vol is ambiguous: 25 could be 25% or 2500%; pass vol_unit='decimal' or vol_unit='percent'"),
        ({"expiry": "2027-03-19"}, "expiry is a date, '2027-03-19'; pass as_of="),
        ({"tol": 0.0}, "tol must be positive"),
        ({"upper": 120.0}, "upper does not apply to a vanilla"),
        ({"exercise_from": 0.1}, "exercise_from needs exercise='american'"),
        ({"dividends": "0.1:-1"}, "dividends (amount) must be finite and not negative"),
        ({"contract": "barrier"}, "lower or upper must be given"),
        ({"contract": "barrier", "lower": 90.0, "upper": 80.0}, "lower must be below upper"),
        ({"contract": "digital", "exercise": "american"}, "exercise does not apply to a digital"),
        ({"contract": "lookback", "dividends": "0.1:1"}, "dividends must be proportional"),
        (SECOND | {"on": "max", "correlation": 2.0}, "correlation must be"),
        (SECOND | {"on": "max", "dividends": "0.1:1"}, "dividends does not apply to a two-asset"),
    ],
)
def test_a_bad_row_falls_alone_with_its_reason(row, reason):
    result = fdx.price_table(table({}, row, {}))
    assert list(result.status) == [fdx.Status.OK, fdx.Status.INVALID_INPUT, fdx.Status.OK]
    np.testing.assert_array_equal(result.price, np.array([1, np.nan, 1]) * fdx.price(PUT, MARKET).price)
    assert result.reason[1].startswith(reason)
    with pytest.raises(ValueError, match="row 1: ") as raised:
        fdx.price_table(table({}, row), errors="raise")
    assert reason in str(raised.value)


def test_a_masked_cell_is_empty():
    strikes = np.ma.array([105.0, 1.0], mask=[False, True])
    assert list(fdx.price_table(PLAIN | {"strike": strikes}).reason) == ["", "strike must be given for a vanilla"]


def test_a_tolerance_in_a_cell_overrules_the_argument():
    result = fdx.price_table(table({"exercise": "american", "tol": 1e-4}, {"exercise": "american"}), tol=0.1)
    assert list(result.price) == list(fdx.price(AMERICAN, MARKET, tol=[1e-4, 0.1]).price)


@pytest.mark.parametrize(
    ("columns", "options", "error", "message"),
    [
        ([PLAIN], {}, TypeError, "columns must be a dict"),
        (pl.LazyFrame([PLAIN]), {}, TypeError, "collect the table"),
        ({"kind": "put"}, {}, ValueError, "no column 'spot'"),
        (PLAIN | {"spot": [1, 2], "vol": [0.2]}, {}, ValueError, "spot has 2 and vol has 1"),
        (PLAIN, {"greeks": "vanna"}, ValueError, "greeks must be"),
        (PLAIN, {"threads": 0}, ValueError, "threads must be"),
        (PLAIN, {"tol": -1}, ValueError, "tol must be positive"),
        (PLAIN, {"method": "implicit"}, TypeError, "method"),
        (PLAIN, {"as_of": "03/04/2027"}, ValueError, "as-of date must be"),
        (PLAIN, {"vol_unit": "bp"}, ValueError, "vol_unit must be"),
        (PLAIN, {"tolerance": 1}, TypeError, "unexpected argument 'tolerance'"),
    ],
)
def test_a_bad_argument_raises_and_is_not_blamed_on_the_rows(columns, options, error, message):
    with pytest.raises(error, match=message):
        fdx.price_table(columns, **options)


@pytest.mark.parametrize(
    ("heading", "name"), [("Div yeild", "div_yield"), ("q", "div_yield"), ("excercise", "exercise")]
)
def test_a_heading_that_nearly_names_a_column_gets_a_warning(heading, name):
    with pytest.warns(UserWarning, match=f"'{heading}' is not read; if it holds {name}"):
        fdx.price_table(PLAIN | {heading: 0.1})


def test_an_empty_rate_gets_a_warning_and_other_columns_get_none():
    with pytest.warns(UserWarning, match="under rate are empty"):
        fdx.price_table(table({}, {"rate": np.nan}))
    others = dict.fromkeys(("case", "symbol", "bid", "ask", "expected", "expected_error", "trade", "date", "qty", 7), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fdx.price_table(PLAIN | others).status[0] == fdx.Status.OK


def test_rows_in_doubt_share_one_warning():
    hurried = fdx.Method(exercise_solver="psor", max_iterations=1, nodes=200, steps=5)
    book = table({}, {"exercise": "american"}, {"exercise": "american", "div_yield": 0.01})
    with pytest.warns(fdx.AccuracyWarning, match="row 1 and 1 more") as caught:
        result = fdx.price_table(book, method=hurried)
    assert len(caught) == 1
    assert "did not converge" in result.reason[1]


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_result_becomes_a_table_again(container):
    result = pickle.loads(pickle.dumps(fdx.price_table(table({}, {"spot": -1}))))
    frame = container(result.to_columns())
    assert list(np.asarray(frame["status"])) == ["ok", "invalid-input"]
    assert len(fdx.price_table(container(table({}))[:0]).to_columns()["price"]) == 0


def test_one_progress_bar_covers_every_group_and_the_bad_rows(capsys):
    fdx.price_table(table({}, {"exercise": "4"}, {"kind": "?"}, {"spot": -1}), progress=True)
    err = capsys.readouterr().err
    assert "4.00/4.00" in err
    assert err.count("\n") == 1


@pytest.mark.parametrize("heading", ["quote", "price"])
def test_implied_volatilities_return_to_those_that_made_the_quotes(heading):
    book = table({}, {"exercise": "american", "vol": 0.4}, {"dividends": "0.2:3", "vol": 0.15}, {}, {})
    quotes = [*fdx.price_table(book, tol=1e-5).price[:3], 0.01, None]
    result = fdx.implied_vol_table(book | {"vol": ["ignored"] * 5, heading: quotes})
    np.testing.assert_allclose(result.vol[:3], book["vol"][:3], atol=1e-4)
    assert list(result.to_columns()["status"]) == ["ok", "ok", "ok", "below-range", "invalid-input"]
    assert result.lowest[3] == pytest.approx(105 * np.exp(-0.02) - 100)
    assert list(result.reason[3:]) == [
        "no volatility gives so low a price; the least is 2.9208607",
        "quote must be given",
    ]
    assert result.vol[0] == fdx.implied_vol(PUT, MARKET, quotes[0]).vol


@pytest.mark.parametrize("greeks", ["gamma", "all"])
def test_the_greeks_asked_for_are_those_of_price(greeks):
    found = fdx.price_table(table({"exercise": "american"}), greeks=greeks)
    wanted = fdx.price(AMERICAN, MARKET, greeks=greeks)
    assert (found.gamma[0], found.theta[0]) == (wanted.gamma, wanted.theta)


def test_the_greeks_that_must_be_named_and_their_errors():
    named, market = ["yield_rho", "hazard_sensitivity"], fdx.Market(100, 0.25, 0.04, hazard=0.02)
    assert not {*named} & vars(fdx.price_table(PLAIN, greeks="all")).keys()
    found = fdx.price_table(PLAIN, market=market, greeks=named).to_columns(greek_errors=True)
    expected = fdx.price(PUT, market, greeks=named).to_columns(greek_errors=True)
    assert {name: found[name].tolist() for name in expected} == {name: x.tolist() for name, x in expected.items()}
    assert "hazard_sensitivity_error" in expected


def test_two_assets_have_the_errors_of_all_their_greeks():
    found = fdx.price_table(PLAIN | SECOND | {"on": "max"}, greeks=["all", "yield_rho"]).to_columns(greek_errors=True)
    expected = fdx.price(fdx.TwoAsset("put", 105, 0.5, "max"), PAIR, greeks="all").to_columns(greek_errors=True)
    assert {name: found[name].tolist() for name in expected} == {name: x.tolist() for name, x in expected.items()}
    assert {"vega2_error", "cross_gamma_error"} < expected.keys() and np.isnan(found["yield_rho"][0])
