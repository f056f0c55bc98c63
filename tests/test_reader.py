"""A book as people save it is read as the clean one is, and what is ambiguous or too large is refused by name.

The files here are a promise: what opens today opens in every later release, with the same meaning.
"""

import io
from itertools import islice

import numpy as np
import pytest

from fdx._books.book import BookReader
from fdx._books.columns import Faults
from fdx._books.conventions import Conventions
from fdx._books.tasks import Pricing
from fdx._cli.decoding import BLOCK, LONGEST_ROW, Source, Unreadable, blocks
from fdx._cli.reader import Reader

CLEAN = """\
desk,kind,spot,strike,expiry,vol,rate,div_yield,exercise
Zürich,call,1234.5,1200,0.5,0.25,0.03,0,american
São Paulo,put,100,95.5,1,0.315,-0.005,0.01,4
"""
NUMBERS = {"spot": [1234.5, 100], "strike": [1200, 95.5], "expiry": [0.5, 1], "vol": [0.25, 0.315]}
NUMBERS |= {"rate": [0.03, -0.005], "div_yield": [0, 0.01]}
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{codec: CLEAN.encode(codec) for codec in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "big-endian mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CONTINENTAL,
    "thousands points": CONTINENTAL.replace("1234", "1.234").replace("1200", "1.200"),
    "thousands spaces": CONTINENTAL.replace("1234", "1\xa0234").encode("cp1252"),
    "thousands commas": CLEAN.replace("1234.5,1200", '"$1,234.50","1,200"'),
    "separator line": "sep=;\n" + CONTINENTAL,
    "title": 'Book; "as of" Friday\nspot,100,rate,3%,vol,20%\n\n' + CLEAN,
    "title with an open quote": '"Book\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,,,,,,,\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": ("\ufeff" + CLEAN).replace("São", "\ufeff" + CLEAN.split("\n")[0] + "\nSão"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + line.replace(",", '" , "') + '"\n' for line in CLEAN.splitlines()),
    "last separator": CLEAN.replace("\n", ",\n"),
    "headings": CLEAN.replace("kind", "Call/Put").replace("div_yield", " Div Yield").replace("vol", "VOLATILITY"),
    "wrapped heading": CLEAN.replace("div_yield", '"div\nyield"'),
    "words": CLEAN.replace("call", "C").replace("put", "PUT.").replace("american", "\uff21merican"),
    "percent signs": CLEAN.replace("0.25", "25%").replace("0.315", "31.5 %").replace("-0.005", "(0.5%)"),
    "percent heading": CLEAN.replace("vol", "Vol (%)").replace("0.25", "25").replace("0.315", "31.5"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "minus last": CLEAN.replace("-0.005", "0.005-"),
    "exponents": CLEAN.replace("1200", "1.2E+03").replace(",4", ",4.0"),
    "padding": CLEAN.replace("call", "call\0\0"),
}


def opened(data, notes=None, encoding=None, ragged=False):
    file = io.BytesIO(data.encode() if isinstance(data, str) else data) if isinstance(data, str | bytes) else data
    return Reader(blocks(Source(file), encoding, [] if notes is None else notes), Pricing.required, {}, ragged)


def read(data, **conventions):
    """The first batch as values by column, and each row's reason."""
    reader = opened(data)
    books = BookReader(reader.header, Pricing.wanted, Pricing.required, Conventions(**conventions))
    books.point_is_usual = reader.separator != ";"
    batch = next(reader.batches())
    assert not batch.misshapen
    columns = {name: batch.columns[position] for name, position in books.layout.positions.items()}
    book = books.read(columns, Faults(len(batch.lines)))
    values = {name: numbers.tolist() for name, numbers in book.numbers.items()}
    values |= {name: [coded.values[code] for code in coded.codes] for name, coded in book.choices.items()}
    return values, book.faults.reasons.tolist()


def column(name, *cells, **conventions):
    """Some cells under one name, in rows that are otherwise plain."""
    plain = {"kind": "put", "spot": "99.5", "expiry": "1", "vol": "0.2"}
    rows = [(plain | {name: cell}).values() for cell in (name, *cells)]
    text = "\t".join(plain | {name: ""}) + "\n" + "\n".join("\t".join(row) for row in rows[1:])
    values, reasons = read(text, **conventions)
    return [reason or value for value, reason in zip(values[name], reasons, strict=True)]


@pytest.mark.parametrize("how", SAVED)
def test_a_book_reads_the_same_however_it_was_saved(how):
    assert read(SAVED[how]) == (NUMBERS | {"kind": ["call", "put"], "exercise": ["american", 4]}, ["", ""])
    assert [cell.strip() for cell in next(opened(SAVED[how]).batches()).columns[0]] == ["Zürich", "São Paulo"]


def test_a_code_page_is_noted_and_can_be_named():
    data, notes = CLEAN.replace("Zürich", "Москва").replace("ã", "a").encode("cp1251"), []
    opened(data, notes)
    assert notes == ["line 2 is not UTF-8 and is read as cp1252; --encoding names another"]
    assert next(opened(data, encoding="cp1251").batches()).columns[0][0] == "Москва"
    with pytest.raises(Unreadable, match="line 2 is not valid utf-8"):
        opened(data, encoding="utf-8")


@pytest.mark.parametrize(
    "date",
    [
        *("2027-03-19", "2027/3/19", "20270319", "19/03/2027", "3/19/2027", "19.03.2027", "19. 3. 2027", "3/19/27"),
        *("19 Mar 2027", "19-Mar-27", "19MAR27", "March 19th, 2027", "2027-03-19 00:00:00", "3/19/2027 12:00 AM"),
    ],
)
def test_a_date_counts_its_days_over_365(date):
    assert column("expiry", date, "0.5", as_of="2027-01-05") == [73 / 365, 0.5]


def test_a_time_of_day_counts_and_so_does_a_zone():
    assert column("expiry", "2027-01-05 4:00 pm", as_of="2027-01-05T10:00") == [0.25 / 365]
    assert column("expiry", "2027-01-05T11:00-05:00", as_of="2027-01-05T10:00Z") == [0.25 / 365]
    assert "time zone" in column("expiry", "2027-01-06T11:00Z", as_of="2027-01-05")[0]


@pytest.mark.parametrize(
    ("name", "cell", "cause", "settled"),
    [
        ("expiry", "03/04/2027", "2027-04-03 or 2027-03-04", {"date_order": {"dmy": 88 / 365, "mdy": 58 / 365}}),
        ("expiry", "27/03/28", "2028-03-27 or 2027-03-28", {"date_order": {"ymd": 82 / 365}}),
        ("expiry", "73", "years, days", {"time_unit": {"years": 73, "days": 0.2}}),
        ("expiry", "46465", "spreadsheet's date", {"time_unit": {"serial": 0.2}}),
        ("dividends", "73:1", "years, days", {"time_unit": {"days": ((0.2, 1),)}}),
        ("vol", "20", "20% or 2000%", {"vol_unit": {"decimal": 20, "percent": 0.2}}),
        ("rate", "-2", "-2% or -200%", {"rate_unit": {"decimal": -2, "percent": -0.02}}),
        ("div_yield", "0.75", "0.75% or 75%", {"rate_unit": {"decimal": 0.75, "percent": 0.0075}}),
    ],
)
def test_an_ambiguous_cell_is_refused_until_an_option_settles_it(name, cell, cause, settled):
    (reason,) = column(name, cell, as_of="2027-01-05")
    ((option, meanings),) = settled.items()
    assert reason.startswith(f"{name} is ambiguous")
    assert cause in reason
    for answer, value in meanings.items():
        assert f"{option}={answer!r}" in reason
        assert column(name, cell, as_of="2027-01-05", **{option: answer}) == [value]


def test_a_decimal_mark_that_nothing_proves_is_never_guessed():
    text = "kind;spot;strike;expiry;vol\nput;1.234;1,200;1;20%"
    assert "spot is ambiguous: '1.234' could be 1.234 or 1234" in read(text)[1][0]
    for mark, numbers in (("point", (1.234, 1200)), ("comma", (1234, 1.2))):
        values, _ = read(text, decimal=mark)
        assert (*values["spot"], *values["strike"]) == numbers


def test_in_a_book_with_both_marks_each_cell_must_speak_for_itself():
    plain, other, doubtful = column("strike", "12.5", "12,5", "1,250")
    assert (plain, other) == (12.5, 12.5)
    assert "ambiguous" in doubtful


def test_lists_keep_their_points_in_a_book_with_decimal_commas():
    values, reasons = read(
        "kind;spot;expiry;vol;dividends\n" + "put;9;1;0,2;%s\n" * 3 % ("0.5:1.125", "0,5:1", "1:1.125")
    )
    assert values["dividends"][:2] == [((0.5, 1.125),), ((0.5, 1),)]
    assert "ambiguous" in reasons[2]


def test_the_wings_of_a_real_chain_pass_but_percentages_do_not():
    def refused(*rows):
        return [bool(reason) for reason in read("kind,spot,expiry,vol\n" + "".join(f"p,9,{r}\n" for r in rows))[1]]

    assert refused("0.02,8.53", "0.02,0.5", "0.04,0.6", "0,0") == [False] * 4
    assert refused("1,8", "0.02,20", "1,0.5", "1,0.6", "1,3") == [True, True, False, False, False]
    assert refused("0.02,6.5", "0.02,8", "0.02,0.9") == [True] * 3


def test_a_fraction_under_a_percent_heading_is_in_doubt():
    assert "vol is ambiguous" in read("kind,spot,expiry,vol %\np,9,1,0.2")[1][0]


def test_a_heading_in_days_sets_the_unit_of_every_time():
    values, _ = read("kind,spot,Expiry (days),vol,dividends,exercise\np,9,146,0.2,36.5:1,73 146")
    assert (values["expiry"], values["dividends"], values["exercise"]) == ([0.4], [((0.1, 1),)], [(0.2, 0.4)])


def test_schedules_are_counts_or_lists_and_past_dates_drop_out():
    cells = ("12", "[1]", "0.5", "0.25, 0.5;1", "2026-12-01 2027-03-19", "EU", "")
    assert column("exercise", *cells, as_of="2027-01-05") == [
        12,
        (1,),
        (0.5,),
        (0.25, 0.5, 1),
        (0.2,),
        "european",
        None,
    ]
    assert column("dividends", "2026-12-01:9 2027-03-19 : 1.5", "0", as_of="2027-01-05") == [((0.2, 1.5),), None]


@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        *(("strike", cell, "must be a number") for cell in ("about 5", "#N/A", "1_000", "105%", "1 2", "--5", ".")),
        ("rate", "NA", "must be a number"),
        ("kind", "swap", "must be 'call' or 'put', got 'swap'"),
        ("exercise", "bermudan", "a whole number of dates or a list of times"),
        ("dividends", "1.5", "time:amount pairs"),
        ("dividends", "0.5:2%", "must be a number"),
        pytest.param("dividends", "0.5:1 " * 1001, "at most 1,000 dates", id="many dividends"),
        pytest.param("monitoring", "1 " * 100_001, "at most 100,000 dates", id="many dates"),
        ("expiry", "2027-02-30", "is no date"),
        ("expiry", "2026-12-31", "before the as-of date"),
    ],
)
def test_a_bad_cell_names_its_column_and_its_cause(name, cell, cause):
    (reason,) = column(name, cell, as_of="2027-01-05")
    assert reason.startswith(name)
    assert cause in reason


def test_words_for_nothing_leave_an_optional_cell_empty():
    assert np.isnan(column("lower", "", "NA", "nan", "NULL", "-")).all()


def test_rows_know_their_lines_and_a_row_of_another_width_is_refused():
    text = 'Title\nnote,kind,spot,expiry,vol,lower\n"a\nb",p,9,1,.2,\n\nc,p,9,1,.2\nd,p,9,1,.2,,\ne,p,1,234,1,.2,8\n'
    batch = next(opened(text).batches())
    assert (batch.lines, list(batch.misshapen)) == ([3, 6, 7, 8], [1, 2, 3])
    assert [cells[3] for cells in batch.columns] == ["e", "p", "1", "234", "1", ".2,8"]
    assert list(next(opened(text, ragged=True).batches()).misshapen) == [3]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"a,b\n1,2\n", "no header"),
        (b"PK\x03\x04", "workbook"),
        (b"\x1f\x8b\x08", "compressed"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN.replace("Zürich", '"Zürich'), "line 2: a quote opens and is never closed"),
        (CLEAN.replace("Zürich", '"Zürich').replace("São", '"São'), "line 2: a quote opens and is never closed"),
        (CLEAN.replace("vol,", "iv,"), "no column 'vol'"),
        (CLEAN.replace("desk", "SPOT"), "both stand for spot"),
        (CLEAN.replace("strike", "strike (%)"), "strike cannot be in percent"),
        pytest.param(CLEAN + "," * 20_000, "line 4 has more than the limit of 16,384 columns", id="wide"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        read(data)


class Endless:
    def __init__(self, start, piece):
        self.data, self.piece, self.given = start.encode(), piece.encode(), 0

    def read(self, size):
        self.data += self.piece * (size // len(self.piece) + 1) * (len(self.data) < size)
        data, self.data = self.data[:size], self.data[size:]
        self.given += size
        return data


@pytest.mark.parametrize(
    ("start", "piece", "cause"),
    [
        ("", "x", "line 1 is longer than the limit of 4,000,000"),
        ("", "\0", "line 1 is longer than the limit"),
        ("", "a,b\n", "no header in the first 100 lines"),
        (CLEAN, "1,", "line 4 is longer than the limit"),
        (CLEAN + '"', "x" * 99 + "\n", "line 4: a quote is still open after the limit"),
    ],
)
def test_an_endless_file_is_refused_at_the_limit(start, piece, cause):
    file = Endless(start, piece)
    with pytest.raises(Unreadable, match=cause):
        list(opened(file).batches())
    assert file.given < LONGEST_ROW + 2 * BLOCK


@pytest.mark.parametrize(
    "row", ["x,put,9,1,0.2", '"x",put,9,1,0.2', "x", '"' + "x\n" * 50_000 + '",put,9,1,0.2'], ids=range(4)
)
def test_a_batch_is_bounded_however_long_the_file(row):
    file = Endless("note,kind,spot,expiry,vol\n", row + "\n")
    assert all(len(batch.lines) < 100_000 for batch in islice(opened(file).batches(), 2))
    assert file.given < 6 * BLOCK
