"""Options on an arithmetic mean of the spot."""

from __future__ import annotations

from collections.abc import Iterator, Sized
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Column, Schedule, TimeLike, numbers, schedule, side
from fdx._contracts.base import CallOrPut, OneAsset
from fdx._contracts.note_terms import Series, rising, series
from fdx._curves import LocalVol, RateCurve
from fdx._models import Heston
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, Terms, holds_dates, not_negative, within_life
from fdx._types import KindLike, ScheduleLike

FAILURE = "an Asian reduces to one dimension only if the spot moves in proportion to itself, which fails with"
NO_DEFAULT = "an Asian is priced in units of the asset, which a default wipes out"


class Asian(CallOrPut, OneAsset):
    """A European call or put on the arithmetic mean of the past fixings and those of the schedule.

    strike: a call pays what the mean exceeds it by. With None it floats: a call pays what the final spot exceeds the
        mean by.
    expiry: when it pays, in years from today or as a date.
    fixings: "continuous", a rising list of times, or a count of dates evenly spaced from today to expiry. A time that
        is listed twice counts twice, and a time of 0 fixes today's spot.
    past: the spots that have been fixed already, along the last axis.
    elapsed: for a continuous mean, the years over which it has run. The mean of `past` is then its value so far.

    The volatility may be a number or a `VolCurve`, and dividends must be proportional.

    >>> round(fdx.price(fdx.Asian("call", 100, 1.0, fixings=12), fdx.Market(100, 0.2, 0.05)).price, 2)
    6.16
    """

    _fields = ("kind", "strike", "expiry", "fixings", "past", "elapsed")
    strike: Column
    fixings: str | Schedule
    past = Series()
    elapsed: Column

    def __init__(
        self,
        kind: KindLike,
        strike: ArrayLike | None,
        expiry: TimeLike,
        fixings: Literal["continuous"] | ScheduleLike = "continuous",
        past: ArrayLike = (),
        elapsed: ArrayLike = 0.0,
    ) -> None:
        known, elapsed = series("past", past), numbers("elapsed", elapsed)
        times: str | Schedule
        if isinstance(fixings, str) or not isinstance(fixings, Sized):
            times = schedule("fixings", fixings, ("continuous",))
        else:
            times = () if known and not len(fixings) else rising("fixings", fixings, repeats=True)
        if times != "continuous" and np.any(elapsed):
            raise ValueError("elapsed is for fixings='continuous': on a schedule, each entry of past is one fixing")
        if times == "continuous" and bool(known) != bool(np.any(elapsed)) and np.ndim(elapsed) == 0:
            raise ValueError(
                "past and elapsed must be given together for a continuous mean: its value so far, and the years over "
                "which it has run"
            )
        self._set(
            _side=side(kind),
            strike=None if strike is None else numbers("strike", strike),
            expiry=numbers("expiry", expiry, time=True),
            fixings=times,
            past=known,
            elapsed=elapsed,
        )

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> Terms | None:
        if holds_dates(self.fixings):
            gone, given = int(past["fixings"].sum()), len(vars(self)["past"])
            if gone and gone != given:
                raise ValueError(f"past must have the spots of the {gone} fixings before as_of, got {given}")
            terms["fixings"] = rising("fixings", terms["fixings"], repeats=True)[gone:]
        return super()._in_years(terms, {})

    def _check_options(self, method: object, greeks: tuple[str, ...]) -> None:
        if method is not None:
            raise ValueError("method must be left out for an Asian: its grid is in Vecer's variable, not in the spot")
        if "hazard_sensitivity" in greeks:
            raise ValueError(f"greeks cannot name 'hazard_sensitivity': {NO_DEFAULT}")

    def _rules(self, market: Any) -> Iterator[Rule]:
        if isinstance(market.vol, LocalVol | Heston):
            raise ValueError(f"vol: {FAILURE} {'Heston' if isinstance(market.vol, Heston) else 'local volatility'}")
        if market.jumps is not None:
            raise ValueError("jumps: an Asian is priced by a reduction to one diffusion, which has no term for jumps")
        hazard = max(market.hazard.zero_rates) if isinstance(market.hazard, RateCurve) else market.hazard
        yield "hazard", hazard, hazard == 0, f"0: {NO_DEFAULT}"
        yield not_negative("expiry", self.expiry)
        yield from within_life("fixings", self.fixings or 0, self.expiry)
        for time, amount in market.dividends if market.dividend_model != "proportional" else ():
            idle = (amount == 0) | (time == 0) | (time > self.expiry * (1 + 1e-10))
            yield "dividends", amount, idle, f"proportional or after expiry: {FAILURE} cash dividends"
        if self.strike is not None:
            yield not_negative("strike", self.strike)
        yield not_negative("elapsed", self.elapsed)
        if not (known := vars(self)["past"]):
            yield "elapsed", self.elapsed, self.elapsed == 0, "0 unless past is given"
        for k, spot in enumerate(known):
            yield not_negative(f"past[{k}]", spot)

    def _problem(self, spot: Column) -> Problem:
        known, floats = vars(self)["past"], self.strike is None
        sign = self._side * (-1.0 if floats else 1.0)  # of the mean in the payoff
        if isinstance(self.fixings, str):
            life = self.expiry + self.elapsed
            gone = self.elapsed / (life + (life == 0))
            fix, so_far = (
                Event("fix", 0.0, self.expiry, shares=sign * (1 - gone)),
                gone * sum(known) / (len(known) or 1),
            )
        else:
            count = len(known) + (self.fixings if isinstance(self.fixings, int) else len(self.fixings))
            fix, so_far = Event("fix", dates=self.fixings, shares=sign / count), sum(known) / count
        cash, shares = (sign * so_far, -sign) if floats else (sign * (so_far - self.strike), 0.0)
        return Problem(self.expiry, [fix, Event("holder", self.expiry, cash=cash, shares=shares, then=END)])
