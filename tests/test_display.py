"""Results print as tables, whatever their size."""

import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest

import fdx


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")


def result(price, **others):
    zeros = np.zeros(np.shape(price), np.uint8)
    return fdx.Result({"price": price, "error": zeros + 1.26e-5, "status": zeros} | others)


def test_a_scalar_is_one_line_and_a_pair_is_two_columns():
    assert repr(result(6.0903706, delta=(0.5, -0.25), nodes=96)).splitlines() == [
        "Result",
        "   price    error      delta      delta2  status  nodes",
        "6.090371  1.3e-05  0.5000000  -0.2500000  ok         96",
    ]


def test_points_line_up_and_small_values_keep_their_digits():
    prices = np.array([[123.456789, 0.5], [2e-9, np.nan]])
    assert repr(result(prices, status=np.array([[0, 0], [0, 2]]))).splitlines() == [
        "Result: 2 x 2 rows, 1 not ok",
        "         price    error  status",
        "0, 0  123.4568  1.3e-05  ok",
        "0, 1    0.5000  1.3e-05  ok",
        "1, 0     2e-09  1.3e-05  ok",
        "1, 1       nan  1.3e-05  invalid-input",
    ]


def test_ten_million_rows_show_their_ends_and_are_not_copied():
    shape = (10_000_000,)
    large = fdx.Result({"price": np.broadcast_to(1.5, shape), "status": np.zeros(shape, np.uint8)})
    repr(result(1.0))
    tracemalloc.start()
    lines, html = repr(large).splitlines(), large._repr_html_()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert [line.split()[0] for line in lines[6:9]] == ["4", "...", "9999995"]
    assert (lines[0], len(lines), html.count("<tr>")) == ("Result: 10,000,000 rows", 13, 12)


def test_no_rows_print_as_a_header():
    assert repr(result(np.empty(0))).split() == ["Result:", "0", "rows", "price", "error", "status"]


def test_columns_that_do_not_fit_continue_below(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    text = repr(result(np.ones(2), delta=np.ones(2), gamma=np.ones(2)))
    assert max(map(len, text.splitlines())) <= 30
    assert {"price", "error", "delta", "gamma", "status"} <= set(text.split())


def test_html_is_well_formed_whatever_a_cell_held():
    table = fdx.price_table({"kind": "<b>&", "spot": 1, "strike": 1, "expiry": 1, "vol": 0.2})
    cells = [cell.text for cell in ElementTree.fromstring(table._repr_html_()).iter("td")]
    assert cells[-1] == "kind must be 'call' or 'put', got '<b>&'"
