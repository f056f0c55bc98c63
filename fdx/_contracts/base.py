"""What contracts share."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from fdx._arguments import Column, Schedule, numbers, schedule
from fdx._problem import Problem
from fdx._terms import Rule, Terms, not_negative, within_life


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
    def _problem(self, spot: Column) -> Problem:
        raise NotImplementedError


class CallOrPut(Terms):
    _side: Column  # +1 for a call, -1 for a put

    @property
    def kind(self) -> Any:
        kinds = np.where(self._side > 0, "call", "put")
        return kinds if kinds.ndim else str(kinds)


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

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield not_negative("expiry", self.expiry)
        yield from within_life("exercise", self.exercise, self.expiry)
        start = self.exercise_from
        if type(start) is not float or start != 0:
            yield "exercise_from", start, (start >= 0) & (start <= self.expiry), "between today (0) and expiry"

    def _exercisable(self, problem: Problem) -> Problem:
        if self.exercise == "american":
            problem.exercise_from = self.exercise_from
        problem.exercise_dates = dates(self.exercise)
        return problem


class Wrapper(OneAsset):
    """A contract that puts a condition on another, beyond a lower level, an upper level or both."""

    option: OneAsset
    lower: Column
    upper: Column

    @staticmethod
    def _levels(lower: Any, upper: Any) -> dict[str, Column]:
        if lower is None and upper is None:
            raise ValueError("lower or upper must be given")
        return {name: x if x is None else numbers(name, x) for name, x in (("lower", lower), ("upper", upper))}

    @property
    def expiry(self) -> Column:
        return self.option.expiry

    def _scale(self, market: Any) -> Column:
        return self.option._scale(market)

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from self.option._rules(market)
        if self.lower is not None:
            yield not_negative("lower", self.lower)
        if self.upper is not None:
            yield "upper", self.upper, self.upper > 0, "positive"
        if self.lower is not None and self.upper is not None:
            yield "lower", self.lower, self.lower < self.upper, "below upper"

    def _problem(self, spot: Column) -> Problem:
        problem = self.option._problem(spot)
        problem.lower = 0.0 if self.lower is None else self.lower
        problem.upper = inf if self.upper is None else self.upper
        return problem


def dates(given: str | Schedule) -> Schedule:
    """A schedule as a problem states it: a word lists no dates."""
    return 0 if isinstance(given, str) else given
