"""Any contract, as states and events."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, Literal

import numpy as np

from fdx._arguments import Column, word
from fdx._contracts.base import OneAsset
from fdx._contracts.events import State, When, state_name
from fdx._contracts.states import ordered_states
from fdx._problem import END, Problem
from fdx._terms import Rule, _show, positive
from fdx._two_asset_market import Pair, pair

MAX_EVENTS = 10_000
MAX_DATES_IN_ALL = 300_000
UNDERLYINGS = {"min": np.minimum, "max": np.maximum, "basket": np.add}


class Claim(OneAsset):
    """A contract that is in one named state at a time, and that events make pay, change state or end.

    events: `When`s and `Choice`s. Those of one moment apply in the order listed, each to the state that those before
        it left. Nothing happens after the last date. Their numbers may be arrays, which broadcast.
    start: the state that the claim is in today.
    on, weights: with a `TwoAssetMarket`, what the events take for the spot: the "min", the "max" or the "basket" (their
        sum) of the two spots, each times its weight. The weights must be positive, and are 1 by default.

    Print a claim to check it against its term sheet.

    >>> knock_in = fdx.Claim([
    ...     fdx.When(fdx.During(0, 1), below=80, state="live", then="in"),
    ...     fdx.When(1, below=100, cash=100, shares=-1, state="in"),
    ... ])
    >>> print(knock_in)
    Claim that starts in state 'live'
       dates     state  if spot  by  pays        then
    0  0 to 1    live   <= 80                    in
    1  1         in     <= 100       100 - spot
    >>> round(fdx.price(knock_in, fdx.Market(100, 0.2)).price, 2)
    5.99
    """

    _fields = ("events", "start", "on", "weights")
    events: tuple[When, ...]
    start: State
    on: str | None
    weights: tuple[Column, Column] | None
    _states: tuple[State, ...]
    _slow = True

    def __init__(
        self,
        events: Iterable[When],
        start: State = "live",
        *,
        on: Literal["min", "max", "basket"] | None = None,
        weights: Pair | None = None,
    ) -> None:
        if not isinstance(events, Iterable) or isinstance(events, str):
            raise TypeError(f"events must be a list of When and Choice, got {events!r:.80}")
        listed = _listed(events)
        if (start := state_name("start", start)) == END:
            raise ValueError("start must not be 'end': a claim that has ended is worth nothing")
        self._set(events=listed, start=start, **_underlying(on, weights), _states=ordered_states(listed, start))

    @property
    def expiry(self) -> Column:
        """The last date of any event."""
        last = [event._last_date for event in self.events]
        return reduce(np.maximum, last) if self._shape else max(last)

    def _in_years(self, terms: dict[str, Any], past: dict[str, Any]) -> Claim:
        """Events that are past drop out. What they led to may no longer be reached, and is no slip."""
        if not terms["events"]:
            raise ValueError("events must have a date that is not before as_of, but the last is past")
        return self._replace(events=tuple(terms["events"]))

    def _scale(self, market: Any) -> Column:
        """The spot, unless the payments are in quite other units."""
        payments: Column = 0.0
        spot = market.spot
        if self.on and self.weights:
            spot = UNDERLYINGS[self.on](spot[0] * self.weights[0], spot[1] * self.weights[1])
        for event in self.events:
            count = len(event.dates) if isinstance(event.dates, tuple) else 1
            payments = payments + count * (abs(event.cash) + abs(event.shares) * spot)
        if type(payments) is float:  # NumPy would take as long as the kernels
            return min(max(spot, payments / 1e3), payments * 100) if payments > 0 else spot
        payments = np.where(payments > 0, payments, spot)
        return np.clip(spot, payments / 1e3, payments * 100)[()]

    def _rules(self, market: Any) -> Iterator[Rule]:
        for k, event in enumerate(self.events):
            yield from event._rules(f"events[{k}]")
        for k, weight in enumerate(self.weights or ()):
            yield positive(f"weights[{k}]", weight)

    def _problem(self, spot: Column) -> Problem:
        numbering: dict[State | None, Any] = {state: k for k, state in enumerate(self._states)}
        numbering[None], numbering[END] = None, END
        events, expiry = [event._event(numbering) for event in self.events], self.expiry
        problem = Problem(expiry, events, len(self._states), numbering[self.start])
        later: set[int | None] = set()  # the states that later events apply to
        for event in reversed(events):
            # At expiry, the last event of a state might as well end the claim. The planner then knows its kind.
            if event.then is None and None not in later and event.state not in later and problem.at_expiry(event):
                event.then = None if event.state is None and later else END
            later.add(event.state)
        return problem

    def __repr__(self) -> str:
        from fdx._contracts.term_sheet import term_sheet

        sheet = term_sheet(self.events, self.start)
        if self.weights is None:
            return sheet
        return f"{sheet}\nThe spot is the {self.on} of two assets, with weights {_show(self.weights)}"


def _underlying(on: object, weights: Pair | None) -> dict[str, Any]:
    if on is None:
        if weights is not None:
            raise ValueError("weights has no meaning here: it needs `on`, which makes the claim one on two assets")
        return {"on": None, "weights": None}
    if callable(on) or (isinstance(on, str) and on == "spread"):
        raise ValueError(
            f"on must be one of {tuple(UNDERLYINGS)} for a Claim, whose events need a spot that stays positive and "
            "doubles when both assets do. A TwoAsset takes a spread or a function"
        )
    both = (1.0, 1.0) if weights is None else pair("weights", weights)
    return {"on": word("on", on, tuple(UNDERLYINGS)), "weights": both}


def _listed(events: Iterable[When]) -> tuple[When, ...]:
    listed, dates = [], 0
    for event in events:
        if not isinstance(event, When):
            raise TypeError(f"events[{len(listed)}] must be a When or a Choice, got {event!r:.80}")
        listed.append(event)
        dates += len(event.dates) if isinstance(event.dates, tuple) else 2
        if len(listed) > MAX_EVENTS:
            raise ValueError(f"a Claim may have at most {MAX_EVENTS:,} events; give one event a list of dates instead")
        if dates > MAX_DATES_IN_ALL:
            raise ValueError(f"the events of a Claim may have at most {MAX_DATES_IN_ALL:,} dates in all")
    if not listed:
        raise ValueError("events must have at least one event, got none")
    return tuple(listed)
