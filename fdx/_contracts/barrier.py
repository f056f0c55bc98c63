from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

from numpy.typing import ArrayLike

from fdx._arguments import Column, Schedule, numbers, schedule, word
from fdx._contracts.base import Wrapper, watched
from fdx._contracts.custom import Custom
from fdx._contracts.digital import Digital
from fdx._contracts.during import During
from fdx._contracts.vanilla import Vanilla
from fdx._problem import END, Event, Function, Problem
from fdx._terms import Rule, finite, within_life
from fdx._types import ScheduleLike

WORDS = ("continuous",)
WAITING, BEGUN = range(2)  # the states of a knock-in


class Barrier(Wrapper):
    """An option that ends, or begins, when the spot is seen at or beyond a level.

    option: a `Vanilla`, a `Digital` or a `Custom`.
    lower, upper: the levels, in the units of the spot; give one or both. A level that moves is a function from an array
        of times, in years from today, to its values.
    knock: "out" ends the option, and "in" begins it.
    rebate: an amount, or such a function of time. A knock-out pays it at the hit. A knock-in that never began pays it
        at expiry.
    monitoring: when the levels are watched: "continuous", a window such as `During(0, 0.5)`, a list of times, or a
        count of evenly spaced dates, the last of which is expiry.
    defer_rebate: a knock-out pays its rebate at expiry instead.

    >>> call, market = fdx.Vanilla("call", 100, 1.0), fdx.Market(100, 0.2, 0.05)
    >>> round(fdx.price(fdx.Barrier(call, lower=90, monitoring=52), market).price, 2)
    9.17
    >>> round(fdx.price(fdx.Barrier(call, upper=lambda times: 120 + 20 * times), market).price, 2)
    4.64
    """

    _fields = ("option", "lower", "upper", "knock", "rebate", "monitoring", "defer_rebate")
    knock: str
    rebate: Column
    monitoring: str | Schedule | During
    defer_rebate: bool

    def __init__(
        self,
        option: Vanilla | Digital | Custom,
        lower: ArrayLike | Function | None = None,
        upper: ArrayLike | Function | None = None,
        knock: Literal["out", "in"] = "out",
        rebate: ArrayLike | Function = 0.0,
        monitoring: Literal["continuous"] | ScheduleLike | During = "continuous",
        *,
        defer_rebate: bool = False,
    ) -> None:
        if not isinstance(option, (Vanilla, Digital, Custom)):
            raise TypeError(f"option must be a Vanilla, a Digital or a Custom, got {option!r:.80}")
        if defer_rebate not in (True, False):
            raise TypeError(f"defer_rebate must be True or False, got {defer_rebate!r}")
        self._set(
            option=option,
            **self._levels(lower, upper, may_move=True),
            knock=word("knock", knock, ("out", "in")),
            rebate=rebate if callable(rebate) else numbers("rebate", rebate),
            monitoring=monitoring if isinstance(monitoring, During) else schedule("monitoring", monitoring, WORDS),
            defer_rebate=bool(defer_rebate),
        )

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from super()._rules(market)
        if type(self.monitoring) is tuple:
            yield from within_life("monitoring", self.monitoring, self.expiry)
        elif isinstance(window := self.monitoring, During):
            yield from window._rules("monitoring")
            yield "monitoring", window.end, window.end <= self.expiry * (1 + 1e-12), "a window that ends by expiry"
        if not callable(self.rebate):
            yield finite("rebate", self.rebate)

    def _problem(self, spot: Column) -> Problem:
        problem = self.option._problem(spot)
        cash, cash_at = (0.0, self.rebate) if callable(self.rebate) else (self.rebate, None)
        if self.knock == "out":
            hit = Event("pay", cash=cash, cash_at=cash_at, then=END, deferred=self.defer_rebate)
        else:
            hit, problem.state_count = Event("pay", state=WAITING, then=BEGUN), 2
            for event in problem.events:
                event.state = BEGUN
            problem.events.append(Event("pay", self.expiry, cash=cash, cash_at=cash_at, then=END, state=WAITING))
        problem.events[:0] = self._beyond_levels(watched(hit, self.monitoring, self.expiry))
        return problem
