"""Terms survive JSON, and JSON builds nothing but terms."""

import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from test_pickles import TERMS

import fdx
from fdx._json import Builder

NOW = datetime(2027, 1, 5, 10, tzinfo=ZoneInfo("America/New_York"))
PUT = {"type": "Vanilla", "kind": "put", "strike": 100, "expiry": 1}
MORE = [
    fdx.Barrier(
        fdx.Vanilla("put", [90, np.nan], ["2027-06-18", None]), upper=np.inf, monitoring=[date(2027, 3, 1), 0.1]
    ),
    fdx.Vanilla("put", 100, [NOW, 0.5], [1.0]),
    fdx.Market(100, dividends=[[(0.3, 1), (0.8, 2)], [(0.4, 3), (0.9, 4)]]),
    fdx.Market(100, dividends=[(["2027-03-01", "2027-04-01"], 1), ("2027-09-01", [[2], [3]])], as_of=NOW),
    fdx.Market(100, rate=fdx.RateCurve.from_discount_factors(["2028-01-05"], [0.96]), as_of=NOW, expiry_time="16:00"),
    fdx.Market(100, as_of=date(2027, 1, 5), day_count="bus/252", holidays=["2027-01-18"]),
    fdx.TwoAssetMarket(([100, 101], [90, 91]), (0.2, [0.3, 0.4]), 0.5, as_of="2027-01-05"),
]


@pytest.mark.parametrize(
    "terms", [x for x in TERMS if not isinstance(x, fdx.Custom)] + MORE, ids=lambda x: type(x).__name__
)
def test_round_trip(terms):
    assert fdx.from_dict(json.loads(json.dumps(terms.to_dict(), allow_nan=False))) == terms


def test_the_stored_form_is_the_constructors_arguments():
    market = fdx.Market(100, 0.2, fdx.RateCurve(["2027-06-18"], [0.04]), dividends=[(0.5, np.inf)], as_of=NOW)
    assert market.to_dict() == {
        **{"type": "Market", "spot": 100, "vol": 0.2},
        "rate": {"type": "RateCurve", "times": ["2027-06-18"], "zero_rates": [0.04]},
        "dividends": [[0.5, "Infinity"]],
        "as_of": "2027-01-05T10:00:00-05:00[America/New_York]",
    }


def test_another_class_than_the_one_expected_is_refused():
    assert fdx.from_dict(PUT, fdx.Vanilla).strike == 100
    with pytest.raises(ValueError, match="type must be Market, got 'Vanilla'"):
        fdx.from_dict(PUT, fdx.Market)


def test_a_function_or_a_class_of_the_users_has_no_stored_form():
    with pytest.raises(TypeError, match="payoff is a Python function"):
        fdx.Custom(abs, 1.0).to_dict()
    with pytest.raises(TypeError, match="only fdx's own terms"):
        type("Vanilla", (fdx.Vanilla,), {})("put", 100, 1).to_dict()


def nested(depth):
    return [nested(depth - 1)] if depth else 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        *(({"type": name}, "type must be one of") for name in ("price", "Result", "Vanilla.__init__", "os.system", [])),
        ({"kind": "put"}, "must have a key 'type'"),
        (PUT | {"strik": 1}, "Vanilla has no argument 'strik'; it takes kind, strike"),
        ({"type": "Vanilla", "kind": "put"}, "Vanilla needs strike and expiry"),
        ({"type": "Barrier", "option": PUT | {"strike": "100"}, "lower": 90}, "^option: strike must be a number"),
        (PUT | {"strike": "@level"}, "strike: '@level' is not the name of an earlier line"),
        (PUT | {"strike": abs}, "JSON has no such value"),
        (PUT | {"strike": nested(40)}, "nested at most 32 deep"),
        (PUT | {"strike": [1] * 2_000_001}, "at most 2,000,000 values"),
        (PUT | {"strike": [1] * 4000, "expiry": [[1]] * 4000}, "at most 10,000,000 rows"),
    ],
    ids=range(14),
)
def test_what_is_not_valid_is_refused_with_its_place(data, message):
    with pytest.raises(ValueError, match=message):
        fdx.from_dict(data)


def test_names_cannot_multiply_a_term_past_the_limit():
    builder = Builder()
    builder.define("@a", [1] * 1000)
    builder.define("@b", ["@a"] * 1000)
    with pytest.raises(ValueError, match="at most 2,000,000 values"):
        builder.define("@c", ["@b"] * 1000)
