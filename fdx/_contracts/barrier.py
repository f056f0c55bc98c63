from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, Schedule, numbers, schedule, word
from fdx._contracts.base import Wrapper, dates
from fdx._contracts.custom import Custom
from fdx._contracts.digital import Digital
from fdx._contracts.vanilla import Vanilla
from fdx._problem import Beyond, Problem
from fdx._terms import Rule, finite, within_life


class Barrier(Wrapper):
    """An option that ends (`knock="out"`) or begins (`"in"`) when the spot is seen at or beyond `lower` or `upper`.

    `monitoring` is "continuous" or a schedule. `rebate` is an amount or a function of an array of times.
    A knock-out pays it at the hit, or at expiry with `defer_rebate`; a knock-in that never began pays it at expiry.
    """

    _fields = ("option", "lower", "upper", "knock", "rebate", "monitoring", "defer_rebate")
    knock: str
    rebate: Column
    monitoring: str | Schedule
    defer_rebate: bool

    def __init__(
        self,
        option: Vanilla | Digital | Custom,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        knock: str = "out",
        rebate: ArrayLike | Callable[[Array], ArrayLike] = 0.0,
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
            **self._levels(lower, upper),
            knock=word("knock", knock, ("out", "in")),
            rebate=rebate if callable(rebate) else numbers("rebate", rebate),
            monitoring=schedule("monitoring", monitoring, ("continuous",)),
            defer_rebate=bool(defer_rebate),
        )

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from super()._rules(market)
        yield from within_life("monitoring", self.monitoring, self.expiry)
        if not callable(self.rebate):
            yield finite("rebate", self.rebate)

    def _problem(self, spot: Column) -> Problem:
        problem = super()._problem(spot)
        problem.beyond = Beyond.ABSORB if self.knock == "out" else Beyond.ACTIVATE
        problem.monitoring = dates(self.monitoring)
        problem.deferred = self.defer_rebate
        if callable(self.rebate):
            problem.rebate_at = self.rebate
        else:
            problem.rebate = self.rebate
        return problem
