"""The terms that a market supplies to the rows that have none of their own."""

from inspect import signature
from typing import Any

from fdx._books.conventions import Conventions
from fdx._market import Market
from fdx._today import TODAY_FIELDS, market_in_years
from fdx._units import warn_of_units


def supplied_terms(conventions: Conventions) -> dict[str, Any]:
    """The arguments of the conventions' market that are not at their defaults, with every date in years."""
    if (market := conventions.market) is None:
        return {}
    if not isinstance(market, Market):
        raise ValueError(f"market must be a Market to serve a table, got {market!r:.80}")
    if market._shape:
        raise ValueError(f"market must hold no arrays, got shape {market._shape}: what differs by row is a column")
    market = market_in_years(market, conventions.clock)
    warn_of_units(market, 1.0)
    defaults = signature(Market).parameters
    terms = market.__getstate__().items()
    return {name: value for name, value in terms if name not in TODAY_FIELDS and value != defaults[name].default}
