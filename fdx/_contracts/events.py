"""The events that a user writes a `Claim` with."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from numbers import Integral
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Column, TimeLike, distinct, numbers, sequence, word
from fdx._contracts.during import During
from fdx._problem import END, Action, Event
from fdx._terms import Rule, Terms, finite, not_negative

State: TypeAlias = str | int
ONLY_ZERO = 1e-200  # for `below=0`, which an `Event` would take for no spot at all


class When(Terms):
    """On `dates`, if the claim is in `state` and `above <= spot <= below`, it pays and moves to `then`.

    dates: a time, a list of times, or a `During`. Times are years from today, or dates.
    above, below: levels of the spot. Either may be left out.
    cash, shares: it pays `cash + shares * spot`. A negative payment is the holder's.
    state: the state in which the event applies; by default any.
    then: the state that follows, or "end"; by default the claim stays in its state. A `During` needs one.

    >>> digital = fdx.Claim([fdx.When(1.0, above=100, cash=10)])
    >>> round(fdx.price(digital, fdx.Market(100, 0.2)).price, 2)
    4.6
    """

    _fields: ClassVar[tuple[str, ...]] = ("dates", "above", "below", "cash", "shares", "state", "then")
    dates: float | tuple[float, ...] | During
    above: Column
    below: Column
    cash: Column
    shares: Column
    state: State | None
    then: State | None

    def __init__(
        self,
        dates: TimeLike | During,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        cash: ArrayLike = 0.0,
        shares: ArrayLike = 0.0,
        state: State | None = None,
        then: State | None = None,
    ) -> None:
        if isinstance(dates, During) and then is None:
            raise ValueError("then must be given for a During, or the event would happen again at every moment")
        if state == END:
            raise ValueError("state must not be 'end': nothing happens to a claim that has ended")
        self._set(
            dates=_dates(dates),
            above=None if above is None else numbers("above", above),
            below=None if below is None else numbers("below", below),
            cash=numbers("cash", cash),
            shares=numbers("shares", shares),
            state=None if state is None else state_name("state", state),
            then=None if then is None else state_name("then", then),
        )

    @property
    def _action(self) -> Action:
        return "pay"

    @property
    def _last_date(self) -> Column:
        dates = self.dates
        return dates.end if isinstance(dates, During) else dates[-1] if isinstance(dates, tuple) else dates

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> Terms | None:
        dates = terms["dates"]
        if dates is None or (not isinstance(dates, During) and np.max(dates) < 0):
            return None
        return super()._in_years(terms, past)

    def _rules(self, name: str) -> Iterator[Rule]:
        """`name` says which event of the claim this is."""
        if isinstance(self.dates, During):
            yield from self.dates._rules(f"{name}.dates")
        else:
            yield not_negative(f"{name}.dates", self.dates[0] if isinstance(self.dates, tuple) else self.dates)
        if self.above is not None:
            yield f"{name}.above", self.above, self.above >= 0, "a level that is not negative"
        if self.below is not None:
            yield f"{name}.below", self.below, self.below >= 0, "a level that is not negative"
        if self.above is not None and self.below is not None:
            wanted = "at most below: the event applies between the two, so write one event for each side of a corridor"
            yield f"{name}.above", self.above, self.above <= self.below, wanted
        yield finite(f"{name}.cash", self.cash)
        yield finite(f"{name}.shares", self.shares)

    def _event(self, numbering: dict[State | None, Any]) -> Event:
        above, below = 0.0 if self.above is None else self.above, inf if self.below is None else self.below + ONLY_ZERO
        event = Event(self._action, 0.0, None, self.cash, self.shares, numbering[self.then], above, below)
        event.state = numbering[self.state]
        if isinstance(self.dates, During):
            event.start, event.end = self.dates.start, self.dates.end
        elif isinstance(self.dates, tuple) and len(self.dates) > 1:
            event.dates = self.dates
        else:
            event.start = self._last_date
        return event


class Choice(When):
    """An event like `When`, which happens only if the party that it is `by` gains by it.

    by: "holder", who wants the claim to be worth more, or "issuer", who wants it to be worth less.

    >>> american = fdx.Claim([fdx.Choice(fdx.During(0, 1), cash=100, shares=-1, then="end")])
    >>> round(fdx.price(american, fdx.Market(100, 0.2, 0.05)).price, 2)
    6.09
    """

    _fields = ("dates", "by", "above", "below", "cash", "shares", "state", "then")
    by: Literal["holder", "issuer"]

    def __init__(
        self,
        dates: TimeLike | During,
        *,
        by: Literal["holder", "issuer"] = "holder",
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
        cash: ArrayLike = 0.0,
        shares: ArrayLike = 0.0,
        state: State | None = None,
        then: State | None = None,
    ) -> None:
        super().__init__(dates, above=above, below=below, cash=cash, shares=shares, state=state, then=then)
        vars(self)["by"] = word("by", by, ("holder", "issuer"))

    @property
    def _action(self) -> Action:
        return self.by


def state_name(name: str, value: object) -> State:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise TypeError(f"{name} must be a state's name, a word or a whole number, got {value!r:.80}")


def _dates(given: Any) -> Any:
    if isinstance(given, During):
        return given
    if np.ndim(times := numbers("dates", given, time=True)) == 0:
        return times
    if not (times := distinct(sequence("dates", given, time=True))):
        raise ValueError("dates must have at least one date, got an empty list")
    return times
