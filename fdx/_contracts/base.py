"""What contracts share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from fdx._arguments import Column, Schedule, numbers, schedule
from fdx._contracts.during import During
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, Terms, holds_dates, not_negative, within_life
from fdx._types import Words


class Contract(Terms):
    """Anything that `price` takes."""

    expiry: Column

    def _rules(self, market: Any) -> Iterator[Rule]:
        """The values that each term may take."""
        raise NotImplementedError

    def _scale(self, market: Any) -> Column:
        """The amount of which the default tolerance is a fraction."""
        return market.spot


class OneAsset(Contract):
    @property
    def _slow(self) -> bool:
        """Whether a row may take so long that a few of them are worth a thread."""
        return not isinstance(getattr(self, "monitoring", ""), str)

    def _problem(self, spot: Column) -> Problem:
        raise NotImplementedError


class CallOrPut(Terms):
    _side: Column  # +1 for a call, -1 for a put

    @property
    def kind(self) -> Words:
        """The word "call" or "put", or an array of them."""
        kinds = np.where(self._side > 0, "call", "put")
        return cast(Words, kinds if kinds.ndim else str(kinds))


class Exercisable(OneAsset):
    """A contract whose payoff may be taken early."""

    exercise: str | Schedule
    exercise_from: Column

    @staticmethod
    def _exercise_terms(exercise: Any, exercise_from: Any) -> dict[str, Any]:
        exercise = schedule("exercise", exercise, ("european", "american"))
        exercise_from = numbers("exercise_from", exercise_from, time=True)
        if exercise != "american" and (type(exercise_from) is not float or exercise_from != 0):
            raise ValueError(f"exercise_from needs exercise='american', got exercise={exercise!r}")
        return {"exercise": exercise, "exercise_from": exercise_from}

    def _in_years(self, terms: dict[str, Any], past: dict[str, Any]) -> Terms | None:
        """A right to exercise that began on a past date holds from today."""
        if holds_dates(self.exercise_from):
            terms["exercise_from"] = np.maximum(terms["exercise_from"], 0.0)
        return super()._in_years(terms, past)

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield not_negative("expiry", self.expiry)
        if type(self.exercise) is tuple:
            yield from within_life("exercise", self.exercise, self.expiry)
        start = self.exercise_from
        if type(start) is not float or start != 0:
            yield "exercise_from", start, (start >= 0) & (start <= self.expiry), "between today (0) and expiry"

    def _early_exercise(self, cash: Column, shares: Column, pays_payoff: bool = False) -> list[Event]:
        """The holder's right to end the claim for this payment."""
        if self.exercise == "european":
            return []
        right = Event("holder", cash=cash, shares=shares, then=END, pays_payoff=pays_payoff)
        if isinstance(self.exercise, str):
            right.start, right.end = self.exercise_from, self.expiry
        else:
            right.dates = self.exercise
        return [right]


class Wrapper(OneAsset):
    """A contract that puts a condition on another, beyond a lower level, an upper level or both."""

    option: OneAsset
    lower: Column
    upper: Column

    @staticmethod
    def _levels(lower: Any, upper: Any, may_move: bool = False) -> dict[str, Column]:
        if lower is None and upper is None:
            raise ValueError("lower or upper must be given")
        return {
            "lower": lower if lower is None or (may_move and callable(lower)) else numbers("lower", lower),
            "upper": upper if upper is None or (may_move and callable(upper)) else numbers("upper", upper),
        }

    @property
    def expiry(self) -> Column:
        """That of the option."""
        return self.option.expiry

    def _scale(self, market: Any) -> Column:
        return self.option._scale(market)

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from self.option._rules(market)
        lower, upper = None if callable(self.lower) else self.lower, None if callable(self.upper) else self.upper
        if lower is not None:
            yield not_negative("lower", lower)
        if upper is not None:
            yield "upper", upper, upper > 0, "positive"
        if lower is not None and upper is not None:
            yield "lower", lower, lower < upper, "below upper"

    def _beyond_levels(self, event: Event) -> list[Event]:
        """An event, once for each level. The last is the event itself."""
        if self.upper is None:
            return [_below(event, self.lower)]
        events = [event] if self.lower is None else [_below(event.but(), self.lower), event]
        setattr(event, "above_at" if callable(self.upper) else "above", self.upper)
        return events


def _below(event: Event, level: Column) -> Event:
    setattr(event, "below_at" if callable(level) else "below", level)
    return event


def watched(event: Event, monitoring: object, expiry: Column) -> Event:
    """An event, at the times that `monitoring` names: "continuous", a `During` or a schedule."""
    if isinstance(monitoring, During):
        event.start, event.end = monitoring.start, monitoring.end
    elif isinstance(monitoring, (int, tuple)):
        event.dates = monitoring
    else:
        event.end = expiry
    return event


def dates(given: str | Schedule) -> Schedule:
    """A schedule as the kernels take it: a word lists no dates."""
    return 0 if isinstance(given, str) else given
