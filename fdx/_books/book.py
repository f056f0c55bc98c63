"""From a table's cells to a book's values, a batch of rows at a time, refusing whatever would need a guess."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._books.cells import TIME_UNITS, USUAL_YEARS, BadCell, CellReader, shown
from fdx._books.chains import from_symbols, mids
from fdx._books.columns import Cells, Coded, Faults, Mask, as_text, hashable, read_choices, read_numbers
from fdx._books.conventions import Conventions
from fdx._books.layout import CHAIN, FRACTIONS, NUMBERS, RATES, TIMES, VOLS, find_columns
from fdx._books.numerals import proven_marks
from fdx._books.unread import assumptions, unread_notes
from fdx._units import USUAL_RATE, USUAL_VOL, unusual_vol

NUMERIC = (*NUMBERS, "bid", "ask")


@dataclass
class Book:
    """Some rows, read. An empty cell is NaN among the numbers and None among the choices."""

    numbers: dict[str, Array]
    choices: dict[str, Coded]
    faults: Faults
    supplied: dict[str, Any] = field(default_factory=dict)  # the terms for rows that have no cell for them


class BookReader:
    """Reads the batches of one table in order, and remembers what the earlier ones have shown."""

    def __init__(
        self,
        headings: Sequence[str],
        wanted: Collection[str],
        required: Collection[str],
        conventions: Conventions,
        chosen: Mapping[str, str] | None = None,
        supplied: Mapping[str, Any] | None = None,
    ) -> None:
        self.conventions, self._supplied = conventions, dict(supplied or {})
        chosen = {name: heading for name, heading in (chosen or {}).items() if name in (*wanted, *CHAIN)}
        self.layout = layout = find_columns(headings, wanted, chosen)
        absent = [name for name in required if name not in layout.positions and name not in self._supplied]
        stand_ins = ["contract_symbol"] * bool({"kind", "expiry"} & set(absent)) + ["bid", "ask"] * ("quote" in absent)
        if stand_ins:
            self.layout = layout = find_columns(headings, (*wanted, *stand_ins), chosen)
        by_symbol = ("kind", "expiry", "strike") if "contract_symbol" in layout.positions else ()
        self._by_symbol = [name for name in by_symbol if name not in layout.positions]
        self._by_mid = "quote" in absent and layout.positions.keys() >= {"bid", "ask"}
        missing = [name for name in absent if name not in (*self._by_symbol, *["quote"] * self._by_mid)]
        if missing and not {"strike", "contract"} & {*layout.positions, *self._by_symbol}:
            missing.append("strike")
        missing += [name for name in (*wanted, *stand_ins) if chosen.get(name) and name not in layout.positions]
        if missing:
            raise ValueError(_lacking(list(dict.fromkeys(missing)), chosen, conventions))
        for name, rivals in layout.rivals.items():
            which = " and ".join(f"{position + 1} ({shown(headings[position])})" for position in rivals[:3])
            raise ValueError(f"columns {which} both stand for {name}: remove or rename one")
        for name, unit in layout.units.items():
            if name not in (FRACTIONS if unit == "percent" else TIMES):
                raise ValueError(f"{name} cannot be in {unit}, as {shown(headings[layout.positions[name]])} says")
        self._unread = [heading for k, heading in enumerate(headings) if k not in layout.positions.values()]
        self._declined = {name for name, heading in chosen.items() if not heading}
        self._contracts: set[str] = set()  # the kinds that the rows so far have shown
        self._empty_rates = False
        self.point_is_usual = True  # is 1.234 a little over one, in a book that proves no decimal mark?
        self.decimal = conventions.decimal
        self._marks: set[str] = set()
        self._lead: Counter[str] = Counter()  # by how many a column's unusual numbers outnumber its usual ones

    def read(self, columns: Mapping[str, Cells], faults: Faults) -> Book:
        columns = dict(columns)
        if self._by_symbol:
            columns |= from_symbols(columns.pop("contract_symbol"), self._by_symbol, faults)
        texts = {name: as_text(cells) for name, cells in columns.items() if name in NUMERIC}
        self._settle_decimal([*texts.values()])
        book = Book({}, {}, faults, self._supplied)
        for name, cells in columns.items():
            if name not in NUMERIC:
                book.choices[name] = read_choices(cells, self._reader(name), faults)
        for name in NUMERIC:
            if name in columns:
                reader = self._reader(name)
                values, bare = read_numbers(columns[name], texts[name], reader, faults)
                book.numbers[name] = self._in_units(reader, values, bare, book)
        if self._by_mid:
            book.numbers["quote"] = mids(book.numbers.pop("bid"), book.numbers.pop("ask"), faults)
        contracts = book.choices["contract"].values if "contract" in columns else [None]
        self._contracts.update(contract or "vanilla" for contract in contracts)
        if "lookback" in contracts and "monitoring" in columns and self.conventions.clock:
            self._ask_for_extremes(book, columns["monitoring"])
        if "rate" in columns and "rate" not in self._supplied:
            self._empty_rates |= bool((np.isnan(book.numbers["rate"]) & ~faults.bad).any())
        return book

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the rows so far were read."""
        given = {*self.layout.positions, *self._supplied}
        if chain := self._by_symbol or "bid" in given:
            given.add("contract")
        notes = unread_notes(self._unread, given, self._declined, self._contracts, self.conventions)
        # An exchange's chain leaves out terms that matter, above all the exercise, even if every column is known.
        if chain and not notes and "exercise" not in given and (assumed := assumptions(given, self._contracts)):
            notes.append(assumed)
        return notes + ["some cells under rate are empty, and count as 0"] * self._empty_rates

    def _ask_for_extremes(self, book: Book, schedules: Cells) -> None:
        """A lookback's price depends on what its past dates fixed."""
        codes, contracts = book.choices["contract"]
        unfixed = (codes == contracts.index("lookback")) & np.isnan(book.numbers.get("extreme", np.nan))
        reader, reason = self._reader("monitoring"), "extreme must be given, since monitoring has past dates"
        rows = [row for row in np.flatnonzero(unfixed).tolist() if reader.has_past_date(hashable(schedules[row]))]
        book.faults.refuse(np.array(rows, np.intp), reason)

    def _reader(self, name: str) -> CellReader:
        time_unit = self.conventions.time_unit or self.layout.units.get("expiry")
        return CellReader(name, self.conventions, self.decimal, time_unit)

    def _settle_decimal(self, texts: list[str]) -> None:
        """The decimal mark is known if some numbers prove it and none proves the other."""
        if self.conventions.decimal is None:
            self._marks.update(*map(proven_marks, texts))
            if self._marks:
                self.decimal = min(self._marks) if len(self._marks) == 1 else None
            else:
                self.decimal = "point" if self.point_is_usual and not any("," in text for text in texts) else None

    def _in_units(self, reader: CellReader, values: Array, bare: Mask, book: Book) -> Array:
        """Decimals and years. Bare numbers whose size suggests another unit are refused until the unit is given."""
        name = reader.name
        option = "vol_unit" if name in VOLS else "rate_unit" if name in RATES else "time_unit" if name in TIMES else ""
        given = getattr(self.conventions, option, None)
        unit = given or self.layout.units.get(name) or (reader.time_unit if name in TIMES else None)
        size = np.where(bare & np.isfinite(values), abs(values) if name in RATES else values, 0)
        if name in VOLS:
            size[book.numbers["expiry"] == 0] = 0  # with no time left, the volatility does not matter
        if option and not unit:
            doubted = self._unusual(name, size, book)
        else:  # a spreadsheet that shows 20% under the heading "vol (%)" holds 0.2
            doubted = (size > 0) & (size < 1) & (name in VOLS and not given)

        def reason(row: int) -> str:
            value = values[row]
            meanings = TIME_UNITS if name in TIMES else f"{value:g}% or {value * 100:g}%"
            return f"{name} is ambiguous: {value:g} could be {meanings}; {self.conventions.either(option)}"

        book.faults.refuse(np.flatnonzero(doubted), reason)
        return np.where(
            bare, values / 100 if unit == "percent" else reader.years(np.where(bare, values, np.nan), unit), values
        )

    def _unusual(self, name: str, size: Array, book: Book) -> Mask:
        """Unusual numbers, and all the others too while the unusual are in the majority."""
        unusual = size > (USUAL_VOL if name in VOLS else USUAL_RATE if name in RATES else USUAL_YEARS)
        self._lead[name] += 2 * int(unusual.sum()) - int((size > 0).sum())
        if self._lead[name] > 0:
            return size > 0
        if name in VOLS:
            with np.errstate(all="ignore"):
                unusual = unusual_vol(size, book.numbers["expiry"])
        return unusual


def read_option(name: str, text: str, conventions: Conventions) -> Any:
    """A term that the command line gives for every row, read as its cell would be."""
    reader, option = CellReader(name, conventions, None if "," in text else "point", None), conventions.supplying(name)
    try:
        if name not in NUMBERS:
            return reader.choice(text) or "european"
        value, bare = reader.number(text)
    except BadCell as fault:
        raise ValueError(f"{option} {fault}".partition("; pass --decimal")[0]) from None
    if not np.isfinite(value) or (name == "spot" and value <= 0):
        raise ValueError(f"{option} must be {'positive and ' * (name == 'spot')}finite, got {text!r}")
    if bare and name in RATES and abs(value) > USUAL_RATE and not conventions.rate_unit:
        raise ValueError(f"{option} is ambiguous: write {value:g}% or {100 * value:g}%")
    return value / 100 if bare and name in RATES and conventions.rate_unit == "percent" else value


def _lacking(names: list[str], chosen: Mapping[str, str], conventions: Conventions) -> str:
    """One message for every column that is missing."""
    others = {"quote": " or 'price' (or 'bid' and 'ask')"}
    asked = [f"no column {chosen[x]!r}" if chosen.get(x) else f"no column {x!r}{others.get(x, '')}" for x in names]
    message = f"the book has {', '.join(asked[:-1])}{' and ' * (len(asked) > 1)}{asked[-1]}"
    if unnamed := [name for name in names if not chosen.get(name)]:
        message += f"; if {unnamed[0]} has another name, {conventions.renaming(unnamed[0], 'NAME')}"
    if ways := dict.fromkeys(conventions.supplying(name) for name in unnamed if name in ("spot", "vol")):
        message += f"; {' and '.join(ways)} can supply the {' and '.join(x for x in unnamed if x in ('spot', 'vol'))}"
    return message
