from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Column, Schedule, numbers, schedule, word
from fdx._contracts.base import Wrapper, watched
from fdx._contracts.custom import Custom
from fdx._contracts.digital import Digital
from fdx._contracts.during import During
from fdx._contracts.vanilla import Vanilla
from fdx._problem import END, Event, Function, Problem
from fdx._terms import Rule, finite, within_life

WORDS = ("continuous",)
WAITING, BEGUN = range(2)  # the states of a knock-in


class Barrier(Wrapper):
    """An option that ends (`knock="out"`) or begins (`"in"`) when the spot is seen at or beyond `lower` or `upper`.

    `monitoring` is "continuous" or a schedule. `rebate` is an amount or a function of an array of times.
    A knock-out pays it at the hit, or at expiry with `defer_rebate`; a knock-in that never began pays it at expiry.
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
        knock: str = "out",
        rebate: ArrayLike | Function = 0.0,
        monitoring: Any = "continuous",
        *,
        defer_rebate: bool = False,
    ) -> None:
        if not isinstance(option, Vanilla | Digital | Custom):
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
        yield from within_life("monitoring", self.monitoring, self.expiry)
        if isinstance(window := self.monitoring, During):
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
