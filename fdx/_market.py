"""The market for one asset."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, DateLike, DatesLike, numbers, word
from fdx._curves import LocalVol, RateCurve, VolCurve, accrued
from fdx._dividends import Dividends, read_dividends
from fdx._models import Heston, Jumps, Kou, Merton
from fdx._terms import LARGEST, Rule, Terms, finite, not_negative, over_life, positive
from fdx._today import TODAY_FIELDS, HasToday

DIVIDEND_MODELS = ("cash", "escrowed", "proportional")
VOL_MODELS = "a VolCurve, a LocalVol or a Heston"


class Market(HasToday):
    """A spot and what drives it. Numbers may be arrays, which broadcast.

    spot: today's price of the asset.
    vol: a year's volatility, 0.2 for 20%; or a `VolCurve`, a `LocalVol`, a function of spots and times in years,
        or `Heston`. `implied_vol` needs none.
    rate, div_yield: continuously compounded, 0.05 for 5% a year; or a `RateCurve`.
    dividends: `(time, amount)` pairs, or one list of such pairs a row. Those of today or earlier are already paid.
    dividend_model: "cash" drops the spot by the amount, not below zero; "escrowed" does too, but only the spot net of
        the dividends due by expiry is volatile; "proportional" takes each amount as a fraction of the spot.
    jumps: `Merton` or `Kou`.
    hazard: the rate of default, 0.02 for 2% a year; or a `RateCurve`. The spot then drops to zero for good, and a
        contract goes on under its terms. The drift makes up for jumps and default, so neither moves the forward.
    as_of: today, as a date or a moment. Dates may then stand wherever times do, here and in the contract.
    day_count: how dates become years: "act/365", "act/360", "act/act", "30/360", "30e/360" or "bus/252".
    expiry_time: the time of day of the contract's dates, such as "16:00". By default midnight.
    holidays: the weekdays that "bus/252" does not count.

    >>> market = fdx.Market(100, 0.2, 0.05, dividends=[("2027-03-10", 1.5)], as_of="2027-01-05")
    >>> round(fdx.price(fdx.Vanilla("put", 100, "2028-01-05"), market).price, 2)
    6.15
    """

    _fields = ("spot", "vol", "rate", "div_yield", "dividends", "dividend_model", "jumps", "hazard", *TODAY_FIELDS)
    spot: Column
    vol: Column
    rate: Column
    div_yield: Column
    dividends: tuple[tuple[Column, Column], ...]
    dividend_model: str
    jumps: Merton | Kou | None
    hazard: Column

    def __init__(
        self,
        spot: ArrayLike,
        vol: ArrayLike | VolCurve | LocalVol | Heston | Callable[[Array, Array], ArrayLike] | None = None,
        rate: ArrayLike | RateCurve = 0.0,
        div_yield: ArrayLike | RateCurve = 0.0,
        dividends: Dividends = (),
        *,
        dividend_model: Literal["cash", "escrowed", "proportional"] = "cash",
        jumps: Merton | Kou | None = None,
        hazard: ArrayLike | RateCurve = 0.0,
        as_of: DateLike | None = None,
        day_count: str = "act/365",
        expiry_time: dt.time | str | None = None,
        holidays: DatesLike = (),
    ) -> None:
        if callable(vol):
            vol = LocalVol(vol)
        if jumps is not None and not isinstance(jumps, Jumps):
            raise TypeError(f"jumps must be a Merton or a Kou, got {jumps!r:.80}")
        self._set(
            spot=numbers("spot", spot),
            vol=vol if vol is None or isinstance(vol, (VolCurve, LocalVol, Heston)) else _level("vol", vol, VOL_MODELS),
            rate=rate if isinstance(rate, RateCurve) else _level("rate", rate),
            div_yield=div_yield if isinstance(div_yield, RateCurve) else _level("div_yield", div_yield),
            dividends=() if type(dividends) is tuple and not dividends else read_dividends(dividends),
            dividend_model=word("dividend_model", dividend_model, DIVIDEND_MODELS),
            jumps=jumps,
            hazard=hazard if isinstance(hazard, RateCurve) else _level("hazard", hazard),
        )
        self._set_today(as_of, day_count, expiry_time, holidays)

    def _stored(self) -> tuple[str, dict[str, Any]]:
        """A pair that holds an array gets names, or it would be read back as one row's schedule."""
        name, terms = super()._stored()
        terms["dividends"] = [
            {"time": when, "amount": amount} if np.ndim(when) or np.ndim(amount) else (when, amount)
            for when, amount in self.dividends
        ]
        return name, terms

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        yield positive("spot", self.spot)
        if isinstance(self.vol, (VolCurve, Heston)):
            yield from self.vol._rules(expiry) if isinstance(self.vol, Heston) else ()
            variance = self._variance(expiry)
            yield from over_life("vol (total variance)", variance, variance <= 400, "at most 400", expiry)
        elif self.vol is not None and not isinstance(self.vol, LocalVol):
            yield not_negative("vol", self.vol)
            if (allowed := self.vol * self.vol * expiry <= 400) is not True:
                yield from over_life("vol", self.vol, allowed, "at most 20 / sqrt(expiry), with 0.2 for 20%", expiry)
        for name, rate in (("rate", self.rate), ("div_yield", self.div_yield)):
            if isinstance(rate, RateCurve):
                total = accrued(rate, expiry)
                yield from over_life(f"{name} (times expiry)", total, abs(total) <= 50, "at most 50 in size", expiry)
            else:
                yield finite(name, rate)
                if (allowed := abs(rate) * expiry <= 50) is not True:
                    yield from over_life(name, rate, allowed, "at most 50 / expiry in size, with 0.05 for 5%", expiry)
        if self.jumps is not None:
            yield from self.jumps._rules(expiry)
        if self._defaults:
            least = min(self.hazard._forwards()) + 1e-12 if isinstance(self.hazard, RateCurve) else self.hazard
            yield not_negative("hazard", least)
            total = accrued(self.hazard, expiry) + accrued(self.rate, expiry)
            yield from over_life("hazard (with rate, times expiry)", total, total <= 50, "at most 50", expiry)
        for time, amount in self.dividends:
            if not (type(time) is type(amount) is float and 0 <= time < LARGEST and 0 <= amount < LARGEST):
                yield not_negative("dividends (time)", time)
                yield not_negative("dividends (amount)", amount)
            if self.dividend_model == "proportional":
                yield "dividends (amount)", amount, amount < 1, "a fraction below 1 when proportional"
        if self.dividends and self.dividend_model == "escrowed":
            due = self._due(expiry)
            yield "dividends (present value)", due, due < self.spot, "below the spot when escrowed"

    @property
    def _defaults(self) -> bool:
        return type(self.hazard) is not float or self.hazard != 0

    def _carry(self, time: Column) -> Column:
        """The logarithm of the forward's growth from today to `time`, dividends aside."""
        return accrued(self.rate, time) - accrued(self.div_yield, time)

    def _due(self, expiry: Column) -> Column:
        """How much of today's spot the dividends up to `expiry` take, if it cannot run out."""
        due: Column = 0.0
        for time, amount in self.dividends:
            worth = self.spot - due if self.dividend_model == "proportional" else np.exp(-self._carry(time))
            if self._defaults and self.dividend_model != "proportional":
                worth = worth * np.exp(-accrued(self.hazard, time))
            due = due + np.where((time > 0) & (time <= expiry), amount * worth, 0)
        return due

    def _forward(self, time: Column) -> Column:
        return (self.spot - self._due(time)) * np.exp(self._carry(time))

    def _variance(self, time: Column) -> Column:
        """From today to `time`. A local volatility has none of its own."""
        return self.vol._total(time) if isinstance(self.vol, VolCurve | Heston) else self.vol * self.vol * time


def _level(name: str, value: object, others: str = "a RateCurve") -> Column:
    """As `numbers`, but a term of the wrong class is told which would do."""
    if type(value) is float:
        return value
    if isinstance(value, Terms) or callable(value):
        hint = "; pass it as jumps=" if isinstance(value, Jumps) else ""
        raise TypeError(f"{name} must be a number, an array or {others}, got {value!r:.80}{hint}")
    return numbers(name, value)
