"""Phoenix, snowball, fixed-coupon and barrier reverse convertible notes, on one asset or on the worse of two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Column, Schedule, TimeLike, numbers, schedule
from fdx._contracts.base import OneAsset, watched
from fdx._contracts.during import During
from fdx._contracts.note_terms import PerDate, flags, one_or_pair, per_date, rising, warn_of_initial, warn_of_size
from fdx._contracts.states import MAX_STATES
from fdx._problem import END, Event, Problem
from fdx._terms import Rule, Terms, finite, not_negative, positive, within_life
from fdx._types import ScheduleLike
from fdx._warn import warn_caller


class Autocallable(OneAsset):
    """A note that pays coupons, ends early if the spot is high, and may lose if the spot has been low.

    Levels are fractions of `initial`, and amounts are fractions of `notional`. `call_level`, `call_premium` and
    `coupon_level` are a number, or an array whose last axis runs along `dates`.

    dates: the rising times, or dates, on which coupons and calls are decided and paid. The last is expiry.
    initial: the spot at issue. With a `TwoAssetMarket` it is a pair, and the worse performance counts.
    call_level, call_premium: at or above the level, the note pays `1 + call_premium` and ends. Infinity is a lock-out.
    coupon, coupon_level: at or above the level, the note pays the coupon, before any call.
    memory: a coupon that is paid brings along those that were missed.
    knock_in: the note knocks in at or below this level. Without one it counts as knocked in.
    monitoring: when that level is watched: "expiry", "continuous", a `During`, a list of times, or a count of dates
        evenly spaced from today to expiry.
    strike, final_premium: a note that was never called ends with `min(1, performance / strike)` if it has knocked in,
        and else with `1 + final_premium`.
    notional: in the units of the price. The default `tol` is 1e-5 of it.
    knocked_in, missed: whether the note has knocked in, and how many coupons it owes. They are False and 0 unless
        given, with a warning if `as_of` is after a date that could have changed them.

    >>> phoenix = fdx.Autocallable(np.arange(1, 9) / 4, 100, coupon=0.02, coupon_level=0.7, memory=True, knock_in=0.6)
    >>> round(fdx.price(phoenix, fdx.Market(100, 0.25, 0.03)).price, 2)
    100.78
    """

    _fields = (
        *("dates", "initial", "call_level", "call_premium", "coupon", "coupon_level", "memory", "knock_in"),
        *("monitoring", "strike", "final_premium", "notional", "knocked_in", "missed"),
    )
    _per_date: ClassVar[dict[str, tuple[str, ...]]] = {"dates": ("call_level", "call_premium", "coupon_level")}
    _slow = True
    dates: tuple[float, ...]
    initial: Column
    call_level, call_premium, coupon_level = PerDate(), PerDate(), PerDate()
    coupon: Column
    memory: bool
    knock_in: Column
    monitoring: str | Schedule | During
    strike: Column
    final_premium: Column
    notional: Column
    knocked_in: Column
    missed: Column

    def __init__(
        self,
        dates: TimeLike,
        initial: ArrayLike | tuple[ArrayLike, ArrayLike],
        call_level: ArrayLike = 1.0,
        call_premium: ArrayLike = 0.0,
        coupon: ArrayLike = 0.0,
        coupon_level: ArrayLike = 0.0,
        memory: bool = False,
        knock_in: ArrayLike | None = None,
        monitoring: Literal["expiry", "continuous"] | ScheduleLike | During = "expiry",
        strike: ArrayLike = 1.0,
        final_premium: ArrayLike = 0.0,
        notional: ArrayLike = 100.0,
        knocked_in: ArrayLike | None = None,
        missed: ArrayLike | None = None,
    ) -> None:
        times = rising("dates", dates)
        if not isinstance(memory, bool | np.bool_):
            raise TypeError(f"memory must be True or False, got {memory!r:.80}")
        if memory and len(times) > MAX_STATES // 2:
            raise ValueError(f"dates may have at most {MAX_STATES // 2} entries with memory, got {len(times):,}")
        words = ("expiry", "continuous")
        self._set(
            dates=times,
            initial=one_or_pair("initial", initial),
            call_level=per_date("call_level", call_level, len(times)),
            call_premium=per_date("call_premium", call_premium, len(times)),
            coupon=numbers("coupon", coupon),
            coupon_level=per_date("coupon_level", coupon_level, len(times)),
            memory=bool(memory),
            knock_in=None if knock_in is None else numbers("knock_in", knock_in),
            monitoring=monitoring if isinstance(monitoring, During) else schedule("monitoring", monitoring, words),
            strike=numbers("strike", strike),
            final_premium=numbers("final_premium", final_premium),
            notional=numbers("notional", notional),
            knocked_in=None if knocked_in is None else flags("knocked_in", knocked_in),
            missed=None if missed is None else numbers("missed", missed),
        )
        warn_of_size(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if isinstance(state["initial"], np.ndarray):  # two rows that `_under` has told from a pair
            self._set(**vars(self._replace(initial=state["initial"])))

    @property
    def expiry(self) -> Column:
        """The last of the dates."""
        return self.dates[-1]

    @property
    def on(self) -> Literal["min"] | None:
        """What the levels of a note on two assets apply to, as in `Claim`."""
        return "min" if isinstance(self.initial, tuple) else None

    @property
    def weights(self) -> tuple[Column, Column] | None:
        """They turn two spots into performances, as in `Claim`."""
        return (_inverse(self.initial[0]), _inverse(self.initial[1])) if self.on else None

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> Terms | None:
        rising("dates", terms["dates"])
        begun, watches = bool(np.any(past.get("dates", False))), past.get("monitoring", np.array([False]))
        if self.memory and self.missed is None and begun:
            warn_caller("missed is taken as 0, though some dates are past: pass how many coupons the note owes")
        if isinstance(self.monitoring, During):
            begun = begun or terms["monitoring"] is None or bool(np.any(terms["monitoring"].start == 0))
        watched_already = watches.any() if "monitoring" in past else begun and self.monitoring != "expiry"
        if self.knock_in is not None and self.knocked_in is None and watched_already:
            warn_caller("knocked_in is taken as False, though knock_in was watched before as_of: pass True or False")
        if watches.all() or terms["monitoring"] is None:
            terms["monitoring"], terms["knock_in"] = "expiry", None if self.knock_in is None else 0 * self.knock_in
            past.pop("monitoring", None)
        return super()._in_years(terms, past)

    def _under(self, market: Any) -> Autocallable:
        """Only the market can say whether two numbers are two assets or two rows."""
        if isinstance(market.spot, tuple) and not self.on:
            raise ValueError(f"initial must be a pair with a TwoAssetMarket, got {self.initial!r:.80}")
        if self.on and not isinstance(market.spot, tuple):
            return self._replace(initial=np.stack(np.broadcast_arrays(*self.initial)))
        return self

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield "dates", self.dates[0], self.dates[0] >= 0, "today (0) or later; calendar dates that are past drop out"
        for initial, spot in zip(self.initial, market.spot, strict=True) if self.on else [(self.initial, market.spot)]:
            yield positive("initial", initial)
            warn_of_initial(initial, spot)
        for name in self._per_date["dates"]:
            for k, term in enumerate(vars(self)[name]):
                label = f"{name}[{k}]" if len(vars(self)[name]) > 1 else name
                yield finite(label, term) if name == "call_premium" else (label, term, term >= 0, "0 or more")
        yield from (finite("coupon", self.coupon), finite("final_premium", self.final_premium))
        yield from (positive("strike", self.strike), positive("notional", self.notional))
        if self.knock_in is not None:
            yield not_negative("knock_in", self.knock_in)
        if self.missed is not None:
            yield "missed", self.missed, (self.missed >= 0) & (self.missed % 1 == 0), "a whole number, 0 or more"
        yield from within_life("monitoring", self.monitoring, self.expiry)
        if isinstance(self.monitoring, During):
            yield from self.monitoring._rules("monitoring")
            yield "monitoring (end)", self.monitoring.end, self.monitoring.end <= self.expiry, "at most the last date"

    def _scale(self, market: Any) -> Column:
        return self.notional

    @property
    def _unit(self) -> Column:
        """What a level of 1 comes to."""
        return 1.0 if self.on else self.initial

    def _along_dates(self, name: str) -> tuple[Column, ...]:
        terms: tuple[Column, ...] = vars(self)[name]
        return terms * (len(self.dates) // len(terms))

    def _knock_in_level(self) -> Column:
        """Infinity where the note has knocked in."""
        if self.knock_in is None or self.knocked_in is True:
            return inf
        level = self.knock_in * self._unit
        return np.where(self.knocked_in, inf, level) if isinstance(self.knocked_in, np.ndarray) else level

    def _problem(self, spot: Column) -> Problem:
        expiry, notional, level, strike = self.expiry, self.notional, self._knock_in_level(), self.strike * self._unit
        coupons, count = self._coupons()
        calls = [
            Event("pay", date, cash=notional * (1 + premium), then=END, above=call * self._unit)
            for date, call, premium in zip(
                self.dates, *map(self._along_dates, ("call_level", "call_premium")), strict=True
            )
            if not (type(call) is float and call == inf)
        ]
        loss = Event("pay", expiry, shares=notional * _inverse(strike), then=END, below=strike)
        par = Event("pay", expiry, cash=notional, then=END)
        safe = replace(par, cash=notional * (1 + self.final_premium))
        if level is inf:
            return Problem(expiry, [*coupons, *calls, loss, par], count)
        if self.monitoring == "expiry":
            ending = replace(loss, below=np.minimum(level, strike)[()]), replace(par, below=level), safe
            return Problem(expiry, [*coupons, *calls, *ending], count)

        # The first `count` states have not knocked in, and the others have.
        hit = watched(Event("pay", then=END, below=level), self.monitoring, expiry)
        events = [Event("pay", hit.start, hit.end, 0.0, 0.0, count + k, 0.0, level, k, hit.dates) for k in range(count)]
        events += coupons
        events += self._coupons(first=count)[0] if self.memory else []
        events += [*calls, *(Event("pay", expiry, cash=safe.cash, then=END, state=k) for k in range(count)), loss, par]
        # That is a note that has knocked in, and a knock-out option on the difference, which needs one state only.
        gain = replace(loss, cash=safe.cash, shares=-loss.shares), replace(par, cash=notional * self.final_premium)
        protection = Problem(expiry, [hit, *(Event("pay", x.start, then=END, above=x.above) for x in calls), *gain])
        return _Sum(
            expiry, events, 2 * count, parts=[Problem(expiry, [*coupons, *calls, loss, par], count), protection]
        )

    def _coupons(self, first: int = 0) -> tuple[list[Event], int]:
        """Their events, and how many states those need from `first` on. A state stands for the last date that paid."""
        amount, events, count = self.notional * self.coupon, [], 1
        if type(amount) is float and amount == 0:
            return [], 1
        owed = {first: 0.0 if self.missed is None else self.missed}  # by state
        for date, level in zip(self.dates, self._along_dates("coupon_level"), strict=True):
            above = level * self._unit
            if not self.memory:
                events.append(Event("pay", date, cash=amount, above=above))
                continue
            later = {} if type(level) is float and level == 0 else {state: n + 1 for state, n in owed.items()}
            paid = first + len(later) if date < self.expiry else None
            events += [Event("pay", date, None, amount * (n + 1), 0.0, paid, above, inf, k) for k, n in owed.items()]
            owed, count = later | {first + len(later): 0.0}, max(count, len(owed))
        return events, count


def _inverse(level: Column) -> Column:
    """A row with a level of 0 is flagged as invalid, and must not raise here."""
    return 1 / (level + (level == 0))


@dataclass(slots=True)
class _Sum(Problem):
    """A problem that knows its legs."""

    parts: list[Problem] = field(default_factory=list)

    def legs(self) -> list[Problem]:
        return self.parts
