"""The market for two assets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from datetime import time
from typing import Any, TypeAlias, cast

from numpy.typing import ArrayLike

from fdx._arguments import Column, DateLike, DatesLike, numbers
from fdx._foreign import Table, frame_columns
from fdx._terms import Rule, finite, not_negative, over_life, positive
from fdx._today import TODAY_FIELDS, HasToday

Pair: TypeAlias = Iterable[ArrayLike] | Table

MAX_DEVIATION = 18  # vol * sqrt(expiry), beyond which the spots at a grid's corners overflow


class TwoAssetMarket(HasToday):
    """Two spots and what drives them. Each number may be an array, and all of them broadcast.

    spot, vol, div_yield: pairs of the first asset's value and the second's, or data frames of two columns.
    correlation: of the two assets' returns, from -1 to 1.

    The units, and the other arguments, are those of `Market`.

    >>> market = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5, 0.03)
    >>> round(fdx.price(fdx.TwoAsset("call", 0, 1.0, "spread"), market).price, 2)
    12.95
    """

    _fields = ("spot", "vol", "correlation", "rate", "div_yield", *TODAY_FIELDS)
    spot: tuple[Column, Column]
    vol: tuple[Column, Column]
    correlation: Column
    rate: Column
    div_yield: tuple[Column, Column]

    def __init__(
        self,
        spot: Pair,
        vol: Pair,
        correlation: ArrayLike,
        rate: ArrayLike = 0.0,
        div_yield: Pair = (0.0, 0.0),
        *,
        as_of: DateLike | None = None,
        day_count: str = "act/365",
        expiry_time: time | str | None = None,
        holidays: DatesLike = (),
    ) -> None:
        self._set_today(as_of, day_count, expiry_time, holidays)
        self._set(
            spot=pair("spot", spot),
            vol=pair("vol", vol),
            correlation=numbers("correlation", correlation),
            rate=numbers("rate", rate),
            div_yield=pair("div_yield", div_yield),
        )

    def _rules(self, expiry: Column) -> Iterator[Rule]:
        for k, (spot, vol) in enumerate(zip(self.spot, self.vol, strict=True)):
            yield positive(f"spot[{k}]", spot)
            yield not_negative(f"vol[{k}]", vol)
            allowed = vol * vol * expiry <= MAX_DEVIATION**2
            yield from over_life(f"vol[{k}]", vol, allowed, f"at most {MAX_DEVIATION} / sqrt(expiry)", expiry)
        yield "correlation", self.correlation, abs(self.correlation) <= 1, "between -1 and 1"
        for name, rate in zip(("rate", "div_yield[0]", "div_yield[1]"), (self.rate, *self.div_yield), strict=True):
            yield finite(name, rate)
            yield from over_life(name, rate, abs(rate) * expiry <= 100, "at most 100 / expiry in size", expiry)


def pair(name: str, value: Any) -> tuple[Column, Column]:
    """The first asset's number or array, and the second's. A data frame has a column for each."""
    columns = frame_columns(value)
    parts = value if columns is None else [column for _, column in columns]
    try:
        first, second = cast(Any, None if isinstance(parts, str | bytes | Mapping | Set) else parts)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a pair: the first asset's number or array, then the second's; got {value!r:.80}"
        ) from None
    return numbers(f"{name}[0]", first), numbers(f"{name}[1]", second)
