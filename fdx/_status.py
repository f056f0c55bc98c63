"""How a row ended, and the warning that points to it."""

from enum import IntEnum


class AccuracyWarning(UserWarning):
    """Some result may be less accurate than was asked for. Its `status` says which, and why."""


class Status(IntEnum):
    """How a row ended. Arrays hold these as small integers, and the numbers never change."""

    OK = 0
    TOL_NOT_MET = 1  # the work limit came first; `error` says how close the price is
    INVALID_INPUT = 2
    UNSTABLE = 3  # too few steps for an explicit scheme
    NEGATIVE_WEIGHTS = 4  # an explicit scheme is stable on this grid, but may oscillate
    NOT_CONVERGED = 5  # an iteration ran out of turns
    BELOW_RANGE = 6  # no volatility gives so low a price
    ABOVE_RANGE = 7  # no volatility gives so high a price
    NOT_IDENTIFIABLE = 8  # a whole range of volatilities gives this price
    LOWEST_ROOT = 9  # solved, but a higher volatility may give the same price
    CROSSED = 10  # the bid is above the ask
    ARBITRAGE = 11  # the quote makes an arbitrage with others, and was left out of the fit
    STALE = 12  # the quote lies far off the smile of the others, and was left out of the fit

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)
