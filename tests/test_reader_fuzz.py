"""Whatever the bytes, the command ends with a result or a message; whatever the dialect, with the same values.

FDX_FUZZ_EXAMPLES=20000 makes a long run with a fresh seed.
"""

import contextlib
import csv
import io
import os
import re
from datetime import date
from unittest import mock

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_reader import CLEAN, SAVED, column, opened, read

import fdx
from fdx._books.cells import CellReader
from fdx._books.columns import Faults, as_text, read_numbers
from fdx._books.conventions import Conventions
from fdx._books.layout import COLUMNS, WORDS
from fdx._cli import main
from fdx._cli.reader import Reader

LONG_RUN = int(os.environ.get("FDX_FUZZ_EXAMPLES", "0"))
fuzz = settings(
    max_examples=LONG_RUN or 100,
    derandomize=not LONG_RUN,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

PIECES = [*"\"',;\t|\r\n\0 .:%-+eE()[]=/$\ufeff\xa0\u2212\u0663\u00b2", "0", "1", "1e999", "nan", "inf", "2027-03-19"]
PIECES += ["03/04/27", "99999999", " 25:61", "T10:00+99:00", "0.5:1", "19 Mar", "00", "1.234", "0001-01-01"]
JUNK = st.lists(st.sampled_from(PIECES), max_size=5).map("".join) | st.text(max_size=8)
KNOWN = st.sampled_from(sorted({word for words in WORDS.values() for word in words}))
VALUES = st.one_of(
    JUNK, KNOWN, st.none(), st.booleans(), st.floats(), st.integers(), st.just(10**400), st.dates(), st.datetimes(),
    st.timedeltas(), st.decimals(allow_nan=False), st.binary(max_size=4), st.complex_numbers(),
)  # fmt: skip
CELLS = st.recursive(
    VALUES, lambda cell: st.lists(cell, max_size=3) | st.dictionaries(JUNK, cell, max_size=2), max_leaves=4
)


def command(data):
    out, err = io.StringIO(newline=""), io.StringIO()
    stdin = mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    with stdin, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main(["price", "-", "--tol", "1", "--threads", "1", "--as-of", "2027-01-05", "--reasons"])
    return code, list(csv.reader(io.StringIO(out.getvalue(), newline=""))), err.getvalue()


@st.composite
def damaged_books(draw):
    data = draw(st.sampled_from(list(SAVED.values())))
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for _ in range(draw(st.integers(1, 4))):
        start = len(data) - draw(st.integers(0, len(data)))
        data[start : start + draw(st.integers(0, 6))] = draw(JUNK.map(str.encode) | st.binary(max_size=3))
    return bytes(data)


@fuzz
@given(damaged_books() | st.binary(max_size=200))
def test_any_bytes_give_a_table_or_a_message(data):
    code, table, messages = command(data)
    if code == 2:
        assert re.match(r"fdx: standard input: (line \d|the |no header|columns \d|\w+ cannot be in)", messages)
        return
    header, *rows = table
    assert all(len(row) == len(header) for row in rows)
    assert code == any(row[-2] != "ok" for row in rows)
    for *_, price, _, _, _, _, status, reason in rows:
        assert (status == "ok") == (reason == "")
        assert (status == "invalid-input") == (price == "")


@fuzz
@given(damaged_books(), st.integers(60, 140))
def test_neither_the_quick_split_nor_the_size_of_a_block_changes_a_row(data, size):
    data = CLEAN.splitlines(keepends=True)[0].encode() + data

    def rows():
        try:
            return [
                (line, batch.misshapen.get(row), [cells[row] for cells in batch.columns])
                for batch in opened(data).batches()
                for row, line in enumerate(batch.lines)
            ]
        except ValueError:
            return None

    with mock.patch.object(Reader, "_split", return_value=None):
        expected = rows()
    assert rows() == expected
    with mock.patch("fdx._cli.decoding.BLOCK", size):
        assert rows() == expected


@fuzz
@given(st.dictionaries(st.sampled_from(COLUMNS), CELLS, min_size=1, max_size=3))
def test_any_cells_leave_the_row_beside_them_alone(cells):
    good = {"kind": "put", "spot": 100, "strike": 100, "expiry": 1, "vol": 0.2, "rate": 0.01, "tol": 1}
    columns = {name: [good.get(name), (good | cells)[name], good.get(name)] for name in good | cells}
    with mock.patch("warnings.warn"):  # an empty rate and a tolerance out of reach are both worth a warning
        result = fdx.price_table(columns, as_of="2027-01-05", threads=1)
    assert result.price[0] == result.price[2] == fdx.price_table(good).price[0]
    assert (result.status[1] == fdx.Status.OK) == (result.reason[1] == "")
    assert (result.status[1] == fdx.Status.INVALID_INPUT) == np.isnan(result.price[1])


@fuzz
@given(st.lists(st.text("0123456789.,eE+- ", max_size=7), min_size=1, max_size=3), st.sampled_from(["point", "comma"]))
def test_the_fast_path_reads_what_the_slow_one_does(cells, mark):
    def both(cells):
        faults = Faults(len(cells))
        values, _ = read_numbers(cells, as_text(cells), CellReader("strike", Conventions(), mark, None), faults)
        return values, faults.bad

    for fast, slow in zip(both(cells), both([*cells, "dirt"]), strict=True):
        np.testing.assert_array_equal(fast, slow[:-1])


@fuzz
@given(
    st.lists(st.decimals("0.001", "9999999", places=3).map(lambda x: x.normalize()), min_size=1, max_size=4),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\xa0"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_in_any_dialect_are_read_exactly(strikes, marks, separator, codec, end):
    local = str.maketrans({".": marks[0], ",": marks[1:]})
    text = io.StringIO(newline="")
    rows = [["put", 100, f"{strike:,f}".translate(local), 1, "0.2".translate(local)] for strike in strikes]
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(
        [["kind", "spot", "strike", "expiry", "vol"], *rows]
    )
    values, reasons = read(text.getvalue().encode(codec))
    assert (values["strike"], any(reasons)) == ([*map(float, strikes)], False)


@fuzz
@given(
    st.dates(date(2027, 1, 5), date(2068, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%Y%m%d", "%d %B %Y", "%b %d, %y"]),
)
def test_a_date_is_read_right_or_called_ambiguous(day, style):
    (found,) = column("expiry", day.strftime(style), as_of="2027-01-05")
    assert found == (day - date(2027, 1, 5)).days / 365 or "ambiguous" in found


@fuzz
@given(JUNK.map(lambda text: text.replace("\0", "").replace("\ufeff", "")))
def test_text_passes_through_whole_and_never_as_a_formula(text):
    _, table, _ = command(CLEAN.replace("Zürich", '"' + text.replace('"', '""') + '"').encode())
    cell = table[1][0]
    assert cell in (text, "'" + text)
    assert not cell.lstrip().startswith(("=", "@"))
    assert not cell.startswith(("+", "-")) or re.fullmatch(r"[-+]([\d\s.,%]*([eE][-+]?\d+)?|inf)", cell)
