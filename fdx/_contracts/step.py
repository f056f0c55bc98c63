from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Column, numbers
from fdx._contracts.base import Wrapper
from fdx._contracts.custom import Custom
from fdx._contracts.digital import Digital
from fdx._contracts.vanilla import Vanilla
from fdx._problem import Event, Problem
from fdx._terms import Rule, not_negative


class ProportionalStep(Wrapper):
    """An option whose payoff shrinks by `exp(-penalty * time)`, for the time that the spot spends beyond a level.

    option: a `Vanilla`, a `Digital` or a `Custom`.
    penalty: a rate a year. Zero gives the option itself, and a large one tends to a knock-out.
    lower, upper: the levels, in the units of the spot; give one or both.

    >>> step = fdx.ProportionalStep(fdx.Vanilla("call", 100, 1.0), penalty=5, lower=90)
    >>> round(fdx.price(step, fdx.Market(100, 0.2, 0.05)).price, 2)
    9.98
    """

    _fields = ("option", "penalty", "lower", "upper")
    penalty: Column

    def __init__(
        self,
        option: Vanilla | Digital | Custom,
        penalty: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        if not isinstance(option, (Vanilla, Digital, Custom)):
            raise TypeError(f"option must be a Vanilla, a Digital or a Custom, got {option!r:.80}")
        self._set(option=option, penalty=numbers("penalty", penalty), **self._levels(lower, upper))

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from super()._rules(market)
        yield not_negative("penalty", self.penalty)

    def _problem(self, spot: Column) -> Problem:
        problem = self.option._problem(spot)
        problem.events += self._beyond_levels(Event("decay", end=self.expiry, rate=self.penalty))
        return problem
