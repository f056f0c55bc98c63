"""`fdx calibrate` writes a market on which `fdx price` gives the quotes back."""

import json
from pathlib import Path

import pandas as pd
import pytest
from test_cli import run  # noqa: F401
from test_formats import TODAY

import fdx

# ruff: noqa: F811

STRIKES, VOLS = (80, 90, 100, 110), (0.26, 0.23, 0.21, 0.195)
RATES = {"2027-07-06": 0.03, "2028-01-05": 0.04}


def quote(expiry, strike, vol):
    return fdx.price(fdx.Vanilla("put", strike, expiry), fdx.Market(100, vol, RATES[expiry], as_of="2027-01-05")).price


ROWS = [(expiry, k, v, quote(expiry, k, v)) for expiry in RATES for k, v in zip(STRIKES, VOLS, strict=True)]
CHAINS = {
    "vol": ["expiry,strike,rate,vol", *(f"{t},{k},{RATES[t]},{v}" for t, k, v, _ in ROWS)],
    "quote": ["kind,expiry,strike,rate,price", *(f"P,{t},{k},{RATES[t]},{p}" for t, k, _, p in ROWS)],
    "bid and ask": [
        "contractSymbol,rate,bid,ask,vol",
        *(f"X{t[2:].replace('-', '')}P{k * 1000:08},{RATES[t]},{p - 0.005},{p + 0.005},0.9" for t, k, _, p in ROWS),
    ],
}


@pytest.mark.parametrize("quotes", CHAINS)
def test_the_fitted_market_prices_the_quotes(run, quotes):
    assert run(f"calibrate book.csv {TODAY} --spot 100 -o market.json", *CHAINS[quotes]) == 0
    assert f"fitted to {quotes}\n" in run.err
    assert run("price book.csv --market market.json", "kind,expiry,strike", *(f"put,{t},{k}" for t, k, *_ in ROWS)) == 0
    assert [float(row["price"]) for row in run.rows] == pytest.approx([row[3] for row in ROWS], abs=0.01)


def test_a_bad_row_is_left_out_and_named(run):
    lines = *CHAINS["quote"], "P,soon,100,0.04,5", "P,2028-01-05,105,0.04,500"
    assert run(f"calibrate book.csv {TODAY} --spot 100 --misses misses.parquet", *lines) == 1
    assert fdx.from_dict(json.loads(run.out), fdx.Market).spot == 100
    assert "line 10: expiry must be a number or a date" in run.err
    misses = pd.read_parquet("misses.parquet")
    assert list(misses.status == "ok") == [True] * 8 + [False] * 2
    assert list(misses.price[:8]) == pytest.approx([*map(float, misses.input_price[:8])], abs=0.01)


@pytest.mark.parametrize(
    ("options", "lines", "message"),
    [
        (
            "",
            ["spot,expiry,strike,vol", "100,1,90,0.2", "101,1,95,0.2"],
            "spot must have one value for the whole chain",
        ),
        ("", ["spot,expiry,strike", "100,1,90"], "no columns 'bid' and 'ask'"),
        ("--spot 100", CHAINS["vol"], "no row can be read; line 2: expiry is a date"),
        ("-o book.csv", CHAINS["vol"], "name it .json"),
        ("--misses -", CHAINS["vol"], "must not go to the same place"),
    ],
)
def test_a_chain_that_cannot_be_fitted_is_refused(run, options, lines, message):
    assert run(f"calibrate book.csv {options}", *lines) == 2
    assert (run.out, message in run.err, Path("book.csv").read_text().split()) == ("", True, lines)
