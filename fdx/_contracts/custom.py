from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, numbers, sequence
from fdx._contracts.base import Exercisable
from fdx._problem import END, Event, Problem


class Custom(Exercisable):
    """Any payoff: a function from an array of spots to their values. `breaks` lists its kinks and jumps.

    `exercise` and `exercise_from` are as for `Vanilla`.
    """

    _fields = ("payoff", "expiry", "exercise", "breaks", "exercise_from")
    payoff: Callable[[Array], ArrayLike]
    breaks: tuple[float, ...]

    def __init__(
        self,
        payoff: Callable[[Array], ArrayLike],
        expiry: Any,
        exercise: Any = "european",
        breaks: ArrayLike = (),
        *,
        exercise_from: Any = 0.0,
    ) -> None:
        if not callable(payoff):
            raise TypeError(f"payoff must be a function of an array of spots, got {payoff!r}")
        breaks = sorted(set(sequence("breaks", breaks)))
        if breaks and breaks[0] <= 0:
            raise ValueError(f"breaks must be positive spots, got {breaks[0]}")
        self._set(
            payoff=payoff,
            expiry=numbers("expiry", expiry, time=True),
            breaks=tuple(breaks),
            **self._exercise_terms(exercise, exercise_from),
        )

    def _problem(self, spot: Column) -> Problem:
        at_expiry = Event("pay", self.expiry, then=END, pays_payoff=True)
        events = [at_expiry, *self._early_exercise(0.0, 0.0, pays_payoff=True)]
        return Problem(self.expiry, events, payoff=self.payoff, breaks=self.breaks)
