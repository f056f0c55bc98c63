"""What every one-asset contract becomes before it is priced: states and events, which name no product and no market."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from math import inf
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, Schedule

SAME_DATE = 1e-11  # as a fraction of the life, as in `timeline.pyx`
END: Literal["end"] = "end"

Action = Literal["pay", "holder", "issuer", "reset", "decay", "fix"]
Function = Callable[[Array], ArrayLike]


@dataclass(slots=True)
class Event:
    """What happens to a claim in `state` (any, if None) while the spot is from `above` to `below`.

    "pay": it pays `cash + shares * spot`, and goes on in the state `then` (its own, if None), or ends.
    "holder", "issuer": the same, but only if that party gains by it.
    "reset": the level moves to the spot and takes all the claim's amounts along, as a lookback's extreme does.
    "decay": the claim shrinks at `rate`. A claim with either of these last two has one state.
    "fix": `shares * spot` is added to a sum, or if continuous, `shares` times the mean spot. The only other event is
        then the holder's choice at expiry, which pays that sum too.

    It happens on `dates`; or, if there are none, at `start`; or, given an `end`, at every moment from `start` to then.
    """

    action: Action
    start: Column = 0.0
    end: Column | None = None
    cash: Column = 0.0
    shares: Column = 0.0
    then: int | Literal["end"] | None = None
    above: Column = 0.0
    below: Column = inf
    state: int | None = None
    dates: Schedule = 0
    rate: Column = 0.0
    strict: bool = False  # a spot at either level is outside
    deferred: bool = False  # the cash is paid at expiry
    pays_payoff: bool = False  # it also pays the problem's `payoff`, and ends
    # Functions of time, which the engine fits with polynomials. The first adds to `cash`; the others replace a level.
    cash_at: Any = None
    above_at: Any = None
    below_at: Any = None

    def but(self, **changes: Any) -> "Event":
        """As `dataclasses.replace`, which would take a tenth of the time of one price."""
        event = Event(*_terms_of(self))
        for name, value in changes.items():
            setattr(event, name, value)
        return event

    @property
    def is_choice(self) -> bool:
        return self.action in ("holder", "issuer")

    @property
    def has_level(self) -> bool:
        return bool(self.above_at or self.below_at) or not (_is(self.above, 0.0) and _is(self.below, inf))

    @property
    def pays(self) -> bool:
        return bool(self.cash_at) or self.pays_payoff or not (_is(self.cash, 0.0) and _is(self.shares, 0.0))


_terms_of = attrgetter(*(field.name for field in fields(Event)))


@dataclass(slots=True)
class Problem:
    """Events of one moment apply in the order listed. Nothing happens after `expiry`.

    States are numbered from 0, so that a continuous event leads only to a higher one.
    """

    expiry: Column
    events: list[Event]
    state_count: int = 1
    start: int = 0
    payoff: Any = None  # a function of the spot
    breaks: tuple[float, ...] = ()  # its kinks and jumps, if they are known
    final_cash: Column = 0.0  # `final_cash + final_shares * spot` is paid at expiry, whatever happens
    final_shares: Column = 0.0
    recovery: Column | None = None  # if given, default ends the claim and pays this
    sign: float = 1.0  # in a sum of problems

    def at_expiry(self, event: Event) -> bool:
        """Whether an event happens then and at no other time."""
        if event.dates or event.end is not None:
            return False
        return event.start is self.expiry or bool(np.all(event.start == self.expiry))

    def legs(self) -> list["Problem"]:
        """Problems that sum to this one, and are quicker to solve.

        A European knock-in is the option, less the knock-out, plus any cash that it pays if it never begins.
        """
        if self.state_count != 2 or self.start != 0 or self.recovery is not None:
            return [self]
        count = next((k for k, event in enumerate(self.events) if event.then != 1), 0)
        hits, rest = self.events[:count], self.events[count:]
        waiting = [event for event in rest if event.state == 0]
        if not hits or len(waiting) > 1 or any(hit.action != "pay" or hit.pays or hit.state == 1 for hit in hits):
            return [self]
        if any(event.state is None or event.then != END or not self.at_expiry(event) for event in rest):
            return [self]
        if any(x.action != "pay" or x.has_level or x.pays_payoff or not _is(x.shares, 0.0) for x in waiting):
            return [self]
        rebate = waiting[0].cash if waiting else 0.0
        option = [event.but(state=None) for event in rest if event.state == 1]
        ends = [hit.but(state=None, then=END, cash=rebate, deferred=not _is(rebate, 0.0)) for hit in hits]
        return [
            replace(self, events=option, state_count=1, final_cash=self.final_cash + rebate),
            replace(self, events=ends + option, state_count=1, final_cash=0.0, final_shares=0.0, sign=-1.0),
        ]


def _is(column: Column, value: float) -> bool:
    """Whether it is this number for any row that there might be."""
    return isinstance(column, float) and column == value
