"""A contract, a market and a tolerance taken together as rows, and the check of their values."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from fdx._arguments import Column, at_row
from fdx._terms import Rule, Terms, take
from fdx._units import is_usual, warn_of_units

DEFAULT_TOL = 1e-5


class Job(Terms):
    """The rows to price. A row whose `tol` is NaN is flagged as invalid and costs nothing."""

    _fields = ("contract", "market", "tol")
    contract: Any
    market: Any
    tol: Column

    def __init__(self, contract: Any, market: Any, tol: Column) -> None:
        if (tol is None or type(tol) is float) and not (contract._shape or market._shape or contract._dated):
            vars(self).update(contract=contract, market=market, tol=tol, _shape=(), _dated=market._dated)
        else:
            self._set(contract=contract, market=market, tol=tol)

    def tolerance(self) -> Column:
        return DEFAULT_TOL * self.contract._scale(self.market) if self.tol is None else self.tol

    def checked(self, errors: str, more: Iterable[Rule] = (), units_known: bool = False) -> "Job":
        """This job, after raising on the first bad value or flagging every row that has one.

        Unless `units_known`, a number that looks like a percentage gets a warning.
        """
        if self._dated:
            raise ValueError("times must be in years here, not dates: `Market.years_to` converts them")
        expiry = self.contract.expiry
        usual = is_usual(self.market, expiry)
        rules = chain(self.contract._rules(self.market), () if usual else self.market._rules(expiry), more)
        if self.tol is not None:
            rules = chain(rules, [("tol", self.tol, (self.tol > 0) & (self.tol < np.inf), "positive and finite")])
        if not self._shape:
            good = passing(rules, (), errors)
        else:
            with np.errstate(all="ignore"):
                good = passing(rules, self._shape, errors)
        if not (units_known or usual):
            warn_of_units(self.market, expiry if good is True else np.where(good, expiry, np.nan))
        return self if good is True else self._replace(tol=np.where(good, self.tolerance(), np.nan)[()])


def passing(rules: Iterable[Rule], shape: tuple[int, ...], errors: str) -> Any:
    """True if every rule holds, else a mask of the rows where all do. With `errors="raise"` a breach raises."""
    good: Any = True
    for name, values, allowed, wanted in rules:
        if allowed is True or np.all(allowed) or 0 in shape:
            continue
        if errors == "raise":
            allowed = np.broadcast_to(allowed, shape)
            row = int(np.argmin(allowed))
            value = take(np.asarray(values), shape, slice(row, row + 1))[0]
            count = allowed.size - np.count_nonzero(allowed)
            others = f" and {count - 1:,} more" if count > 1 else ""
            hint = "; errors='flag' prices the other rows" if count < allowed.size else ""
            raise ValueError(f"{name} must be {wanted}, got {value}{at_row(row, shape)}{others}{hint}")
        good = np.logical_and(good, allowed)
    return good
