"""Workbooks, Parquet, gzip, option chains and JSON Lines through the command, and a market that serves a table."""

import gzip
import json
import subprocess
import sys
import threading
import zipfile
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_cli import BLACK_SCHOLES, CALL, HEADER, run  # noqa: F401

import fdx
from fdx._cli import main, parquet, workbooks

# ruff: noqa: F811

TODAY = "--as-of 2027-01-05"
ROW = {"kind": "call", "spot": 100, "strike": 100.0, "expiry": datetime(2028, 1, 5), "vol": 0.2, "rate": 0.05}
WRITE = {"xlsx": "to_excel", "parquet": "to_parquet", "csv.gz": "to_csv", "csv": "to_csv"}
READ = {"xlsx": pd.read_excel, "parquet": pd.read_parquet, "csv.gz": pd.read_csv, "csv": pd.read_csv}
EXACT = pytest.approx(BLACK_SCHOLES, abs=1e-3)


def workbook(*rows, path="book.xlsx", change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    change(book.active)
    book.save(path)


@pytest.mark.parametrize("out", WRITE)
@pytest.mark.parametrize("into", WRITE)
def test_each_format_becomes_each_other_and_is_priced_again(run, monkeypatch, into, out):
    for module in (parquet, workbooks):
        monkeypatch.setattr(module, "BATCH_CELLS", 14)
    book = pd.DataFrame([ROW | {"trade": name} for name in "abc"] + [ROW | {"trade": "d", "strike": None}])
    getattr(book, WRITE[into])(f"in.{into}", index=False)
    for source in (f"in.{into}", f"out.{out}"):
        assert run(f"price {source} {TODAY} -o out.{out}") == 1
        found = READ[out](f"out.{out}")
        assert list(found) == [*book, "price", "error", "delta", "gamma", "theta", "status"]
        assert list(found.price[:3]) == [EXACT] * 3
        assert (found.trade[3], found.status[3], pd.isna(found.price[3])) == ("d", "invalid-input", True)


def test_text_stays_text_in_a_workbook_and_numbers_become_numbers(run):
    texts = ["=1+1", "007", "1.10", "1E5", "#N/A", "12345678901234567890", "2027-01-05"]
    assert run("price book.csv -o out.xlsx", HEADER, *(text + CALL[1:] for text in texts)) == 0
    assert run("price out.xlsx -o out.xlsx") == 0
    rows = list(openpyxl.load_workbook("out.xlsx").active.iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in rows] == [(text, "s") for text in texts]
    assert [cell.value for cell in rows[0][1:8]] == ["call", 100, 100, 1, 0.2, 0.05, EXACT]


def test_a_workbook_as_people_keep_it(run):
    def change(sheet):
        sheet.title = "Trades"
        sheet.parent.create_sheet("Notes", 0).append(["read me"])
        sheet["E4"].number_format = sheet["E5"].number_format = "0%"
        sheet.merge_cells("F4:F5")

    header = ["Kind", "Spot", "Strike", "Expiry", "Vol (%)", "Rate"]
    rows = [ROW.values(), [*ROW.values()][:5], [], header, (ROW | {"vol": 20, "rate": "=F4"}).values()]
    workbook(["Friday's book"], [], header, *rows, change=change)
    assert run(f"price book.xlsx {TODAY}") == 1
    assert [float(row["price"]) for row in run.rows[:2]] == [EXACT, EXACT]
    assert (run.rows[0]["Vol (%)"], run.rows[0]["Expiry"]) == ("20%", "2028-01-05")
    assert "line 8: rate must be a number, got '=F4'" in run.err
    assert "sheet 'Trades' is read, and not 'Notes'" in run.err
    assert (run("price book.xlsx --sheet Old"), "no sheet 'Old', only 'Notes', 'Trades'" in run.err) == (2, True)


def test_parquet_keeps_its_types_and_its_lists_survive_csv(run):
    terms = {"exercise": [1.0], "dividends": [{"time": date(2026, 1, 1), "amount": 5.0}], "id": 2**60}
    pq.write_table(table := pa.Table.from_pylist([ROW | terms]), "book.parquet")
    assert run(f"price book.parquet {TODAY} -o out.parquet") == 0
    assert pq.read_table("out.parquet").select(table.column_names).to_pylist() == table.to_pylist()
    assert run(f"price book.parquet {TODAY} -o out.csv") == run(f"price out.csv {TODAY}") == 0
    assert (float(run.rows[0]["price"]), run.rows[0]["exercise"]) == (EXACT, "[1.0]")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv.gz"])
def test_a_pipe_is_read_and_a_damaged_file_is_refused(run, suffix):
    getattr(pd.DataFrame([ROW]), WRITE[suffix])(name := f"in.{suffix}", index=False)
    data = Path(name).read_bytes()
    done = subprocess.run([sys.executable, "-m", "fdx", "price", "-", *TODAY.split()], input=data, capture_output=True)
    assert done.stdout.endswith(b",ok\n")
    Path(name).write_bytes(data[: len(data) * 3 // 4])
    assert (run(f"price {name} {TODAY}"), "cut short" in run.err) == (2, True)


def test_a_file_that_holds_more_than_the_output_is_not_replaced(run):
    workbook(["=1+1"], path="formulas.xlsx")
    workbook([1], path="sheets.xlsx", change=lambda sheet: sheet.parent.create_sheet())
    workbook([1], path="misnamed.csv")
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    Path("market.json").write_text("{}")
    for name in ("formulas.xlsx", "sheets.xlsx", "misnamed.csv", "old.xls", "market.json"):
        before = Path(name).read_bytes()
        assert (run(f"price --example -o {name}"), Path(name).read_bytes()) == (2, before)
        assert "name another file" in run.err
    assert (run("price --example -o new.xls"), "new.xls is written as CSV" in run.err) == (0, True)


def test_a_zip_archive_and_a_missing_library_are_named(run, monkeypatch):
    with zipfile.ZipFile("book.zip", "w") as archive:
        archive.writestr("book.csv", HEADER)
    assert (run("price book.zip"), "zip archive but no .xlsx workbook" in run.err) == (2, True)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert (run("price --example -o out.xlsx"), "`excel` extra" in run.err) == (2, True)
    assert not Path("out.xlsx").exists()


CBOE = (
    "",
    "Example Index,Last: 100.00,Change:  -0.65",
    '"Date: January 5, 2027 at 4:15 PM EST",Bid: 99,Ask: 101,Size: 1*1,Volume: 0',
    "Expiration Date,Calls,Last Sale,Bid,Ask,Open Interest,Strike,Puts,Last Sale,Bid,Ask,Open Interest",
    "Wed Jan 05 2028,XYZ280105C00100000,9,10.40,10.50,3,100.00,XYZ280105P00100000,5,5.52,5.62,4",
    "Wed Jan 05 2028,XYZ280105C00300000,0,0,0.05,0,300.00,XYZ280105P00300000,0,190,180,0",
)


def test_calls_and_puts_side_by_side_become_one_option_a_row(run):
    assert run(f"implied-vol book.csv {TODAY} --rate 5% --reasons", *CBOE) == 1
    assert [(row["kind"], row["Open Interest"], row["spot"]) for row in run.rows[:2]] == [
        ("call", "3", "100.00"),
        ("put", "4", "100.00"),
    ]
    assert [float(row["vol"]) for row in run.rows[:2]] == pytest.approx([0.2, 0.2], abs=2e-4)
    assert [row["reason"][:22] for row in run.rows[2:]] == ["bid must be above 0 to", "bid must not be above "]
    assert "assumed: exercise european" in run.err
    run(f"implied-vol book.csv {TODAY} --rate 5% --spot 101")
    assert float(run.rows[0]["vol"]) < 0.19


def test_puts_may_stand_left_of_calls(run):
    run(f"implied-vol book.csv {TODAY} --rate 5% --spot 100", *(",".join(x.split(",")[::-1]) for x in CBOE[3:5]))
    assert [(row["kind"], row["Bid"], row["status"]) for row in run.rows] == [
        ("call", "10.40", "ok"),
        ("put", "5.52", "ok"),
    ]


def test_a_symbol_gives_kind_expiry_and_strike(run):
    lines = ("contractSymbol,bid,ask", "XYZ   280105P00100000,6.04,6.14", "XYZ,1,2")
    assert run(f"implied-vol book.csv {TODAY} --spot 100 --rate 0.05 --exercise american", *lines) == 1
    assert float(run.rows[0]["vol"]) == pytest.approx(0.2, abs=1e-4)
    assert "line 3: kind and expiry and strike must be given, or an OCC symbol" in run.err


def test_a_books_own_columns_pass_through_whatever_their_names(run):
    assert run("price book.csv", HEADER + ",symbol,bid,bid,as_of,market,Calls,Puts", CALL + ",x,y,z,u,v,w,q") == 0
    assert f"{CALL},x,y,z,u,v,w,q," in run.out
    assert float(run.rows[0]["price"]) == EXACT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "no column 'spot', no column 'vol' and no column 'strike'; if spot has another name"),
        ("--rate 5", "--rate is ambiguous: write 5% or 500%"),
        ("--spot -1", "--spot must be positive"),
        ("--exercise asian", "--exercise must be 'european'"),
        ("--expiry-time 16:00", "--expiry-time 16:00 needs --as-of"),
        ("--market book.csv", "book.csv: not JSON at character 1"),
    ],
)
def test_what_is_missing_or_doubtful_is_named(run, options, message):
    assert run(f"price book.csv {options}", "kind,expiry", "call,1") == 2
    assert message in run.err


MARKET = fdx.Market(
    100,
    0.3,
    fdx.RateCurve(["2027-07-05", "2028-01-05"], [0.03, 0.05]),
    dividends=[("2027-03-01", 2)],
    as_of="2027-01-05",
)


def test_a_market_supplies_what_a_row_lacks(run):
    Path("market.json").write_text(json.dumps(MARKET.to_dict()), "utf-8-sig")
    lines = ("kind,strike,expiry,vol,dividends", "call,100,2028-01-05,0.2,0.5:0", "put,90,2027-06-18,,")
    assert run("price book.csv --market market.json", *lines) == 0
    wanted = [EXACT, fdx.price(fdx.Vanilla("put", 90, "2027-06-18"), MARKET).price]
    assert [float(row["price"]) for row in run.rows] == wanted
    assert list(fdx.price_table(pd.read_csv("book.csv"), market=MARKET).price) == wanted
    quotes = {"kind": "put", "strike": 90, "expiry": "2027-06-18", "quote": wanted[1]}
    assert fdx.implied_vol_table(quotes, market=MARKET).vol == pytest.approx([0.3], abs=1e-4)


def test_a_market_that_cannot_serve_is_refused():
    second = {"contract": "two-asset", "on": "max", "spot2": 90, "vol2": 0.2, "correlation": 0.5}
    assert "cannot use the market's dividends" in fdx.price_table(ROW | second, market=MARKET).reason[0]
    with pytest.raises(ValueError, match="market must hold no arrays"):
        fdx.price_table(ROW, market=fdx.Market([99, 101]))


@pytest.mark.parametrize(("expiry", "unit"), [("2027-01-05", None), (46392, "serial")])
def test_a_table_counts_dates_as_a_market_does(expiry, unit):
    today = {"as_of": "2027-01-05T10:00", "expiry_time": "16:00", "day_count": "act/360"}
    found = fdx.price_table(ROW | {"expiry": expiry}, time_unit=unit, **today).price
    assert found == fdx.price_table(ROW | {"expiry": 0.25 / 360}).price
    assert "pass expiry_time=" in fdx.price_table(ROW | {"expiry": "2027-01-05"}, as_of=today["as_of"]).reason[0]


def test_a_lookback_with_past_dates_is_asked_for_its_extreme():
    terms = {"contract": "lookback", "strike": None, "monitoring": "2026-12-01 2027-06-01", "extreme": [None, 95]}
    found = fdx.price_table(ROW | terms, as_of="2027-01-05")
    assert list(found.reason) == ["extreme must be given, since monitoring has past dates", ""]


def test_the_errors_of_the_greeks_are_written_only_when_asked_for(run):
    run("price book.csv --greek-errors --greeks rho -o book.csv", HEADER, CALL)
    assert ",rho,delta_error,gamma_error,theta_error,rho_error,status\n" in Path("book.csv").read_text()
    run("price book.csv")
    assert run.out.startswith(f"{HEADER},price,error,delta,gamma,theta,status\n")


def test_a_books_own_column_outlasts_a_greek_of_its_name(run):
    header = f"{HEADER},yield_rho,delta_error"
    run("price book.csv --greeks all", header, f"{CALL},mine,too")
    assert run.out.startswith(f"{header},price,") and ",mine,too," in run.out
    run("price book.csv --greeks yield_rho --greek-errors", header, f"{CALL},mine,too")
    assert run.out.startswith(f"{HEADER},input_yield_rho,input_delta_error,price,error,delta,gamma,theta,yield_rho,")
    assert ",mine,too," in run.out


LINE = {"contract": fdx.Vanilla("call", 100, 1).to_dict(), "market": fdx.Market(100, 0.2, 0.05).to_dict()}


@pytest.fixture
def answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def answers(arguments, *lines):
        text = "\n".join(line if isinstance(line, str) else json.dumps(line) for line in lines)
        Path("book.gz").write_bytes(gzip.compress(text.encode()))
        answers.code = main([*arguments.split(), "book.gz"])
        out, answers.err = capsys.readouterr()
        return [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]

    return answers


def test_each_line_gets_its_results_and_a_bad_one_costs_only_itself(answers):
    named = {"name": "@flat", "value": LINE["market"]}
    rows = LINE | {"contract": fdx.Vanilla("call", [100, -1], 1).to_dict()}
    bad = ('{"contract": ', "[" * 100_000, '{"tol": 1, "tol": 2}', LINE | {"market": "@steep"}, {"market": "@flat"})
    found = answers("price --greeks vega", named, LINE | {"market": "@flat", "price": 9}, "", rows, *bad)
    assert found[0] == named
    assert (found[1]["price"], found[1]["input_price"], found[1]["status"]) == (EXACT, 9, "ok")
    assert found[1]["vega"] == pytest.approx(37.524, rel=1e-3)
    assert (found[2]["price"], found[2]["status"]) == ([EXACT, None], ["ok", "invalid-input"])
    causes = ("not JSON at", "nested too deeply", "stands twice", "'@steep' is not the name", "contract must be given")
    assert [cause in line["reason"] for cause, line in zip(causes, found[3:], strict=True)] == [True] * 5
    assert (answers.code, found[3]["input"], "line 5: not JSON" in answers.err) == (1, '{"contract":', True)
    assert answers("price --greeks vega", *found[:3], *found[-2:]) == found[:3] + found[-2:]
    assert found[-1]["market"] == "@flat"


def test_a_name_whose_new_value_is_refused_loses_its_old_one(answers):
    named = {"name": "@flat", "value": LINE["market"]}
    found = answers("price", named, named | {"value": {"type": "Market"}}, LINE | {"market": "@flat"})
    assert [line["status"] for line in found[1:]] == ["invalid-input"] * 2


def test_lines_take_the_commands_market_and_dates_and_give_implied_volatilities(answers):
    line = {"contract": fdx.Vanilla("call", 100, "2028-01-05").to_dict(), "quote": BLACK_SCHOLES}
    found = answers(f"implied-vol --spot 100 --rate 5% {TODAY}", line, LINE | line, line | {"quote": 150})
    assert [x["vol"] for x in found] == [pytest.approx(0.2, abs=1e-4)] * 2 + [None]
    assert found[2]["status"] == "above-range"


def test_a_percentage_in_a_line_is_warned_of_and_one_document_is_refused(answers):
    (found,) = answers("price", LINE | {"market": LINE["market"] | {"rate": 5}})
    assert "rate is 5" in found["warning"]
    assert (answers("price", json.dumps(LINE, indent=2)), "one object a line" in answers.err) == ([], True)


def test_a_pipe_is_answered_line_by_line():
    command = [sys.executable, "-m", "fdx", "price", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
        watchdog = threading.Timer(30, process.kill)
        watchdog.start()
        for line in ({"name": "r", "value": 0.05}, LINE | {"market": LINE["market"] | {"rate": "@r"}}):
            print(json.dumps(line), file=process.stdin)
            answer = json.loads(process.stdout.readline())
        watchdog.cancel()
    assert (answer["price"], process.returncode) == (EXACT, 0)
