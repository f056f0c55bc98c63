"""A convertible bond, with coupons, calls, puts and a recovery at default."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, OneTime, TimeLike, numbers
from fdx._contracts.base import OneAsset
from fdx._contracts.note_terms import records, rising, warn_of_prices
from fdx._engine.piecewise import Piecewise
from fdx._problem import END, SAME_DATE, Event, Problem
from fdx._terms import Rule, holds_dates, not_negative, positive


class Convertible(OneAsset):
    """A bond that its holder may exchange for shares at any time, also when it is called, giving up accrued interest.

    expiry: when the holder takes the shares, or else the face and the last coupon.
    ratio: the shares that one bond converts into.
    face: in the units of the price, as are all amounts here. The default `tol` is 1e-5 of it.
    coupons: `(time, amount)` pairs in rising order. Interest accrues evenly from the coupon before, or from today if
        none is listed; so list the last past coupon too, or the date of issue with an amount of 0.
    calls: `(start, end, price)`: the issuer may redeem the bond for the price and accrued interest.
    puts: `(time, price)`: the holder may sell it back for the price and accrued interest.
    call_trigger: calls are open only while the spot is at or above this level.
    recovery: the fraction of `face` that is paid at default, under `Market(hazard=)`.

    On a coupon's date the holder may convert, the coupon is paid, and then puts and calls may happen. The price is
    dirty. Numbers may be arrays, but for the coupons and the times of calls and puts, which all rows share.

    >>> bond = fdx.Convertible(5, 1, coupons=[(k / 2, 4) for k in range(1, 11)], calls=[(2, 5, 110)], puts=[(3, 105)])
    >>> round(fdx.price(bond, fdx.Market(100, 0.2, 0.05)).price, 2)
    125.95
    """

    _fields = ("expiry", "ratio", "face", "coupons", "calls", "puts", "call_trigger", "recovery")
    _slow = True
    ratio: Column
    face: Column
    coupons: tuple[tuple[float, float], ...]
    calls: tuple[tuple[float, float, Column], ...]
    puts: tuple[tuple[float, Column], ...]
    call_trigger: Column
    recovery: Column

    def __init__(
        self,
        expiry: TimeLike,
        ratio: ArrayLike,
        face: ArrayLike = 100.0,
        coupons: Iterable[Sequence[OneTime | float]] = (),
        calls: Iterable[Sequence[OneTime | ArrayLike]] = (),
        puts: Iterable[Sequence[OneTime | ArrayLike]] = (),
        call_trigger: ArrayLike = 0.0,
        recovery: ArrayLike = 0.0,
    ) -> None:
        self._set(
            expiry=numbers("expiry", expiry, time=True),
            ratio=numbers("ratio", ratio),
            face=numbers("face", face),
            coupons=records("coupons", coupons, ("time", "amount")),
            calls=records("calls", calls, ("start", "end", "price")),
            puts=records("puts", puts, ("time", "price")),
            call_trigger=numbers("call_trigger", call_trigger),
            recovery=numbers("recovery", recovery),
        )
        for name, pairs in (("coupons", self.coupons), ("puts", self.puts)):
            if pairs:
                rising(name, [time for time, _ in pairs])
        if not holds_dates(self):
            for start, end, _ in self.calls:
                if end < start:
                    raise ValueError(f"calls must each end at or after their start, got {start:g} to {end:g}")
            warn_of_prices(self.face, self.ratio, self.calls, self.puts, self.call_trigger)

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield from (not_negative("expiry", self.expiry), not_negative("ratio", self.ratio), positive("face", self.face))
        yield not_negative("call_trigger", self.call_trigger)
        yield "recovery", self.recovery, (self.recovery >= 0) & (self.recovery <= 1), "a fraction of face, from 0 to 1"
        for name in ("coupons", "calls", "puts"):
            for k, (*times, amount) in enumerate(getattr(self, name)):
                yield f"{name}[{k}]", times[-1], times[-1] <= self.expiry * (1 + 1e-12), "at or before expiry"
                yield not_negative(f"{name}[{k}] ({'amount' if name == 'coupons' else 'price'})", amount)

    def _scale(self, market: Any) -> Column:
        return self.face

    def _problem(self, spot: Column) -> Problem:
        expiry, accrued = self.expiry, Accrual.of(self.coupons)
        coupons = [(time, amount) for time, amount in self.coupons if time >= 0]
        calls = [(max(start, 0.0), end, price) for start, end, price in self.calls if end >= 0]
        events = [Event("holder", 0.0, expiry, shares=self.ratio, then=END)]
        events += [Event("pay", time, cash=amount) for time, amount in coupons]
        events += [Event("holder", t, cash=price + float(accrued(t)), then=END) for t, price in self.puts if t >= 0]
        for time, _ in coupons:  # a holder who is called on a coupon's date has the coupon, and may still convert
            if any(start <= time * (1 + SAME_DATE) and time <= end * (1 + SAME_DATE) for start, end, _ in calls):
                date = np.where(time < expiry * (1 - SAME_DATE), time, inf)[()]
                events.append(Event("holder", date, shares=self.ratio, then=END))
        for start, end, price in calls:
            events.append(call := Event("issuer", start, cash=price, then=END, above=self.call_trigger))
            if start == end:
                call.cash = price + float(accrued(start))
            else:
                call.end, call.cash_at = end, accrued if accrued.coefficients.any() else None
        events.append(Event("pay", expiry, cash=self.face, then=END))
        return Problem(expiry, events, recovery=self.recovery * self.face)


class Accrual(Piecewise):
    """Accrued interest as a function of time: a straight line from each coupon to the next, which needs no fitting."""

    @classmethod
    def of(cls, coupons: Sequence[tuple[float, float]]) -> Accrual:
        listed = [*coupons] if coupons and coupons[0][0] <= 0 else [(0.0, 0.0), *coupons]
        times, amounts = np.array([*listed, (max(listed[-1][0], 0) + 1, 0.0)]).T
        edges = times * (1 - SAME_DATE / 8)  # a time that is a coupon's but for rounding comes after that coupon
        return cls(edges, np.repeat(amounts[1:, None] / 2, 2, axis=1), edges[1:-1], np.zeros(0))

    def __call__(self, time: float | Array) -> Array:
        k = np.searchsorted(self.edges[1:-1], time, "right")
        share = (time - self.edges[k]) / (self.edges[k + 1] - self.edges[k])
        interest: Array = 2 * self.coefficients[k, 0] * np.where(share > 1e-8, share, 0.0)
        return interest
