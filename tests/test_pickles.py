"""What users stored must open in every later release. `stored/` keeps one file a format; none is ever rewritten."""

import pickle
from pathlib import Path

import pytest

import fdx

STORED = Path(__file__).parent / "stored" / "terms-1.pickle"
PUT = fdx.Vanilla("put", 100, 1.0, "american", exercise_from=0.25)
TERMS = [
    PUT,
    fdx.Vanilla(["call", "put"], [[90], [110]], 2.0, [0.5, 1.0]),
    fdx.Digital("call", 100, 1.0, "asset"),
    fdx.Custom(abs, 1.0, 4, breaks=[1.0]),
    fdx.Barrier(PUT, 80, 120, "out", 2, 52, defer_rebate=True),
    fdx.ProportionalStep(PUT, 5, lower=90),
    fdx.Lookback("call", 1.0, 95, 100, 12),
    fdx.TwoAsset("call", 0, 1.0, "spread", (1, 2), "american"),
    fdx.Market([99, 101], 0.2, 0.05, 0.01, [(0.5, 0.02)], dividend_model="proportional"),
    fdx.Market(100, fdx.VolCurve([1, 2], [0.2, 0.25]), fdx.RateCurve([1, 2], [0.03, 0.04])),
    fdx.Market(100, fdx.LocalVol.from_table([80, 120], [0, 1], [[0.3, 0.2], [0.25, 0.2]])),
    fdx.TwoAssetMarket((100, 90), (0.2, 0.3), 0.5, 0.03),
    fdx.Method("crank-nicolson", 101, 50, exercise_solver="psor", relaxation=1.2),
    fdx.Lattice("trinomial", 100, stretch=1.5),
]


@pytest.mark.parametrize("terms", TERMS, ids=lambda terms: type(terms).__name__)
def test_round_trip(terms):
    assert pickle.loads(pickle.dumps(terms)) == terms


def test_first_format_still_opens():
    assert pickle.loads(STORED.read_bytes()) == TERMS


def test_pickles_name_no_private_module():
    assert b"fdx._" not in pickle.dumps(TERMS)


def test_results_round_trip():
    result = fdx.price(TERMS[1], fdx.Market(100, 0.2), greeks="vega")
    assert (pickle.loads(pickle.dumps(result)).vega == result.vega).all()
