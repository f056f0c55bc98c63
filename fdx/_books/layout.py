"""The columns of a book, and which of a table's headings stands for each.

Books outlive releases: never remove a name or a spelling from this file, and never change what one means.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

VOLS = ("vol", "vol2")
RATES = ("rate", "div_yield", "div_yield2")
TIMES = ("expiry", "exercise_from")
FRACTIONS = (*VOLS, *RATES, "correlation")  # may be written with a percent sign
AMOUNTS = ("spot", "spot2", "strike", "lower", "upper", "rebate", "cash", "extreme", "penalty", "tol", "quote")
NUMBERS = (*TIMES, *FRACTIONS, *AMOUNTS)  # the times come first, as a volatility is judged by its expiry
SCHEDULES = ("exercise", "monitoring")
LISTS = (*SCHEDULES, "dividends", "weights")

# Each word with its other spellings, as `key` leaves them.
WORDS: dict[str, dict[str, str]] = {
    "contract": {"vanilla": "", "digital": "binary", "barrier": "", "step": "", "lookback": "", "two-asset": ""},
    "kind": {"call": "c calls", "put": "p puts"},
    "exercise": {"european": "e eu euro", "american": "a am amer"},
    "monitoring": {"continuous": ""},
    "knock": {"out": "knockout ko", "in": "knockin ki"},
    "pays": {"cash": "", "asset": ""},
    "on": {"spread": "", "basket": "", "max": "", "min": ""},
    "dividend_model": {"cash": "", "escrowed": "", "proportional": ""},
    "defer_rebate": {"true": "yes y t 1", "false": "no n f 0"},
}
COLUMNS = tuple(dict.fromkeys((*WORDS, *NUMBERS, *LISTS)))
# Columns of an option chain. They are read only where the columns that they stand in for are absent.
CHAIN = ("contract_symbol", "bid", "ask")
REQUIRED = ("kind", "spot", "expiry")

# Other headings, which count only where no column has the name itself.
ALIASES = {
    "kind": "type optiontype callput putcall cp",
    "spot": "spotprice underlyingprice",
    "strike": "strikeprice",
    "expiry": "expirydate expiration expirationdate maturity maturitydate",
    "vol": "volatility sigma",
    "rate": "interestrate riskfreerate",
    "div_yield": "dividendyield",
    "exercise": "exercisestyle exercisetype",
    "lower": "lowerbarrier",
    "upper": "upperbarrier",
    "quote": "price",
    "contract_symbol": "symbol contractname optionsymbol occsymbol",
    "bid": "bidprice",
    "ask": "askprice offer",
}
UNIT = re.compile(r"[\s_]*(?:[(\[]\s*(?:in )?(%|percent|days|years)\s*[)\]]|(%))$")


def key(text: str) -> str:
    """Text without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


_BY_NAME = {key(name): name for name in (*COLUMNS, *CHAIN)}
_BY_ALIAS = {alias: name for name, aliases in ALIASES.items() for alias in aliases.split()}


@dataclass
class Layout:
    """Where each column lies among the headings, and the unit that its heading states, if any."""

    positions: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)  # columns that several headings stand for


def find_columns(headings: Sequence[str], wanted: Collection[str], chosen: Mapping[str, str]) -> Layout:
    """`chosen` maps a column to the heading that the user named for it, or to "" to leave it unread."""
    by_choice = {key(heading): name for name, heading in chosen.items() if heading}
    claims: dict[str, dict[int, list[int]]] = {}
    for position, heading in enumerate(headings):
        stem = key(split_unit(heading)[0])
        name = by_choice.get(key(heading)) or by_choice.get(stem)
        if name:
            rank = 0 if heading.strip() == chosen[name] else 1
        else:
            name, rank = (_BY_NAME[stem], 2) if stem in _BY_NAME else (_BY_ALIAS.get(stem, ""), 3)
        if name in wanted and (rank < 2 or name not in chosen):
            claims.setdefault(name, {}).setdefault(rank, []).append(position)
    layout = Layout()
    for name, ranks in claims.items():
        best = ranks[min(ranks)]
        layout.positions[name] = best[0]
        if unit := split_unit(headings[best[0]])[1]:
            layout.units[name] = unit
        if len(best) > 1:
            layout.rivals[name] = best
    return layout


def split_unit(heading: str) -> tuple[str, str]:
    """The heading "Vol (%)" is the column `vol` in percent."""
    heading = heading.strip().lower()[:200]
    if found := UNIT.search(heading):
        return heading[: found.start()], (found[1] or found[2]).replace("%", "percent")
    return heading, ""
