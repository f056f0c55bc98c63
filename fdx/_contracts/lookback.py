from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Column, Schedule, TimeLike, numbers, schedule, side
from fdx._contracts.base import CallOrPut, OneAsset, watched
from fdx._curves import LocalVol
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, Terms, not_negative, positive, within_life
from fdx._types import KindLike, ScheduleLike


class Lookback(CallOrPut, OneAsset):
    """An option on the lowest or the highest spot.

    With no `strike`, a call pays the final spot less the minimum, and a put pays the maximum less the final spot.
    With one, a call pays the maximum less the strike, and a put pays the strike less the minimum, if that is positive.

    kind, expiry, strike: as for `Vanilla`.
    extreme: that minimum or maximum so far; by default today's spot.
    monitoring: when the spot is looked at: "continuous", a list of times, or a count of evenly spaced dates.

    >>> round(fdx.price(fdx.Lookback("put", 1.0), fdx.Market(100, 0.2, 0.05)).price, 2)
    14.29
    """

    _fields = ("kind", "expiry", "extreme", "strike", "monitoring")
    extreme: Column
    strike: Column
    monitoring: str | Schedule

    def __init__(
        self,
        kind: KindLike,
        expiry: TimeLike,
        extreme: ArrayLike | None = None,
        strike: ArrayLike | None = None,
        monitoring: Literal["continuous"] | ScheduleLike = "continuous",
    ) -> None:
        self._set(
            _side=side(kind),
            expiry=numbers("expiry", expiry, time=True),
            extreme=None if extreme is None else numbers("extreme", extreme),
            strike=None if strike is None else numbers("strike", strike),
            monitoring=schedule("monitoring", monitoring, ("continuous",)),
        )

    @property
    def _floating_side(self) -> Column:
        """+1 where the extreme is a minimum, as for a floating-strike call, and -1 where it is a maximum."""
        return self._side * (1.0 if self.strike is None else -1.0)

    def _in_years(self, terms: dict[str, Any], past: dict[str, Any]) -> Terms | None:
        if self.extreme is None and np.any(past.get("monitoring", False)):
            raise ValueError("extreme must be given, since monitoring has dates before as_of")
        return super()._in_years(terms, past)

    def _rules(self, market: Any) -> Iterator[Rule]:
        failure = "a Lookback reduces to one dimension only if its value scales with the spot, which fails with"
        if isinstance(market.vol, LocalVol):
            raise ValueError(f"vol: {failure} local volatility")
        yield not_negative("expiry", self.expiry)
        yield from within_life("monitoring", self.monitoring, self.expiry)
        if market.dividend_model != "proportional":
            for time, amount in market.dividends:
                idle = (amount == 0) | (time == 0) | (time > self.expiry)
                yield "dividends", amount, idle, f"proportional or after expiry: {failure} cash dividends"
        if self.strike is not None:
            yield positive("strike", self.strike)
        if self.extreme is not None:
            yield positive("extreme", self.extreme)
            if self.monitoring == "continuous":
                yield positive("spot", market.spot)
                inside = self._floating_side * (market.spot - self.extreme) >= 0
                allowed = (
                    "at most the spot if a minimum, and at least the spot if a maximum, when monitored continuously"
                )
                yield "extreme", self.extreme, inside, allowed

    def _problem(self, spot: Column) -> Problem:
        side, level = self._floating_side, spot if self.extreme is None else self.extreme
        problem = Problem(self.expiry, [])
        if self.strike is not None:
            # With the strike counted into the maximum M, a call pays M - K = (M - S) + (S - K); a put likewise.
            level = side * np.minimum(side * level, side * self.strike)
            problem.final_cash, problem.final_shares = side * self.strike, -side
        above, below = np.where(side > 0, 0.0, level)[()], np.where(side > 0, level, inf)[()]
        problem.events = [
            watched(Event("reset", then=END, above=above, below=below), self.monitoring, self.expiry),
            Event("holder" if self.strike is None else "pay", self.expiry, None, -side * level, side, END),
        ]
        return problem
