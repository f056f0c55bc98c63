from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Column, numbers, side
from fdx._contracts.base import CallOrPut, Exercisable
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, not_negative


class Vanilla(CallOrPut, Exercisable):
    """A call or a put.

    `exercise` is "european", "american" or a schedule: a list of times, or a count of evenly spaced dates.
    An American may be exercised from `exercise_from` on.
    """

    _fields = ("kind", "strike", "expiry", "exercise", "exercise_from")
    strike: Column

    def __init__(
        self, kind: Any, strike: ArrayLike, expiry: Any, exercise: Any = "european", *, exercise_from: Any = 0.0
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
