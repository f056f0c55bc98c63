"""Notes on the columns of a book that go unread, since one of them may hold a term that was assumed instead."""

import re
from collections.abc import Collection, Sequence

from fdx._books.cells import shown
from fdx._books.conventions import Conventions
from fdx._books.layout import ALIASES, key

MOST_NAMED = 50

# What an absent column is taken to say, and the contracts to which that matters: all, if none is named.
ASSUMED = {
    "contract": ("vanilla", ""),
    "exercise": ("european", "vanilla barrier step two-asset"),
    "rate": ("0", ""),
    "div_yield": ("0", ""),
    "dividends": ("none", "vanilla digital barrier step lookback"),
    "dividend_model": ("cash", ""),
    "lower": ("none", "barrier step"),
    "upper": ("none", "barrier step"),
    "knock": ("out", "barrier"),
    "rebate": ("0", "barrier"),
    "monitoring": ("continuous", "barrier lookback"),
    "pays": ("cash", "digital"),
    "cash": ("1", "digital"),
    "extreme": ("the spot", "lookback"),
    "strike": ("floating", "lookback"),
    "weights": ("1 1", "two-asset"),
    "div_yield2": ("0", "two-asset"),
}
# Headings that are too vague to be read as a column, and too like one to be passed over without advice.
LOOKALIKES = {
    "rate": "r rf interest riskfree",
    "div_yield": "q yield div dividend",
    "dividends": "divs",
    "exercise": "style american optionstyle",
    "knock": "barriertype",
    "lower": "barrier barrierlevel",
}
# The words that say which rate a heading means. Any other rate, such as one of exchange, gets no advice.
RATE_WORDS = {
    "div_yield": "foreign for div dividend borrow repo yield",
    "rate": "domestic dom interest risk free riskfree discount funding zero annual short cc bp bps pct",
}
# Headings that name, count or value a trade, and so hold no term. A gap in this list only costs a needless note.
HARMLESS = re.compile(
    r"(trade|deal|position|option|contract)?(id|no|number|ref|name|symbol)?|(input\d*|unnamed|column)\w*|\d+"
    r"|case|notes?|comments?|desk|book|portfolio|account|trader|counterparty|ticker|underlying|isin|cusip|index|row"
    r"|qty|quantity|position|size|(trade|lasttrade)?date|currency|bid|ask|mid|last(sale|price)?|net|(percent)?change"
    r"|volume|openinterest|inthemoney|contractsize|iv|impliedvolatility|vol|quote|price|expected(error)?|error|status"
    r"|(delta|gamma|crossgamma|theta|vega|rho|correlationsensitivity)2?(error)?|reason|nodes|steps|lowest|highest"
)


def unread_notes(
    unread: Sequence[str],
    given: Collection[str],
    declined: Collection[str],
    contracts: Collection[str],
    conventions: Conventions,
) -> list[str]:
    """Advice for each heading that resembles an absent column, then one line on what is unread and what assumed.

    `given` are the terms that the book has, and `declined` those that the user chose to leave unread.
    """
    absent = [name for name in ASSUMED if name not in given and name not in declined]
    notes = []
    for heading in unread:
        if (name := _meant(heading, absent)) == "lower" and "low" not in heading.lower():
            ways = " or ".join(conventions.renaming(level, heading) for level in ("lower", "upper"))
            notes.append(f"column {shown(heading)} is not read; if it holds a level, {ways}, under contract 'barrier'")
        elif name:
            notes.append(
                f"column {shown(heading)} is not read; if it holds {name}, {conventions.renaming(name, heading)}"
            )
    strange = [x for x in unread if not HARMLESS.fullmatch(key(x)) and key(x) not in map(key, declined)]
    if strange and (assumed := assumptions(given, contracts)):
        more = f" and {len(strange) - MOST_NAMED:,} more" * (len(strange) > MOST_NAMED)
        notes.append(f"not read: {', '.join(map(shown, strange[:MOST_NAMED]))}{more}; {assumed}")
    return notes


def assumptions(given: Collection[str], contracts: Collection[str]) -> str | None:
    """The defaults that these contracts took for want of a column."""
    assumed = [
        f"{name} {value}"
        for name, (value, users) in ASSUMED.items()
        if name not in given
        and (not users or set(users.split()) & set(contracts))
        and (name != "dividend_model" or "dividends" in given)
    ]
    return f"assumed: {', '.join(assumed)}" if assumed and contracts else None


def _meant(heading: str, absent: Collection[str]) -> str | None:
    """The absent column that an unread heading may have been meant for."""
    from difflib import get_close_matches

    stem = re.split(r"[(\[]", heading[:200])[0]
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).lower()))
    if "rate" in words:
        meant = next((name for name, own in RATE_WORDS.items() if words & set(own.split())), None)
        meant = meant or ("rate" if all(len(word) <= 1 or word == "rate" for word in words) else None)
        return meant if meant in absent else None
    if key(stem) in ("date", "case", "days"):
        return None
    spellings = {
        spelling: name
        for name in absent
        for spelling in (key(name), *ALIASES.get(name, "").split(), *LOOKALIKES.get(name, "").split())
    }
    close = get_close_matches(key(stem), spellings, n=1, cutoff=0.75 if len(key(stem)) == 4 else 0.82)
    return spellings[close[0]] if close else None
