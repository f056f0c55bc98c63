from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Column, TimeLike, numbers, side, word
from fdx._contracts.base import CallOrPut, OneAsset
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, finite, not_negative
from fdx._types import KindLike


class Digital(CallOrPut, OneAsset):
    """An option that pays at expiry if the spot is then above the strike (a call) or below it (a put).

    kind, strike, expiry: as for `Vanilla`.
    pays: "cash", or one unit of the "asset".
    cash: the amount that it pays. The default `tol` is 1e-5 of it.

    >>> round(fdx.price(fdx.Digital("call", 100, 1.0, cash=10), fdx.Market(100, 0.2)).price, 2)
    4.6
    """

    _fields = ("kind", "strike", "expiry", "pays", "cash")
    strike: Column
    pays: str
    cash: Column

    def __init__(
        self,
        kind: KindLike,
        strike: ArrayLike,
        expiry: TimeLike,
        pays: Literal["cash", "asset"] = "cash",
        cash: ArrayLike = 1.0,
    ) -> None:
        self._set(
            _side=side(kind),
            strike=numbers("strike", strike),
            expiry=numbers("expiry", expiry, time=True),
            pays=word("pays", pays, ("cash", "asset")),
            cash=numbers("cash", cash),
        )

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield not_negative("strike", self.strike)
        yield not_negative("expiry", self.expiry)
        yield finite("cash", self.cash)

    def _scale(self, market: Any) -> Column:
        # A digital that pays no cash may still have a rebate, and needs some tolerance for that.
        return abs(self.cash) + (self.cash == 0) if self.pays == "cash" else market.spot

    def _problem(self, spot: Column) -> Problem:
        cash, shares = (self.cash, 0.0) if self.pays == "cash" else (0.0, 1.0)
        call = self._side > 0
        above, below = np.where(call, self.strike, 0.0)[()], np.where(call, inf, self.strike)[()]
        return Problem(self.expiry, [Event("pay", self.expiry, None, cash, shares, END, above, below, strict=True)])
