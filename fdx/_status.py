"""How a row ended, and the warning that points to it."""

from enum import IntEnum


class AccuracyWarning(UserWarning):
    """Some result may be less accurate than was asked for. Its `status` says which rows, and why.

    To make it an exception, call `warnings.simplefilter("error", fdx.AccuracyWarning)`.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = fdx.price(fdx.Vanilla("call", 100, 1.0), fdx.Market(100, 0.2), tol=1e-16)
    >>> caught[0].category.__name__, str(result.status)
    ('AccuracyWarning', 'tol-not-met')
    """


class Status(IntEnum):
    """How a row ended. Arrays hold these as small integers, which never change, and files hold them as words.

    OK: nothing is in doubt.
    INVALID_INPUT: a value is missing or out of range, and the outputs are NaN.
    TOL_NOT_MET: the work limit came first; `error` says how close the price is.
    UNSTABLE: too few steps for an explicit scheme.
    NEGATIVE_WEIGHTS: an explicit scheme is stable on this grid, but may oscillate.
    NOT_CONVERGED: an iteration ran out of turns.
    BELOW_RANGE: no volatility gives so low a price.
    ABOVE_RANGE: no volatility gives so high a price.
    NOT_IDENTIFIABLE: a whole range of volatilities gives this price.
    LOWEST_ROOT: solved, but a higher volatility may give the same price.
    CROSSED: the bid is above the ask.
    ARBITRAGE: the quote makes an arbitrage with others, and was left out of the fit.
    STALE: the quote lies far off the smile of the others, and was left out of the fit.

    >>> result = fdx.price(fdx.Vanilla("put", [100, -1], 1.0), fdx.Market(100, 0.2), errors="flag")
    >>> (result.status == fdx.Status.OK).tolist(), str(fdx.Status(result.status[1]))
    ([True, False], 'invalid-input')
    """

    OK = 0
    TOL_NOT_MET = 1
    INVALID_INPUT = 2
    UNSTABLE = 3
    NEGATIVE_WEIGHTS = 4
    NOT_CONVERGED = 5
    BELOW_RANGE = 6
    ABOVE_RANGE = 7
    NOT_IDENTIFIABLE = 8
    LOWEST_ROOT = 9
    CROSSED = 10
    ARBITRAGE = 11
    STALE = 12

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)
