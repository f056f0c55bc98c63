"""What every one-asset contract becomes before it is priced: plain data that names no product and no market."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import inf

from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, Schedule

SAME_DATE = 1e-11  # as a fraction of the life, as in `timeline.pyx`


class Beyond(IntEnum):
    """What happens while the spot is below `lower` or above `upper`. `book.pxd` has the same numbers."""

    NOTHING = 0
    ABSORB = 1  # the claim ends, and pays the rebate
    ACTIVATE = 2  # the claim begins; one that never does pays the rebate at expiry
    REFLECT = 3  # the level moves with the spot, so the value there is proportional to the spot
    DISCOUNT = 4  # the claim decays at the rate `penalty`


@dataclass(slots=True)
class Problem:
    """A claim that pays `constant + slope * S` where `side * (S - strike) > 0`, or else `payoff(S)`."""

    expiry: Column
    side: Column = 1.0
    strike: Column = 0.0
    constant: Column = 0.0
    slope: Column = 0.0
    payoff: Callable[[Array], ArrayLike] | None = None
    breaks: tuple[float, ...] = ()  # of `payoff`

    exercise_from: Column = inf  # the payoff may be taken at any time from then on
    exercise_dates: Schedule = 0

    beyond: Beyond = Beyond.NOTHING
    lower: Column = 0.0
    upper: Column = inf
    monitoring: Schedule = 0  # when the levels are looked at; 0 for always
    rebate: Column = 0.0
    rebate_at: Callable[[Array], ArrayLike] | None = None  # the rebate as a function of the time of the hit
    deferred: bool = False  # the rebate waits for expiry
    penalty: Column = 0.0

    extra_constant: Column = 0.0  # `extra_constant + extra_slope * S` is paid at expiry, whatever happens
    extra_slope: Column = 0.0
