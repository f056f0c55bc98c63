from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, TimeLike, numbers, sequence
from fdx._contracts.base import Exercisable
from fdx._problem import END, Event, Problem
from fdx._types import ExerciseLike


class Custom(Exercisable):
    """An option with any payoff.

    payoff: a function from an array of spots to what is paid at each.
    expiry, exercise, exercise_from: as for `Vanilla`.
    breaks: the spots at which the payoff has a kink or a jump. If none are listed, fdx searches for them.

    >>> capped = fdx.Custom(lambda spots: np.clip(spots - 100, 0, 20), 1.0, breaks=[100, 120])
    >>> round(fdx.price(capped, fdx.Market(100, 0.2)).price, 2)
    5.82
    """

    _fields = ("payoff", "expiry", "exercise", "breaks", "exercise_from")
    payoff: Callable[[Array], ArrayLike]
    breaks: tuple[float, ...]

    def __init__(
        self,
        payoff: Callable[[Array], ArrayLike],
        expiry: TimeLike,
        exercise: ExerciseLike = "european",
        breaks: ArrayLike = (),
        *,
        exercise_from: TimeLike = 0.0,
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
