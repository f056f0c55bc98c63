"""From a table's cells to a book's values, a batch of rows at a time, refusing whatever would need a guess."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fdx._arguments import Array
from fdx._books.cells import TIME_UNITS, USUAL_YEARS, CellReader, shown
from fdx._books.columns import Cells, Coded, Faults, Mask, as_text, read_choices, read_numbers
from fdx._books.conventions import Conventions
from fdx._books.layout import FRACTIONS, NUMBERS, RATES, TIMES, VOLS, find_columns
from fdx._books.numerals import proven_marks
from fdx._books.unread import unread_notes
from fdx._units import USUAL_RATE, USUAL_VOL, unusual_vol


@dataclass
class Book:
    """Some rows, read. An empty cell is NaN among the numbers and None among the choices."""

    numbers: dict[str, Array]
    choices: dict[str, Coded]
    faults: Faults


class BookReader:
    """Reads the batches of one table in order, and remembers what the earlier ones have shown."""

    def __init__(
        self,
        headings: Sequence[str],
        wanted: Collection[str],
        required: Collection[str],
        conventions: Conventions,
        chosen: Mapping[str, str] | None = None,
    ) -> None:
        chosen = {name: heading for name, heading in (chosen or {}).items() if name in wanted}
        self.conventions = conventions
        self.layout = layout = find_columns(headings, wanted, chosen)
        for name in (*required, *filter(chosen.get, chosen)):
            if name not in layout.positions:
                asked = f"{chosen[name]!r}" if chosen.get(name) else f"{name!r}" + " or 'price'" * (name == "quote")
                advice = "" if chosen.get(name) else f"; if it has another name, {conventions.renaming(name, 'NAME')}"
                raise ValueError(f"the book has no column {asked}{advice}")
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
        texts = {name: as_text(cells) for name, cells in columns.items() if name in NUMBERS}
        self._settle_decimal([*texts.values()])
        book = Book({}, {}, faults)
        for name, cells in columns.items():
            if name not in NUMBERS:
                book.choices[name] = read_choices(cells, self._reader(name), faults)
        for name in NUMBERS:
            if name in columns:
                reader = self._reader(name)
                values, bare = read_numbers(columns[name], texts[name], reader, faults)
                book.numbers[name] = self._in_units(reader, values, bare, book)
        contracts = book.choices["contract"].values if "contract" in columns else [None]
        self._contracts.update(contract or "vanilla" for contract in contracts)
        self._empty_rates |= "rate" in columns and bool((np.isnan(book.numbers["rate"]) & ~faults.bad).any())
        return book

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the rows so far were read."""
        notes = unread_notes(self._unread, self.layout.positions, self._declined, self._contracts, self.conventions)
        return notes + ["some cells under rate are empty, and count as 0"] * self._empty_rates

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
        return np.where(bare, values / 100 if unit == "percent" else reader.years(values, unit), values)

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
