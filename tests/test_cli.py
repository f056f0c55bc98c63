"""The command, from its arguments to its output, its messages and its exit code."""

import csv
import io
import math
import os
from pathlib import Path

import pytest

import fdx
from fdx._cli import decoding, main

HEADER = "trade,kind,spot,strike,expiry,vol,rate"
CALL = "a,call,100,100,1,0.2,0.05"
BLACK_SCHOLES = 10.450583572185565


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command on book.csv, made of the lines given."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, *lines):
        if lines:
            Path("book.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        code = main(arguments.split())
        run.out, run.err = capsys.readouterr()
        run.rows = list(csv.DictReader(io.StringIO(run.out)))
        return code

    return run


def test_the_output_is_the_input_then_the_results(run):
    assert run("price book.csv --tol 1e-6 --greeks vega,rho", HEADER, CALL) == 0
    assert run.out.startswith(f"{HEADER},price,error,delta,gamma,theta,vega,rho,status\n{CALL},")
    (row,) = run.rows
    assert float(row["price"]) == pytest.approx(BLACK_SCHOLES, abs=1e-6)
    assert float(row["vega"]) == pytest.approx(100 * math.exp(-(0.35**2) / 2) / math.sqrt(2 * math.pi), rel=1e-4)
    assert (row["status"], run.err) == ("ok", "")


def test_a_price_keeps_every_bit(run):
    run("price book.csv", HEADER, CALL)
    assert float(run.rows[0]["price"]) == fdx.price(fdx.Vanilla("call", 100, 1), fdx.Market(100, 0.2, 0.05)).price


def test_the_example_prices_without_a_word(run):
    assert (run("price --example"), run.err) == (0, "")
    prices = {row["trade"]: float(row["price"]) for row in run.rows}
    assert 0 < prices["down-and-out"] < prices["step"] < prices["european"]
    assert prices["weekly corridor"] < prices["bermudan"] < prices["american"]


def test_bad_rows_keep_their_places_across_batches_and_name_their_lines(run, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 50)
    bad = ("b,call,100,100,1,20,0.05", "c,call,100,100,03/04/2027,0.2,0.05", "d,call,1,000,100,1,0.2,0.05")
    assert run("price book.csv --as-of 2027-01-05 --reasons", "Title", HEADER, CALL, CALL, "", *bad, CALL) == 1
    assert "".join(row["trade"] for row in run.rows) == "aabcda"
    assert [bool(row["price"]) for row in run.rows] == [True, True, False, False, False, True]
    messages = [line.removeprefix("fdx: book.csv: ") for line in run.err.splitlines()]
    assert messages == [
        "line 6: vol is ambiguous: 20 could be 20% or 2000%; pass --vol-unit decimal or --vol-unit percent",
        "line 7: expiry is ambiguous: '03/04/2027' could be 2027-04-03 or 2027-03-04; "
        "pass --date-order dmy or --date-order mdy",
        "line 8: the row has 8 cells and the header 7; put quotes around any cell that holds ','",
        "3 of 6 rows ok, 3 invalid-input",
    ]
    assert [row["reason"] for row in run.rows[2:5]] == [message[8:] for message in messages[:3]]


def test_many_bad_rows_get_a_short_list(run):
    assert run("price book.csv", HEADER, *[CALL.replace("call", "cap")] * 500) == 1
    assert len(run.err.splitlines()) == 11
    assert "0 of 500 rows ok, 500 invalid-input; --reasons" in run.err


def test_options_settle_a_book_that_leaves_everything_open(run):
    lines = ("Side;spot;strike;expiry;IV;rate;contract;note", "C;1.000;1.000;03/04/2028;20;5;XYZ1")
    options = "--as-of 2027-04-04 --date-order dmy --decimal comma --vol-unit percent --rate-unit percent --ragged"
    assert run(f"price book.csv {options} --column kind=side --column vol=IV --column contract=", *lines) == 0
    assert float(run.rows[0]["price"]) == pytest.approx(10 * BLACK_SCHOLES, abs=1e-2)


def test_keep_format_writes_the_books_own_dialect(run):
    run("price book.csv", HEADER, CALL)
    standard = run.out
    run("price book.csv --keep-format", *(line.replace(",", ";").replace(".", ",") for line in (HEADER, CALL)))
    assert run.out == "\ufeff" + standard.replace(",", ";").replace(".", ",")


def test_text_never_becomes_a_formula_and_numbers_stay_numbers(run):
    texts = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", '" =1"', '"\tx"']
    run("price book.csv", HEADER.replace("trade", "=trade"), *(text + CALL[1:] for text in (*texts, "-1.5e3", "-5%")))
    assert [row["'=trade"] for row in run.rows] == [*("'" + text.strip('"') for text in texts), "-1.5e3", "-5%"]


def test_a_column_named_like_a_result_is_kept_under_another_name(run):
    run("price book.csv", HEADER + ",Price,input_price,status", CALL + ",9,8,live")
    row = run.rows[0]
    assert (row["input2_Price"], row["input_price"], row["input_status"], row["status"]) == ("9", "8", "live", "ok")


@pytest.mark.parametrize("options", ["", "--keep-format"])
def test_pricing_the_output_again_replaces_the_results(run, options):
    run(f"price book.csv {options}", HEADER + ",price", "=a" + CALL[1:] + ",9")
    once = run.out
    run(f"price book.csv -o book.csv --greeks all --reasons {options}")
    assert (run(f"price book.csv {options}"), run.out) == (0, once)


def test_a_second_asset_brings_its_greeks(run):
    header = HEADER + ",contract,on,spot2,vol2,correlation"
    assert run("price book.csv --tol 0.01", header, CALL + ",,,,,", CALL + ",Two Asset,max,90,0.3,50%") == 0
    assert list(run.rows[0])[-7:] == ["delta", "delta2", "gamma", "gamma2", "cross_gamma", "theta", "status"]
    assert [bool(row["delta2"]) for row in run.rows] == [False, True]


def test_implied_vol_undoes_price_and_its_output_prices_to_the_quotes(run):
    run("price book.csv -o priced.csv --tol 1e-6", HEADER, CALL)
    assert run("implied-vol priced.csv -o implied.csv") == 0
    run("price implied.csv")
    (row,) = run.rows
    assert float(row["vol"]) == pytest.approx(float(row["input_vol"]), abs=1e-4)
    assert float(row["price"]) == pytest.approx(BLACK_SCHOLES, abs=2e-3)


def test_a_quote_comes_before_a_price_and_one_out_of_range_is_not_ok(run):
    lines = ("kind,spot,strike,expiry,rate,price,quote", f"c,100,100,1,5%,1,{BLACK_SCHOLES}", "c,100,100,1,5%,9,150")
    assert run("implied-vol book.csv", *lines) == 1
    assert float(run.rows[0]["vol"]) == pytest.approx(0.2, abs=1e-4)
    assert run.rows[1]["status"] == "above-range"
    assert "line 3: no volatility gives so high a price" in run.err


def test_a_book_without_rows_gives_a_header_and_a_note(run):
    assert run("price book.csv", HEADER) == 0
    assert (run.out, run.err) == (
        f"{HEADER},price,error,delta,gamma,theta,status\n",
        "fdx: book.csv: the book has no rows\n",
    )


def test_a_heading_that_nearly_names_a_column_gets_a_note(run):
    assert run("price book.csv", HEADER.replace("rate", "Rate (bp)"), CALL) == 0
    assert "column 'Rate (bp)' is not read; if it holds rate, pass --column 'rate=Rate (bp)'" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("price lost.csv", "lost.csv: No such file"),
        ("price .", ".: Is a directory"),
        ("price book.csv -o .", ".: Is a directory"),
        ("price book.csv -o lost/out.csv", "lost/out.csv: No such file"),
        ("price book.csv --tol 0", "tol must be positive"),
        ("price book.csv --threads 0", "threads must be between 1"),
        ("price book.csv --greeks vanna", "got 'vanna'"),
        ("price book.csv --as-of 03/04/2027", "as-of date must be"),
        ("price book.csv --time-unit serial", "--time-unit serial needs --as-of"),
        ("price book.csv --column rate=libor", "no column 'libor'"),
        ("implied-vol book.csv", "no column 'quote' or 'price'"),
    ],
)
def test_a_refusal_is_one_line_and_no_output(run, arguments, message):
    assert run(arguments, HEADER, CALL) == 2
    assert (run.out, run.err.count("\n")) == ("", 1)
    assert message in run.err


def test_an_output_file_is_replaced_only_when_complete(run, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 50)
    Path("out.csv").write_text("yesterday")
    assert run("price book.csv -o out.csv", HEADER, CALL, CALL, '"' + CALL) == 2
    assert (Path("out.csv").read_text(), sorted(os.listdir())) == ("yesterday", ["book.csv", "out.csv"])


def test_an_output_file_keeps_its_permissions_and_its_link(run):
    Path("real.csv").touch(0o600)
    Path("out.csv").symlink_to("real.csv")
    assert (run("price book.csv -o out.csv", HEADER, CALL), run.out) == (0, "")
    assert Path("out.csv").is_symlink()
    assert Path("real.csv").read_text().startswith(HEADER)
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600
