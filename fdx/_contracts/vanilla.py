from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Column, TimeLike, numbers, side
from fdx._contracts.base import CallOrPut, Exercisable
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, not_negative
from fdx._types import ExerciseLike, KindLike


class Vanilla(CallOrPut, Exercisable):
    """A call or a put. `kind` and the numbers may be arrays, which broadcast.

    kind: "call" or "put".
    strike: in the units of the spot.
    expiry: in years from today, or a date if the market has an `as_of`.
    exercise: "european", "american", or a Bermudan's schedule: a list of times, or a count of evenly spaced dates, the
        last of which is expiry.
    exercise_from: the time from which an American may be exercised.

    >>> puts = fdx.Vanilla("put", [90, 100], 1.0, "american")
    >>> fdx.price(puts, fdx.Market(100, 0.2, 0.05)).price.round(2).tolist()
    [2.47, 6.09]
    """

    _fields = ("kind", "strike", "expiry", "exercise", "exercise_from")
    strike: Column

    def __init__(
        self,
        kind: KindLike,
        strike: ArrayLike,
        expiry: TimeLike,
        exercise: ExerciseLike = "european",
        *,
        exercise_from: TimeLike = 0.0,
    ) -> None:
        self._set(
            _side=side(kind),
            strike=numbers("strike", strike),
            expiry=numbers("expiry", expiry, time=True),
            **self._exercise_terms(exercise, exercise_from),
        )

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield not_negative("strike", self.strike)
        yield from super()._rules(market)

    def _problem(self, spot: Column) -> Problem:
        shares = self._side * 1.0
        cash = -shares * self.strike
        events = self._early_exercise(cash, shares)
        if self.exercise != "american":
            events.append(Event("holder", self.expiry, None, cash, shares, END))
        return Problem(self.expiry, events)
