from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Literal

from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, Schedule, TimeLike, numbers, schedule, side, word
from fdx._contracts.base import CallOrPut, Contract
from fdx._terms import Rule, finite, not_negative, within_life
from fdx._two_asset_market import Pair, pair
from fdx._types import ExerciseLike, KindLike

UNDERLYINGS = ("spread", "basket", "max", "min")


class TwoAsset(CallOrPut, Contract):
    """A call or a put on a value that is made of two spots. It is priced in a `TwoAssetMarket`.

    kind, strike, expiry, exercise: as for `Vanilla`. The strike may be zero or negative.
    on: "spread" (the first less the second), "basket" (their sum), "max" or "min"; or a function from two arrays of
        spots to an array of values.
    weights: a pair, by which the spots are multiplied first.

    >>> market = fdx.TwoAssetMarket(spot=(100, 95), vol=(0.2, 0.3), correlation=0.5, rate=0.03)
    >>> round(fdx.price(fdx.TwoAsset("put", 100, 1.0, on="min"), market).price, 2)
    14.48
    """

    _fields = ("kind", "strike", "expiry", "on", "weights", "exercise")
    strike: Column
    on: str | Callable[[Array, Array], ArrayLike]
    weights: tuple[Column, Column]
    exercise: str | Schedule

    def __init__(
        self,
        kind: KindLike,
        strike: ArrayLike,
        expiry: TimeLike,
        on: Literal["spread", "basket", "max", "min"] | Callable[[Array, Array], ArrayLike],
        weights: Pair = (1.0, 1.0),
        exercise: ExerciseLike = "european",
    ) -> None:
        weights = pair("weights", weights)
        if callable(on) and not all(type(weight) is float and weight == 1 for weight in weights):
            raise ValueError("weights has no meaning here: `on` is a function, which takes the spots as they are")
        if not callable(on) and not isinstance(on, str):
            raise TypeError(f"on must be one of {UNDERLYINGS} or a function of both spots, got {on!r:.80}")
        self._set(
            _side=side(kind),
            strike=numbers("strike", strike),
            expiry=numbers("expiry", expiry, time=True),
            on=on if callable(on) else word("on", on, UNDERLYINGS),
            weights=weights,
            exercise=schedule("exercise", exercise, ("european", "american")),
        )

    def _rules(self, market: Any) -> Iterator[Rule]:
        yield finite("strike", self.strike)
        yield not_negative("expiry", self.expiry)
        yield from within_life("exercise", self.exercise, self.expiry)
        for k, weight in enumerate(self.weights):
            yield finite(f"weights[{k}]", weight)

    def _scale(self, market: Any) -> Column:
        return market.spot[0]
